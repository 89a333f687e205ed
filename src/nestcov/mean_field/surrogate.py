"""Spike counts with the statistics that a neuron's input has in the network."""

import numpy as np
import scipy.fft
from scipy.special import ndtri

from nestcov.linear.linear_model import LinearModel
from nestcov.linear.spectra import propagator
from nestcov.support.arrays import Complexes, Floats, Integers


def population_fluctuations(
    model: LinearModel, step: float, steps: int, random: np.random.Generator
) -> Floats:
    """Periodic Gaussian signals with the model's cross spectrum, by [population, step]."""
    omega = 2 * np.pi * scipy.fft.rfftfreq(steps, step)
    noise = scipy.fft.rfft(random.normal(size=(steps, model.size)), axis=0)
    noise *= np.sqrt(np.maximum(model.noise_spectrum(omega), 0) / step)
    noise[0] = 0
    return scipy.fft.irfft(np.einsum("fab,fb->af", propagator(model, omega), noise), steps)


def through_delays(
    signal: Floats, factor: Complexes, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The signal after delays with this mean exp(-iωd), and noise with the power that they lose."""
    steps, lost = len(signal), np.sqrt(np.maximum(1 - np.abs(factor) ** 2, 0))
    spectra = scipy.fft.rfft([signal, random.normal(size=steps)]) * [factor, lost]
    delayed, noise = scipy.fft.irfft(spectra, steps)
    return delayed, noise


def shifted_sums(
    trains: list[Integers], inputs: float, shape: tuple[int, int], random: np.random.Generator
) -> Floats:
    """Sums of ``inputs`` trains each, drawn and shifted in time at random, by [group, step]."""
    groups, steps = shape
    lengths, tape = np.array([len(train) for train in trains]), np.concatenate(trains)
    firsts, sums = np.cumsum(lengths) - lengths, np.empty(shape)
    for group in range(groups):
        drawn = random.integers(len(trains), size=int(inputs + random.random()))
        counts = lengths[drawn]
        places = np.arange(counts.sum()) + np.repeat(
            firsts[drawn] - np.cumsum(counts) + counts, counts
        )
        shifts = np.repeat(random.integers(steps, size=len(drawn)), counts)
        sums[group] = np.bincount((tape[places] + shifts) % steps, minlength=steps)
    return sums


def normal_quantiles(count: int) -> Floats:
    """Evenly spread values of mean 0 and variance 1."""
    values = ndtri((np.arange(count) + 0.5) / count)
    return values / values.std()


def whole_counts(expected: Floats, random: np.random.Generator) -> Integers:
    """The counts, none negative, whose running sum stays closest to that of ``expected``."""
    running = np.cumsum(np.tile(expected, 2), axis=-1) + random.random((*expected.shape[:-1], 1))
    # The first period only settles what is owed, so that the second joins up with itself.
    spikes = np.diff(np.maximum.accumulate(np.floor(running), axis=-1))
    return spikes[..., -expected.shape[-1] :].astype(int)
