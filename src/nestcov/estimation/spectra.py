"""Cross spectra after Welch (1967): the mean over half-overlapping, Hann-windowed segments."""

import itertools

import numpy as np
import scipy.fft

from nestcov.estimation.blocks import standard_error
from nestcov.estimation.deviations import Deviations, Trials
from nestcov.support.arrays import Complexes, Floats
from nestcov.support.grid import FREQUENCY_STEP, HIGHEST_FREQUENCY

_MAX_BLOCKS = 32
_MIN_SEGMENTS = 4
"""Side by side. A shorter recording gets coarser frequencies."""


def _half_segment(bins: int, bin_width: float) -> int:
    return max(min(round(500 / FREQUENCY_STEP / bin_width), bins // (2 * _MIN_SEGMENTS)), 1)


def frequencies_of(bins: int, bin_width: float) -> Floats:
    """The frequencies of the spectra in Hz, for a recording of this many bins."""
    found = np.round(scipy.fft.rfftfreq(2 * _half_segment(bins, bin_width), bin_width / 1000), 9)
    return found[: np.searchsorted(found, HIGHEST_FREQUENCY) + 1]


def cross_spectra(
    signals: Floats, bin_width: float, trials: Trials
) -> tuple[Floats, Complexes, Complexes]:
    """Frequencies in Hz, and the spectra and their errors by [a, b, frequency], per Hz.

    ``signals`` is by [a, bin]. The spectra are two-sided, and end where the bins allow.
    """
    # A segment lies within one trial, and many short ones still give enough segments.
    seconds, bins = bin_width / 1000, min(signals.shape[1], _MIN_SEGMENTS * trials.usual_length)
    half = _half_segment(bins, bin_width)
    frequencies = frequencies_of(bins, bin_width)
    window = np.sin(np.pi * (np.arange(2 * half) + 0.5) / (2 * half)) ** 2
    firsts = np.concatenate(
        [np.arange(a, b - 2 * half + 1, half) for a, b in itertools.pairwise(trials.edges)]
    )
    deviations, count = Deviations(signals.T, trials), len(firsts)
    sums, sizes = [], []
    for block in np.array_split(firsts, min(_MAX_BLOCKS, max(count // 3, 2))):
        waves = scipy.fft.rfft(deviations.at(block[:, None] + np.arange(2 * half)) * window)[
            ..., : len(frequencies)
        ]
        sums.append(np.einsum("asf,bsf->abf", waves, waves.conj()) * seconds / (window @ window))
        sizes.append(len(block))
    spectrum = np.sum(sums, axis=0) / count
    residuals = (sums - np.multiply.outer(sizes, spectrum)) / np.mean(sizes)
    return (
        frequencies,
        spectrum,
        standard_error(residuals.real) + 1j * standard_error(residuals.imag),
    )
