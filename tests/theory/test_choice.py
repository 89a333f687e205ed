"""One function chooses the theory, and all that reports on a scenario reads from it."""

import numpy as np
import pytest

import nestcov
from nestcov import load_scenario, theory
from nestcov.theory import choice
from nestcov.theory.interface import Method, Request, Simulator
from nestcov.theory.methods import paper

from helpers import command

STRONG = {
    "network.rule": "fixed_outdegree",
    "network.n_excitatory": 800,
    "neuron.beta": 2.0,
    "neuron.theta": -1.5,
}

pytestmark = pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")


def answers(scenario):
    return theory.spectral_radius(scenario), theory.working_point(scenario).mean[0]


@pytest.mark.parametrize("name", [None, "paper"])
def test_the_functions_give_the_answer_of_a_result(name):
    short = {"simulation.duration": 2000, "analysis.linearization": name}
    scenario = load_scenario("binary", STRONG | short)
    result = nestcov.run(scenario)
    assert result.info["linearization"] == (name or "self_consistent")
    # A result's theory has the simulation's steps, which shift the delay by half of one.
    expected = result.info["spectral_radius"], result.theory.mean[0]
    assert answers(scenario) == pytest.approx(expected, rel=0.01)
    assert theory.predict(scenario, [0]).mean[0] == answers(scenario)[1]
    other = scenario.replace({"analysis.linearization": "self_consistent" if name else "paper"})
    assert answers(other)[0] != pytest.approx(expected[0], rel=0.2)


def test_a_prediction_takes_the_quick_method_only_where_it_is_known_to_hold():
    def measure(scenario):
        raise LookupError

    def chosen(changes, prefers_speed=True):
        scenario = load_scenario("lif", changes)
        return choice.choose_theory(
            Request(scenario, Simulator(measure, None), False, prefers_speed)
        )

    assert chosen({}).method == "diffusion"
    with pytest.raises(LookupError):
        chosen({}, prefers_speed=False)
    with pytest.raises(LookupError):
        chosen({"network.weight": 1, "network.p": 0.001})


def test_a_new_theory_is_one_entry_in_the_list(monkeypatch):
    new = Method("new", paper.METHOD.applies, paper.METHOD.solve)
    shy = Method("shy", new.applies, new.solve, objection=lambda request: "'shy' declines")
    monkeypatch.setattr(choice, "METHODS", (shy, new, *choice.METHODS))
    found = choice.choose_theory(Request(load_scenario("binary")))
    assert (found.method, found.reason) == ("new", "'shy' declines")
    by_name, by_paper = (
        theory.predict(load_scenario("binary", {"analysis.linearization": name}), [0])
        for name in ("shy", "paper")
    )
    np.testing.assert_array_equal(by_name.cross_covariance, by_paper.cross_covariance)


@pytest.mark.parametrize(
    "words", [("run", "binary"), ("sweep", "binary", "--seeds=2"), ("script", "mine.py")]
)
def test_a_wrong_name_is_refused_before_any_work(words, tmp_path):
    (tmp_path / "mine.py").write_text("print('ran')")
    done = command(words[0], "--set=analysis.linearization=papr", *words[1:], cwd=tmp_path)
    assert done.returncode != 0
    assert "'paper'" in done.stderr
    assert "not 'papr'" in done.stderr
    assert not done.stdout
