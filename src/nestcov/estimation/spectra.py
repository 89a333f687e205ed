"""Cross spectra by Welch's method: the mean over half-overlapping, Hann-windowed segments."""

import numpy as np
import scipy.fft

from nestcov.estimation.blocks import standard_error
from nestcov.support.arrays import Complexes, Floats
from nestcov.support.grid import FREQUENCY_STEP, HIGHEST_FREQUENCY

_MOST_BLOCKS = 32
_FEWEST_SEGMENTS = 4
"""Side by side. A shorter recording gets coarser frequencies."""


def _half_segment(bins: int, bin_width: float) -> int:
    return max(min(round(500 / FREQUENCY_STEP / bin_width), bins // (2 * _FEWEST_SEGMENTS)), 1)


def frequencies_of(bins: int, bin_width: float) -> Floats:
    """In Hz, for a recording of this many bins."""
    found = np.round(scipy.fft.rfftfreq(2 * _half_segment(bins, bin_width), bin_width / 1000), 9)
    return found[: np.searchsorted(found, HIGHEST_FREQUENCY) + 1]


def cross_spectra(signals: Floats, bin_width: float) -> tuple[Floats, Complexes, Complexes]:
    """Frequencies in Hz, and the spectra and their errors by [a, b, frequency], per Hz.

    ``signals`` is by [a, bin]. The spectra are two-sided, and end where the bins allow.
    """
    seconds, bins = bin_width / 1000, signals.shape[1]
    half = _half_segment(bins, bin_width)
    frequencies = frequencies_of(bins, bin_width)
    window = np.sin(np.pi * (np.arange(2 * half) + 0.5) / (2 * half)) ** 2
    segments = np.lib.stride_tricks.sliding_window_view(signals, 2 * half, axis=1)[:, ::half]
    mean, count = signals.mean(axis=1)[:, None, None], segments.shape[1]
    sums, sizes = [], []
    for block in np.array_split(segments, min(_MOST_BLOCKS, max(count // 3, 2)), axis=1):
        waves = scipy.fft.rfft((block - mean) * window)[..., : len(frequencies)]
        sums.append(np.einsum("asf,bsf->abf", waves, waves.conj()) * seconds / (window @ window))
        sizes.append(block.shape[1])
    spectrum = np.sum(sums, axis=0) / count
    residuals = (sums - np.multiply.outer(sizes, spectrum)) / np.mean(sizes)
    return (
        frequencies,
        spectrum,
        standard_error(residuals.real) + 1j * standard_error(residuals.imag),
    )
