import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestcov

from helpers import estimate_of, is_within_errors, shared_input

TWO = {"A": range(4), "B": range(4, 7)}


def by_definition(a, b, lag):
    """<δa(s + lag) δb(s)>."""
    if lag < 0:
        return by_definition(b, a, -lag)
    return np.mean((a - a.mean())[lag:] * (b - b.mean())[: len(b) - lag])


@pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")
@given(st.integers(0, 999), st.integers(12, 900), st.integers(0, 6))
def test_estimators_equal_their_definitions(seed, length, max_lag):
    signals = np.random.default_rng(seed).normal(3, 1, (7, length))
    found = estimate_of(signals, TWO, max_lag, neurons=[5, 1])
    lags = range(-max_lag, max_lag + 1)
    pairs = np.array([[[by_definition(a, b, t) for t in lags] for b in signals] for a in signals])
    for a, rows in enumerate(TWO.values()):
        np.testing.assert_allclose(
            found.autocovariance[a], pairs[rows, rows].mean(axis=0), atol=1e-12
        )
        assert found.mean[a] == pytest.approx(signals[rows].mean())
        for b, columns in enumerate(TWO.values()):
            distinct = np.mean([pairs[i, j] for i in rows for j in columns if i != j], axis=0)
            everything = pairs[np.ix_(rows, columns)].mean(axis=(0, 1))
            np.testing.assert_allclose(found.cross_covariance[a, b], distinct, atol=1e-12)
            np.testing.assert_allclose(found.population_covariance[a, b], everything, atol=1e-12)
    np.testing.assert_allclose(found.pairwise[0, 1], pairs[5, 1], atol=1e-12)


def test_poisson_trains_have_a_delta_peak_and_no_cross_covariance():
    random = np.random.default_rng(1)
    senders, times = random.integers(0, 100, 200_000), random.uniform(0, 100_000, 200_000)
    activity = nestcov.from_spikes(senders, times, {"A": range(100)}, time_unit="ms", bin_width=2.0)
    found = nestcov.analyze(activity, max_lag=10).estimate
    peak = 20 / 0.002 * (found.lags == 0)
    assert is_within_errors(found.autocovariance, peak, found.autocovariance_error)
    assert is_within_errors(found.cross_covariance, 0, found.standard_error)
    assert not is_within_errors(found.cross_covariance, peak / 100, found.standard_error)


def test_standard_errors_are_the_scatter_between_recordings():
    runs = [estimate_of(shared_input(seed, 6400), {"A": range(6)}, 2) for seed in range(200)]
    scatter = np.std([run.cross_covariance for run in runs], axis=0, ddof=1)
    stated = np.sqrt(np.mean([run.standard_error**2 for run in runs], axis=0))
    np.testing.assert_allclose(stated, scatter, rtol=4 / np.sqrt(2 * 199))


def test_drift_warns_and_stationary_activity_does_not():
    with warnings.catch_warnings(action="error"):
        for seed in range(30):
            estimate_of(shared_input(seed, 3200), {"A": range(6)}, 2)
    for drift in (
        np.linspace(0, 2, 6400),
        5 * np.exp(-np.arange(6400) / 500),
        np.arange(6400) > 3000,
    ):
        with pytest.warns(nestcov.NestcovWarning, match="drifts"):
            estimate_of(shared_input(1, 6400) + drift, {"A": range(6)}, 2)


def test_single_neuron_has_no_pair():
    found = estimate_of(shared_input(1, 500), {"A": [0], "B": range(1, 6)}, 2)
    assert np.isnan(found.cross_covariance).all(axis=-1).tolist() == [[True, False], [False, False]]


def test_short_recording_is_refused():
    with pytest.raises(nestcov.InputError, match="too short"):
        estimate_of(shared_input(1, 50), {"A": range(6)}, 100)
