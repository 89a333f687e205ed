"""The measured response, and analyzing a result again."""

import warnings

import numpy as np
import pytest

import nestcov
from nestcov import load_scenario, theory

from helpers import ROOT, is_within_errors, small

NETWORK = {
    "network.n_excitatory": 800,
    "network.weight": 0.3,
    "network.delay": 2.0,
    "simulation.duration": 60_000,
    "analysis.bin_width": 1.0,
    "analysis.max_lag": 30.0,
    "analysis.window": 15.0,
}
OMEGA = np.array([0.0, 0.1, 0.3, 0.6, 1.5, 3.0])


@pytest.fixture(scope="module")
def result():
    return nestcov.run(load_scenario("lif", NETWORK), threads=2)


def test_it_predicts_the_network(result):
    assert (result.info["linearization"], result.verdict) == ("measured", "agrees")
    by_paper = result.scenario.replace({"analysis.linearization": "paper"})
    assert nestcov.analyze(result, by_paper).verdict == "deviates"
    rates = np.array([each.rate for each in result.response.repeats])
    error = np.hypot(result.estimate.mean_error, rates.std(axis=0, ddof=1) / np.sqrt(8))
    assert is_within_errors(result.estimate.mean, result.theory.mean, error, blocks=8)


def test_its_noise_is_part_of_the_statistical_error(result):
    comparison, used = result.comparison, np.abs(result.estimate.lags) <= 15
    norm = np.linalg.norm(result.theory.cross_covariance[..., used])
    recording = np.linalg.norm(result.estimate.standard_error[..., used]) / norm
    assert 0 < comparison.response_error <= 0.025
    assert comparison.statistical_error == pytest.approx(
        np.hypot(recording, comparison.response_error)
    )


def test_kernels_and_mode_are_those_of_the_fokker_planck_equation(result):
    models = [theory.linearize(result.scenario, each) for each in result.response.repeats]
    found = np.array([model.response(OMEGA)[:, 0] for model in models])
    expected = theory.linearize(result.scenario)
    # The equation keeps three cumulants of the input, and is good to about a percent.
    values = expected.response(OMEGA)[:, 0]
    error = found.std(axis=0, ddof=1) / np.sqrt(8) + 0.01 * np.abs(values) / 4
    assert is_within_errors(found.mean(axis=0), values, error, blocks=8)
    assert not is_within_errors(
        found.mean(axis=0), values * np.exp(-0.1j * OMEGA[:, None]), error, 8
    )
    # The slowest exponential of the summary decays in 40 ms, and the network in about 3.
    damping = result.info["leading_mode"]["damping_per_ms"]
    assert 0.5 < damping / theory.leading_mode(expected).damping < 2


def test_stored_result_keeps_its_response(result, tmp_path):
    result.save(tmp_path / "result.nc")
    stored = nestcov.load_result(tmp_path)
    with warnings.catch_warnings(action="error"):
        again = nestcov.analyze(stored, stored.scenario)
        by_paper = nestcov.analyze(
            stored, stored.scenario.replace({"analysis.linearization": "paper"})
        )
        back = nestcov.analyze(
            by_paper, stored.scenario.replace({"analysis.linearization": "measured"})
        )
    for each in (again, back):
        assert (each.comparison, each.info) == (result.comparison, result.info)


def test_changed_network_does_not_keep_it_silently(result):
    with pytest.warns(nestcov.NestcovWarning, match="'measured' does not hold.*'diffusion'"):
        changed = nestcov.analyze(result, result.scenario.replace({"neuron.mu": 12}))
    assert changed.response is None


@pytest.mark.parametrize("name", ["format-1-measured", "format-1"])
@pytest.mark.filterwarnings("ignore:The spectral radius")
def test_released_file_keeps_its_theory(name):
    stored = nestcov.load_result(ROOT / f"tests/released/stored/{name}.nc")
    again = nestcov.analyze(stored, stored.scenario.replace({"analysis.tolerance": 0.3}))
    assert again.info["linearization"] == stored.info["linearization"]
    assert again.relative_error == pytest.approx(stored.relative_error)


def test_silent_neurons_are_refused():
    silent = small("lif", {"neuron.mu": -10, "neuron.sigma": 5, "analysis.linearization": None})
    with pytest.raises(nestcov.WorkingPointError, match="neurons of E fire too rarely"):
        nestcov.run(silent)


@pytest.mark.slow
def test_stated_noise_is_the_scatter_between_measurements():
    scenario, lags = load_scenario("lif", NETWORK), np.arange(-15, 16.0)
    responses = [
        nestcov.measure_response(scenario.replace({"simulation.seed": seed}), threads=2)
        for seed in range(1, 6)
    ]

    def variance(measurements):
        curves = [theory.predict(scenario, lags, each).cross_covariance for each in measurements]
        return np.var(curves, axis=0, ddof=1).sum()

    stated = np.mean([variance(each.repeats) / len(each.repeats) for each in responses])
    # A curve has about five independent features, so the ratio follows F(20, 175).
    assert 0.2 < variance(responses) / stated < 3
