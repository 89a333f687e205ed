"""The nonlinear population equations, against the linear theory and against simulation."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import nestcov
from nestcov import theory
from nestcov.scenario.networks import network_of
from nestcov.theory.binning import binned
from nestcov.theory.choice import choose_theory
from nestcov.theory.fokker_planck import near_oscillation
from nestcov.theory.fokker_planck import network as fokker_planck
from nestcov.theory.interface import Request
from nestcov.theory.population import closure, nonlinear_populations

from helpers import is_within_errors

FLUCTUATING = {
    "neuron.tau_s": 0.5,
    "neuron.tau_m": 10.0,
    "neuron.v_reset": 10.0,
    "neuron.drive": [{"rate": 20_000.0, "weight": 0.15}],
    "network.g": 7.0,
    "network.weight": 0.15,
    "network.delay": 2.4,
    "simulation.duration": 10_000.0,
    "analysis.linearization": "diffusion",
}


def test_a_straight_gain_gives_the_linear_models_spectrum():
    network = network_of(nestcov.load_scenario("lif", {"network.weight": 0.05}))
    state = fokker_planck._ColouredInput(network)
    grid, neurons = state.grid, state.neurons()
    neurons = replace(neurons, own=1.000001 * neurons.private)  # fluctuations of 0.5 Hz
    straight = np.outer(neurons.mean, np.linspace(0, 10, 101))
    found = nonlinear_populations.population_covariance(network, grid, neurons, straight, 0.0)
    model = closure.linearization(network, grid, neurons).model

    # 384 segments are averaged, and a band of 50 Hz has 20 independent frequencies. Overlap and
    # taper leave at least half of that.
    omega, error = 2 * np.pi * np.arange(10, 410) / 1000, np.sqrt(2 / (384 * 20))
    spectrum = found.cross_spectrum(omega) + np.diag(model.intensity)

    def ratios(linear):
        expected = np.einsum("aaf->fa", theory.cross_spectrum(linear, omega)).real
        return (np.einsum("faa->fa", spectrum).real / expected).reshape(8, 50, 2).mean(axis=1)

    assert is_within_errors(ratios(model), 1, error, blocks=384)
    assert not is_within_errors(ratios(model.with_delay(model.delay + 0.3)), 1, error, blocks=384)


@pytest.mark.parametrize("std", [0.1, 1.0, 4.0])
def test_an_exponential_gain_is_matched_as_its_formula_says(std):
    """For normal u, 5 exp(u / 5 - std² / 50) has the mean 5 and the mean slope 1."""
    inputs, rates = nonlinear_populations._matched(np.exp(np.linspace(-9, 9, 2001)), 5.0, std)
    u = np.linspace(-2, 2, 9) * std
    np.testing.assert_allclose(np.interp(u, inputs, rates), 5 * np.exp(u / 5 - std**2 / 50), 0.01)


def test_large_fluctuations_are_named_and_give_a_positive_spectrum():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        predicted = theory.predict(nestcov.load_scenario("brunel", FLUCTUATING))
    assert any("rate of E fluctuates by more than its mean" in str(each.message) for each in caught)
    assert (np.linalg.eigvalsh(np.moveaxis(predicted.cross_spectrum, -1, 0)) > 0).all()
    np.testing.assert_allclose(
        predicted.cross_covariance, predicted.cross_covariance.swapaxes(0, 1)[..., ::-1], atol=1e-6
    )


@pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")
def test_a_gain_that_cannot_be_matched_leaves_the_linear_model(monkeypatch):
    monkeypatch.setattr(near_oscillation, "_OFFSETS", np.linspace(-0.01, 0.01, 3))
    with pytest.warns(nestcov.NestcovWarning, match="A linear theory can then be far off"):
        found = choose_theory(Request(nestcov.load_scenario("brunel", FLUCTUATING)))
    assert found.linear.population is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")
def test_it_comes_nearer_to_a_fluctuating_network_than_the_linear_model():
    scenario = nestcov.load_scenario("brunel", FLUCTUATING)
    result = nestcov.run(scenario, threads=2)
    estimate, linear = result.estimate, choose_theory(Request(scenario, is_stepped=True))
    linear.linear = replace(linear.linear, population=None)
    plain = binned(linear, estimate.lags, estimate.bin_width)
    used = np.abs(estimate.lags) <= scenario.analysis.window
    ours, theirs = (
        ((estimate.blocks - each.cross_covariance)[..., used] ** 2).sum(axis=(1, 2, 3))
        for each in (result.theory, plain)
    )
    gain = theirs - ours
    assert gain.mean() > 5 * gain.std(ddof=1) / np.sqrt(len(gain))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")
def test_microcircuits_slow_peak_is_that_of_nnmt():
    """NNMT finds it at 63 to 64 Hz and a simulation at 62 Hz. The linear model has 70 Hz."""
    predicted = theory.predict(
        nestcov.load_scenario("microcircuit", {"analysis.linearization": "diffusion"}), [0.0]
    )
    is_slow = predicted.frequencies < 150
    power = np.einsum("aaf->af", predicted.cross_spectrum).real[:, is_slow]
    np.testing.assert_allclose(predicted.frequencies[power.argmax(axis=1)], 64, rtol=0.05)
