"""The spike trains that stand in for the network, and the smoothing of what they measure."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestcov.theory.response import surrogate
from nestcov.theory.response.correlations import CorrelationSums
from nestcov.theory.response.regression import Basis, response_knots
from nestcov.theory.response.smoothing import smoother
from nestcov.theory.response.trains import Trains

PERIOD = 2000


@given(speed=st.floats(0.3, 3), gain=st.floats(0, 200), seed=st.integers(0, 100))
def test_fluctuations_only_move_spikes(speed, gain, seed):
    random = np.random.default_rng(seed)
    tape = surrogate.tape(Trains.poisson(0.01, 300, PERIOD, random), 0.01 * speed, PERIOD, random)
    propagator = np.full((PERIOD // 2 + 1, 1, 1), gain, complex)
    (pool,) = surrogate.pools([tape], np.array([300.0]), PERIOD, propagator, random)
    assert sorted(pool.trains.counts) == sorted(tape.counts)
    # Cutting the trains off after part of a pass keeps a binomial share of their spikes.
    assert pool.activity.mean() == pytest.approx(0.01 * speed, rel=5 / np.sqrt(6000 * speed))
    assert (pool.level.min() >= 0, pool.level.mean()) == (True, pytest.approx(1))


def test_activity_is_the_propagator_times_the_noise():
    random = np.random.default_rng(1)
    tape = surrogate.tape(Trains.poisson(0.05, 4000, PERIOD, random), 0.05, PERIOD, random)
    propagator = np.ones((PERIOD // 2 + 1, 1, 1), complex)
    propagator[:50] = 3

    def spectrum(effect):
        (pool,) = surrogate.pools([tape], np.array([4e3]), PERIOD, effect, np.random.default_rng(2))
        return np.fft.rfft(pool.activity)[1:50]

    noise, found = spectrum(None), spectrum(propagator)
    assert np.linalg.norm(found - 3 * noise) < 0.15 * np.linalg.norm(found)


@pytest.mark.parametrize("ringing", [0.0, 0.2])
def test_smoothing_takes_out_noise_and_keeps_ringing(ringing):
    basis, rate = Basis(response_knots(0.1, 160, 2.0, False), 0.1, 0.5), 0.003
    inputs = np.zeros((2, 2, basis.lags))
    inputs[..., 0] = np.diag([1e7, 1e9])
    sums = CorrelationSums(1, rate, np.ones(2), inputs, inputs[0], *np.zeros((2, basis.lags)), 0.0)
    times = basis.times
    shape = np.exp(-times / 5) + ringing * np.exp(-times / 40) * np.sin(times / 5)
    truth = 1e-4 * np.concatenate([shape, -shape])
    covariance = rate * np.linalg.inv(basis.gram(basis.spectra(inputs)))
    raw = np.random.default_rng(1).multivariate_normal(truth, covariance)
    smooth = smoother(basis, sums, raw) @ raw
    assert np.linalg.norm(smooth - truth) < np.linalg.norm(raw - truth) / 4
