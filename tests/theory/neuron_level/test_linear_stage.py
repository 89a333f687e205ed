"""Rate neurons are linear, so the methods of `linear` give their drawn network exactly."""

import numpy as np
import pytest
from drawn_helpers import excitatory_and_inhibitory, miss, scenario_of
from hypothesis import given, settings
from hypothesis import strategies as st

import nestcov
from nestcov import theory

LAGS = np.arange(-20, 20, 0.5) + 0.2


def rate_neuron(site):
    return {"model": f"rate_{site}", "tau": 4.0, "rho": 1.0}


def with_delay_matrix(scenario, delays):
    return scenario.replace({"network.delay": None, "network.delay_matrix": delays})


@pytest.mark.parametrize(("size", "site"), [(30, "output"), (150, "input"), (450, "output")])
def test_it_equals_the_exact_solution(size, site):
    matrix = excitatory_and_inhibitory(size, 0.5 / np.sqrt(size))
    changes = {"analysis.neurons": [0, 7, size - 1], "populations.I.neuron.rho": 2.0}
    scenario = scenario_of(matrix, rate_neuron(site), changes)
    exact = theory.predict(scenario, LAGS)
    found = theory.predict(with_delay_matrix(scenario, np.full(matrix.shape, 1.5)), LAGS)
    names = "cross_covariance", "common_input", "pairwise", "cross_spectrum"
    for name in (*names, "population_covariance"):
        assert miss(getattr(found, name), getattr(exact, name)) < 0.01, name
    assert miss(found.autocovariance, exact.autocovariance) < 0.03
    later = theory.predict(with_delay_matrix(scenario, np.full(matrix.shape, 2.0)), LAGS)
    assert miss(later.cross_covariance, exact.cross_covariance) > 0.05


@pytest.mark.parametrize("size", [20, 100])
def test_each_synapse_has_its_own_delay(size):
    """Against the definition, summed over evenly spaced frequencies."""
    matrix = excitatory_and_inhibitory(size, 0.5 / np.sqrt(size), chance=0.3)
    delays = np.random.default_rng(2).integers(1, 60, matrix.shape) / 10
    scenario = scenario_of(matrix, rate_neuron("input"), {"analysis.neurons": [0, 1, size - 1]})
    step, chosen = 0.025, list(scenario.analysis.neurons)
    omega = step * (np.arange(400) + 0.5)[:, None, None]
    low_pass, rows = 1 / (1 + 4j * omega), np.eye(size)[chosen]
    rows = np.vstack([rows, np.arange(size) < 0.8 * size, np.arange(size) >= 0.8 * size])
    gain = rows @ np.linalg.inv(
        np.eye(size) - low_pass * matrix.toarray() * np.exp(-1j * omega * delays)
    )
    spectra = np.abs(low_pass) ** 2 * gain @ gain.conj().swapaxes(1, 2)
    expected = np.tensordot(spectra, np.exp(1j * omega[:, 0] * LAGS), (0, 0)).real * step / np.pi
    distinct = ~np.eye(3, dtype=bool)
    for given_delays, is_right in ((delays, True), (delays.T, False)):
        found = theory.predict(with_delay_matrix(scenario, given_delays), LAGS)
        assert (miss(found.pairwise[distinct], expected[:3, :3][distinct]) < 0.02) == is_right
        if is_right:
            between = found.cross_covariance[0, 1] * np.prod(scenario.sizes)
            assert miss(between, expected[3, 4]) < 0.01


@pytest.mark.parametrize("site", ["input", "output"])
@pytest.mark.parametrize("window", [2.0, 20.0, 1000.0])
def test_counts_are_the_covariance_under_a_triangle(site, window):
    scenario = scenario_of(excitatory_and_inhibitory(20, 0.12), rate_neuron(site))
    lags = np.arange(-120, 120, 0.05) + 0.025
    parts = theory.covariance(theory.linearize(scenario), lags)
    expected = (
        parts.total @ np.maximum(window - np.abs(lags), 0) * 0.05 + parts.delta_weight * window
    )
    found = theory.predict(scenario.replace({"analysis.count_window": window})).count_covariance
    assert miss(found.diagonal(), expected.diagonal()) < 0.005
    assert miss(np.triu(found, 1), np.triu(expected, 1)) < (0.05 if window < 5 else 0.005)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), size=st.sampled_from([5, 20, 90]), spread=st.booleans())
def test_the_order_of_the_neurons_changes_nothing(seed, size, spread):
    random = np.random.default_rng(seed)
    matrix = excitatory_and_inhibitory(size, 0.3 / np.sqrt(size), 0.4, seed=seed).toarray()
    delays = 1 + random.integers(20, size=matrix.shape) / 10 * spread
    rates, order = random.uniform(10, 40, size), random.permutation(size)

    def predicted(rows):
        network = {"matrix": matrix[rows][:, rows], "delay_matrix": delays[rows][:, rows]}
        return nestcov.theory.predict(
            {
                "network": network | {"per_neuron": {"base_rate": rates[rows]}},
                "neuron": {"model": "hawkes", "tau": 4.0, "base_rate": 0.0},
                "analysis": {"count_window": 50.0},
            },
            [0.0],
        )

    plain, shuffled = predicted(np.arange(size)), predicted(order)
    assert miss(shuffled.neuron_mean, plain.neuron_mean[order]) < 2e-3
    assert miss(shuffled.count_covariance, plain.count_covariance[order][:, order]) < 5e-3
    assert np.linalg.eigvalsh(plain.count_covariance).min() > 0
