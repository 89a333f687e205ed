"""How the noise of a measured response moves the prediction."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

from nestcov.networks import RandomNetwork
from nestcov.support.arrays import Complexes, Floats, Numbers
from nestcov.theory.linear.curve import periodic_cubic
from nestcov.theory.linear.linear_model import LinearModel
from nestcov.theory.linear.spectra import propagator
from nestcov.theory.response import measured
from nestcov.theory.response.measured import MeasuredResponse

_SAMPLES_PER_BIN = 4


def rough_covariance(
    cross_spectrum: Callable[[Floats], Complexes], lags: Floats, bin_width: float, period: float
) -> Floats:
    """The binned covariance from one short FFT, by [a, b, lag]. It is good to about 1 %."""
    count = scipy.fft.next_fast_len(round(_SAMPLES_PER_BIN * period / bin_width), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(count, period / count)
    spectrum = cross_spectrum(omega) * np.sinc(omega * bin_width / (2 * np.pi))[:, None, None] ** 2
    samples = scipy.fft.irfft(spectrum, count, axis=0) * (count / period)
    return np.moveaxis(periodic_cubic(samples, lags * count / period), 0, -1)


def _between_neurons(model: LinearModel, omega: Floats) -> Numbers:
    gain, noise = propagator(model, omega), model.noise_spectrum(omega)[:, None, :]
    return gain * noise @ gain.conj().swapaxes(1, 2) - noise * np.eye(model.size)


def jackknife(curves: list[Floats]) -> tuple[Floats, Floats]:
    """The mean of predictions that each leave one repeat out, and a scatter about it.

    The scatter is by [repeat, a, b, lag], and its squares add up to the variance.
    """
    mean = np.mean(curves, axis=0)
    return mean, (curves - mean) * np.sqrt((len(curves) - 1) / len(curves))


def prediction_scatter(
    response: MeasuredResponse, network: RandomNetwork, lags: Floats, bin_width: float
) -> tuple[Floats, Floats] | None:
    """The `jackknife` of the rough prediction. None without repeats."""
    if len(response.repeats) < 2:
        return None
    period = 4 * (max(response.lags[-1], np.abs(lags).max()) + network.longest_delay)
    shift = network.neuron.delay_offset * network.resolution
    curves = []
    for each in measured.without_each_repeat(response):
        model = each.linear_model(network)
        stepped = model.with_delay(np.maximum(model.delay + shift, 0))
        curves.append(rough_covariance(partial(_between_neurons, stepped), lags, bin_width, period))
    return jackknife(curves)
