"""Scenarios whose neurons come from a NESTML file."""

import numpy as np
import pytest

import nestcov
from nestcov.simulation import simulators
from nestcov.support.nestml_files import library
from nestcov.theory.response import generations, measuring

from helpers import ROOT, python

pytestmark = pytest.mark.xdist_group("library")
DRIVE = [{"rate": 8000.0, "weight": 0.3}, {"rate": 1000.0, "weight": -1.0}]


def network(changes=None):
    tables = {
        "network": {
            "n_excitatory": 800,
            "gamma": 0.25,
            "p": 0.1,
            "delay": 1.5,
            "weight": 0.2,
            "g": 5,
        },
        "neuron": {"model": "nestml", "file": "iaf_psc_delta_neuron.nestml", "drive": DRIVE},
        "simulation": {"duration": 30_000, "resolution": 0.25},
        "analysis": {"max_lag": 30, "window": 15, "tolerance": 0.12},
    }
    return nestcov.load_scenario(tables, changes)


@pytest.fixture(scope="module")
def from_a_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("model") / "mine.nestml"
    text = library()["iaf_psc_delta_neuron"].read_text()
    file.write_text(text.replace("iaf_psc_delta_neuron", "my_delta_neuron"))
    result = nestcov.run(network({"neuron.file": str(file)}))
    file.unlink()
    return result


def test_theory_holds_and_that_of_another_delay_does_not(from_a_file):
    assert from_a_file.verdict == "agrees"
    assert from_a_file.theory.mean == pytest.approx(from_a_file.estimate.mean, rel=0.03)
    other = from_a_file.scenario.replace({"network.delay": 4.0})
    assert nestcov.analyze(from_a_file, other, response=from_a_file.response).verdict == "deviates"


def test_result_opens_and_is_analyzed_without_the_file_or_nest(from_a_file, tmp_path):
    from_a_file.save(tmp_path / "result.nc")
    script = (
        "import sys; sys.modules['nest'] = sys.modules['pynestml'] = None; import nestcov\n"
        "result = nestcov.load_result('.')\n"
        "print(nestcov.analyze(result, result.scenario).relative_error)"
    )
    done = python("-c", script, cwd=tmp_path, env={"CXX": "missing"})
    assert float(done.stdout) == pytest.approx(from_a_file.relative_error), done.stderr


def test_response_is_measured_again_only_for_what_it_depends_on(from_a_file, monkeypatch):
    def refuse(*arguments, **options):
        raise LookupError

    monkeypatch.setattr(simulators, "measure_response", refuse)
    scenario = from_a_file.scenario
    kept = simulators.cached_response(scenario.replace({"simulation.duration": 500}), 1, print)
    np.testing.assert_array_equal(kept.samples, from_a_file.response.samples)
    changes = {"network.g": 6, "neuron.parameters": {"tau_m": 11.0}, "neuron.drive": DRIVE[:1]}
    changes["neuron.text"] = scenario.neuron.text.replace("250 pF", "251 pF")
    for key, value in changes.items():
        with pytest.raises(LookupError):
            simulators.cached_response(scenario.replace({key: value}), 1, print)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neuron.drive": [{"rate": 10.0, "weight": 0.1}]}, "silent"),
        ({"network.g": 0, "network.weight": 2, "neuron.parameters": {"refr_T": 0.0}}, "run away"),
        ({"neuron.parameters": {"tau_mm": 1.0}}, "tau_mm"),
    ],
)
def test_hopeless_neuron_gets_a_message(changes, message):
    with pytest.raises(nestcov.InputError, match=message):
        nestcov.run(network(changes))


def test_working_point_that_does_not_settle_gets_a_message(monkeypatch):
    monkeypatch.setattr(measuring, "_WIDENING", -np.inf)
    monkeypatch.setattr(generations, "_PERIOD", 32)
    monkeypatch.setattr(measuring, "_MAX_PIECES", 2)
    with pytest.raises(nestcov.WorkingPointError, match="does not settle"):
        nestcov.measure_response(network({"simulation.resolution": 0.5}))


@pytest.mark.slow
def test_populations_may_have_different_files():
    other = {"file": "iaf_psc_exp_neuron.nestml", "drive": [{"rate": 8000.0, "weight": 30.0}]}
    tables = network().model_dump(exclude_none=True) | {
        "network": {"p": 0.1, "delay": 1.5, "weight": [[0.2, -1.0], [20.0, -100.0]]},
        "populations": [{"name": "E", "size": 400}, {"name": "I", "size": 100, "neuron": other}],
    }
    scenario = nestcov.load_scenario(tables, {"simulation.duration": 5000})
    result = nestcov.run(scenario.replace({"analysis.tolerance": 0.5}))
    assert result.theory.mean == pytest.approx(result.estimate.mean, rel=0.03)
    assert result.theory.mean[0] != pytest.approx(result.estimate.mean[1], rel=0.1)


@pytest.mark.slow
def test_our_lif_as_a_file_agrees_with_the_model_lif():
    from nestcov.scenario.networks import network_of

    result = nestcov.run("lif")
    lif = result.scenario
    in_nest = lif.neuron.in_nest(network_of(lif))
    neuron = {"model": "nestml", "file": str(ROOT / "nestml_models/lif_neuron.nestml")}
    neuron["parameters"] = {k: np.ravel(v)[0] for k, v in in_nest.parameters.items()}
    trains = zip(in_nest.generators.rates[0], in_nest.generators.weights[0], strict=True)
    neuron["drive"] = [{"rate": rate, "weight": weight} for rate, weight in trains]
    weight = lif.network.weight * in_nest.weight_scale[0]
    as_file = nestcov.load_scenario(
        lif.model_dump() | {"neuron": neuron}, {"network.weight": weight}
    )
    judged = nestcov.analyze(result, as_file)
    print(result.comparison, judged.comparison, judged.theory.mean, result.theory.mean)
    assert judged.verdict == "agrees"
    assert judged.theory.mean == pytest.approx(result.theory.mean, rel=0.01)
