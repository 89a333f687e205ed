"""Which theory judges, what is named as the cause of a mismatch, and what is left when the theory
fails."""

import re
import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import nestcov
from nestcov import load_scenario
from nestcov.cli import output
from nestcov.simulation.simulators import response_path
from nestcov.theory.interface import Simulator
from nestcov.workflows.judging import with_verdict

from helpers import python, small

REGULAR = {
    "network": {"n_excitatory": 200, "gamma": 0.25, "p": 0.1, "weight": 0.2, "g": 5, "delay": 1.5},
    "neuron": {
        "model": "lif",
        "tau_m": 10.0,
        "tau_s": 0.0,
        "t_ref": 2.0,
        "v_threshold": 20.0,
        "v_reset": 0.0,
        "drive": [{"rate": 9000.0, "weight": 0.3}],
    },
    "simulation": {"duration": 2000.0, "resolution": 0.25},
    "analysis": {"max_lag": 20.0, "tolerance": 0.4},
}


def spikes_of(trains, duration):
    ids = np.repeat(np.arange(1, len(trains) + 1), [len(each) for each in trains])
    members = {"E": range(1, 201), "I": range(201, 251)}
    return nestcov.from_spikes(
        ids, np.concatenate(trains), members, time_unit="ms", start=0, stop=duration
    )


def poisson(rates, duration=20_000):
    random = np.random.default_rng(1)
    counts = random.poisson(np.multiply(rates, duration / 1000))
    return spikes_of([random.uniform(0, duration, n) for n in counts], duration)


@pytest.mark.slow
def test_analyze_has_the_theory_of_run_and_leaves_the_kernel_alone(nest):
    result = nestcov.run(REGULAR)
    response_path(result.scenario).unlink()
    nestcov.reset_kernel(REGULAR)
    recorder = nestcov.Recorder(nestcov.build_network(REGULAR).populations, start=500.0)
    nest.Simulate(2500.0)
    size = nest.network_size
    found = nestcov.analyze(recorder.activity(), REGULAR)
    assert (nest.network_size, nest.biological_time) == (size, 2500)
    assert found.info["linearization"] == result.info["linearization"] == "measured"
    np.testing.assert_allclose(found.response.samples, result.response.samples, atol=1e-12)
    named = load_scenario(REGULAR, {"analysis.linearization": "diffusion"})
    with pytest.warns(nestcov.NestcovWarning, match="'measured' assumes less"):
        assert nestcov.analyze(recorder.activity(), named).response is None


def test_without_nest_a_formula_judges_and_the_warning_says_why(tmp_path):
    script = f"""
import sys, warnings; sys.modules['nest'] = None
import numpy as np, nestcov
random = np.random.default_rng(1)
for scenario in map(nestcov.load_scenario, ({REGULAR!r}, 'lif')):
    scenario = scenario.replace({{'simulation.seed': 99}})
    ids = random.integers(1, 251, 20_000)
    members = {{'E': range(1, 201), 'I': range(201, 251)}}
    activity = nestcov.from_spikes(ids, random.uniform(0, 3000, len(ids)), members, time_unit='ms')
    with warnings.catch_warnings(record=True, action='always') as caught:
        result = nestcov.analyze(activity, scenario)
    print(result.info['linearization'], any('NEST is not' in str(w.message) for w in caught))
"""
    done = python("-c", script, cwd=tmp_path)
    assert done.stdout.split() == ["diffusion", "True", "diffusion", "True"], done.stderr


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (small("hawkes", {"network.g": 0, "network.weight": 0.5}), "unstable"),
        (load_scenario(REGULAR, {"analysis.linearization": "paper"}), "kernel_tau"),
    ],
)
def test_theory_that_fails_leaves_the_estimate(scenario, cause, tmp_path):
    with pytest.warns(nestcov.NestcovWarning, match=f"{cause}.*no prediction"):
        result = nestcov.analyze(poisson([10] * 250, 2000), scenario)
    result.save(tmp_path / "result.nc")
    assert result.estimate.mean == pytest.approx(10, rel=0.15)
    assert result.verdict is None
    assert cause in nestcov.load_result(tmp_path).info["no_theory"]


def test_the_next_method_judges_where_the_measurement_fails():
    def fail(scenario):
        raise nestcov.DivergenceError("The neurons run away.")

    estimated = nestcov.analyze(poisson([10] * 250, 2000), max_lag=20)
    with pytest.warns(nestcov.NestcovWarning) as caught:
        judged = with_verdict(
            replace(estimated, scenario=load_scenario(REGULAR)), Simulator(fail, None)
        )
    assert judged.info["linearization"] == "diffusion"
    assert judged.info["linearization_reason"] == "'measured' fails"
    assert any("fails. The neurons run away" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("threads", "cores", "seconds", "is_said"),
    [(1, 8, 60, True), (2, 8, 60, False), (1, 1, 60, False), (1, 8, 2, False)],
)
def test_long_run_on_one_core_mentions_threads(threads, cores, seconds, is_said, capsys):
    info = {"simulation": {"threads": threads, "ranks": 1}, "timing": {"simulate_s": seconds}}
    with mock.patch.object(output, "available_cores", return_value=cores):
        output.mention_threads(nestcov.Result(info=info))
    assert ("--threads 8" in capsys.readouterr().err) == is_said


def modulated():
    random, seconds = np.random.default_rng(1), np.arange(0, 20, 0.001)
    chance = 0.02 * (1 + np.sin(2 * np.pi * 13 * seconds))
    trains = [np.flatnonzero(random.random(len(chance)) < chance) + 0.5 for _ in range(250)]
    return spikes_of(trains, 20_000)


def clocks():
    phases = np.random.default_rng(1).uniform(0, 25, 250)
    return spikes_of([np.arange(each, 20_000, 25) for each in phases], 20_000)


@pytest.mark.parametrize(
    ("recording", "assumption"),
    [
        (lambda: poisson([20] * 250), None),
        (lambda: poisson([0, 30, 30, 0, 30] * 50), "few silent neurons"),
        (modulated, "small fluctuations of the population activity"),
        (clocks, "irregular firing"),
    ],
)
def test_recording_shows_which_assumption_fails(recording, assumption):
    scenario = small("hawkes", {"network.weight": 0.02, "analysis.max_lag": 100})
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = nestcov.analyze(recording(), scenario)
    assert result.info["violated_assumptions"] == [assumption] * bool(assumption)
    assert any("far off" in str(each.message) for each in caught) == bool(assumption)
    assert result.comparison.systematic_error > 0.1
    blame = re.search(r"the theory is the likely cause.* assumes (.*)", result.comparison.reason)
    assert (blame and blame[1]) == assumption


def test_only_a_mismatch_is_attributed_to_the_papers_approximation(binary_result):
    def reason(name, tolerance):
        changes = {"analysis.linearization": name, "analysis.tolerance": tolerance}
        return nestcov.analyze(binary_result, binary_result.scenario.replace(changes)).comparison

    missed, met = reason("slope_at_mean", 0.1), reason("slope_at_mean", 0.9)
    assert (missed.verdict, met.verdict) == ("deviates", "agrees")
    assert "uncoupled neurons" in missed.reason
    assert "cause" not in met.reason + reason("self_consistent", 0.001).reason


def test_no_warning_has_a_negative_fano_factor():
    changes = {"neuron.drive": [{"rate": 20000.0, "weight": 0.1}], "neuron.tau_m": 20.0}
    changes |= {"network.n_excitatory": 1600, "network.weight": 0.1, "network.multapses": True}
    changes |= {"simulation.resolution": 0.1, "analysis.linearization": "diffusion"}
    with pytest.warns(nestcov.NestcovWarning) as caught:
        nestcov.theory.predict(load_scenario(REGULAR, changes), 0)
    (message,) = (str(each.message) for each in caught if "Fano" in str(each.message))
    assert re.search(r"it is (nearly zero|0\.0)", message)
