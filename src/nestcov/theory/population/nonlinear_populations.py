"""The covariances of populations whose rates fluctuate too widely for a linear model.

Each population's rate is a curved function of its linear response to the others, and its spike
count is Poisson. These few equations are integrated in time, with fixed random numbers. Where the
fluctuations are small, that gives the linear model's covariances again. See docs/methods.md.

The equations are ours. tests/theory/population/test_nonlinear_populations.py checks them.
"""

import numpy as np
import scipy.fft
from scipy.special import ndtri

from nestcov.errors import NotConvergedError
from nestcov.networks import HZ_TIMES_MS, RandomNetwork
from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.curve import Curve
from nestcov.theory.population import closure
from nestcov.theory.population.closure import NeuronStatistics
from nestcov.theory.population.time_grid import TimeGrid

_STEP = 0.1
"""In ms."""
_SEGMENT = 4096
"""In steps. The longest lag, and half of a run after its warm-up."""
_RUNS = 128
_BLOCK = 16
"""What the past before them adds to so many steps is one matrix product."""
_KERNEL_TOLERANCE = 1e-5
"""The share of a kernel's squares that is cut off at its end."""
_QUANTILES = ndtri((np.arange(200) + 0.5) / 200)
_QUANTILES /= _QUANTILES.std()


def population_covariance(
    network: RandomNetwork,
    grid: TimeGrid,
    neurons: NeuronStatistics,
    gains: Floats,
    delay_offset: float,
) -> Curve:
    """The covariance of the population rates without the δ peak, by [a, b, lag from 0].

    ``gains`` are the rates for evenly spaced constant inputs, by [population, input].
    """
    own = TimeGrid(_STEP, (_SEGMENT + 0.5) * _STEP)

    def regridded(spectra: Floats) -> Floats:
        return np.array([np.interp(own.omega, grid.omega, row) for row in spectra])

    response = neurons.response(network, own)
    noise = closure.population_noise(network, response, regridded(neurons.private))
    # A neuron's own past shapes both its noise and what the curvature adds.
    shape = _causal_root(np.maximum(noise / (neurons.noise[:, None] + 1e-100), 1e-3)).T
    coupling = response * shape[:, None, :] / shape[:, :, None]
    kernel = _kernel(coupling * np.exp(-1j * own.omega * delay_offset)[:, None, None])

    followed = np.maximum(regridded(neurons.own - neurons.private), 0)
    stds = np.sqrt(own.in_time(followed / np.abs(shape.T) ** 2)[:, 0])
    curves = [_matched(*each) for each in zip(gains, neurons.mean, stds, strict=True)]
    rates = _integrated(kernel, curves, neurons.mean, network.sizes * _STEP / HZ_TIMES_MS)

    spectrum = _spectrum(rates) * shape[:, :, None] * shape[:, None, :].conj()
    peak = np.diag(rates.mean(axis=(0, 2), dtype=float) * HZ_TIMES_MS / network.sizes) / _STEP
    values = scipy.fft.irfft(spectrum - peak, axis=0)[:_SEGMENT]
    return Curve(_STEP, np.moveaxis(values, 0, -1))


def _causal_root(spectrum: Floats) -> Complexes:
    """The filter with this squared modulus that is causal, and whose inverse is too."""
    cepstrum, half = scipy.fft.irfft(np.log(spectrum)), spectrum.shape[-1] - 1
    cepstrum[..., [0, half]] /= 2
    cepstrum[..., half + 1 :] = 0
    return np.exp(scipy.fft.rfft(cepstrum))


def _matched(gain: Floats, mean: float, std: float) -> tuple[Floats, Floats]:
    """The gain against the linear response, which is normal with ``std`` in the linear theory.

    It is shifted and stretched until it has that theory's mean and slope on average.
    """
    if not std > 1e-6 * mean:
        return np.zeros(1), np.array([mean])
    places = np.arange(len(gain), dtype=float)
    slopes, centre = np.gradient(gain), float(np.interp(mean, gain, places))
    stretch = 1 / np.interp(centre, places, slopes)
    for _ in range(100):
        given = centre + stretch * std * _QUANTILES
        value, slope = (np.interp(given, places, each).mean() for each in (gain, slopes))
        if abs(value / mean - 1) + abs(slope * stretch - 1) < 1e-4:
            return (places - centre) / stretch, gain
        centre += np.log(mean / value) * value / slope
        stretch = np.sqrt(stretch / slope)
    raise NotConvergedError("The populations' rates fluctuate beyond the range of their neurons.")


def _kernel(coupling: Complexes) -> Floats:
    """The kernel by [steps ago from 1, target, source].

    Its tail is added to it, to keep the sum.
    """
    periodic = scipy.fft.irfft(coupling, axis=0)
    later = periodic[1 : len(coupling)]
    left = np.cumsum((later**2).sum(axis=(1, 2))[::-1])[::-1]
    kernel = later[: max(np.count_nonzero(left > _KERNEL_TOLERANCE * left[0]), _BLOCK)].copy()
    kernel[0] += periodic[0] + periodic[-_BLOCK:].sum(axis=0)
    return kernel + (coupling[0].real - kernel.sum(axis=0)) / len(kernel)


def _integrated(
    kernel: Floats, curves: list[tuple[Floats, Floats]], means: Floats, spikes_per_hz: Floats
) -> Floats:
    """The counted rates, by [step, population, run]."""
    reach, size = kernel.shape[:2]
    random, warmup = np.random.default_rng(1), _SEGMENT // 4
    # Row n gives the response n steps into a block, from the past and then from the block itself.
    weights = np.zeros((_BLOCK, size, reach + _BLOCK, size), dtype=np.float32)
    for n in range(_BLOCK):
        weights[n, :, n : n + reach] = kernel[::-1].swapaxes(0, 1)
    of_past = weights[:, :, :reach].reshape(_BLOCK * size, -1)
    of_block = weights[:, :, reach:].reshape(_BLOCK, size, -1)
    changes = np.zeros((reach + warmup + 2 * _SEGMENT, size, _RUNS), dtype=np.float32)
    scale = spikes_per_hz[:, None]
    for first in range(reach, len(changes), _BLOCK):
        due = (of_past @ changes[first - reach : first].reshape(-1, _RUNS)).reshape(
            _BLOCK, size, -1
        )
        block = changes[first : first + _BLOCK]
        for n in range(_BLOCK):
            linear = due[n] + of_block[n] @ block.reshape(-1, _RUNS)
            rates = [np.interp(row, *curve) for row, curve in zip(linear, curves, strict=True)]
            block[n] = random.poisson(scale * rates) / scale - means[:, None]
    return changes[reach + warmup :] + means[:, None].astype(np.float32)


def _spectrum(rates: Floats) -> Complexes:
    """The spectrum per step, by [frequency, a, b].

    The taper keeps it positive beside a narrow peak.
    """
    taper = np.sqrt(2 / _SEGMENT) * np.sin(np.pi * (np.arange(_SEGMENT) + 0.5) / _SEGMENT)
    changes, parts = rates - rates.mean(axis=(0, 2), keepdims=True, dtype=float), []
    for first in (0, _SEGMENT // 2, _SEGMENT):
        tapered = changes[first : first + _SEGMENT] * taper[:, None, None]
        waves = scipy.fft.rfft(tapered, 2 * _SEGMENT, axis=0)
        parts.append(waves @ waves.conj().swapaxes(1, 2) / _RUNS)
    return np.mean(parts, axis=0)
