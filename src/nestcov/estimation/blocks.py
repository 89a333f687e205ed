"""Lagged products by FFT, block by block, so that their scatter gives a standard error."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from nestcov.support.arrays import Complexes, Floats

_MOST_BLOCKS = 32
_SHORTEST_BLOCK = 100.0
"""In ms. Blocks must outlast the correlations even if only short lags are asked for."""


class Blocks:
    """Each block pairs its own bins with those up to ``lags`` later, also beyond its end. So the
    blocks together hold each product once, and their mean is the estimate from all the data:

        c_ab(k) = Σ_s δa(s + k) δb(s) / (n - k).
    """

    def __init__(self, bins: int, lags: int, bin_width: float) -> None:
        shortest = max(lags, _SHORTEST_BLOCK / bin_width)
        self.count = int(np.clip(bins // shortest, 2, _MOST_BLOCKS))
        self.edges = np.arange(self.count + 1) * bins // self.count
        self._lags = lags
        self._size = scipy.fft.next_fast_len(int(np.diff(self.edges).max()) + lags, real=True)
        ends = np.minimum(self.edges[:, None], bins - np.arange(lags + 1))
        self._products = np.diff(ends, axis=0)

    def _spectra(self, signals: Floats) -> Iterator[tuple[Complexes, Complexes]]:
        mean = signals.mean(axis=0, dtype=float)
        for first, end in zip(self.edges[:-1], self.edges[1:], strict=True):
            extended = np.ascontiguousarray((signals[first : end + self._lags] - mean).T)
            own = scipy.fft.rfft(extended[:, : end - first], self._size)
            yield scipy.fft.rfft(extended, self._size), own.conj()

    def _lagged(self, spectrum: Complexes) -> Floats:
        return scipy.fft.irfft(spectrum, self._size)[..., : self._lags + 1].copy()

    def _normalized(self, sums: Floats) -> Floats:
        """Values whose mean is the overall estimate, even if the blocks differ in length."""
        products = self._products.reshape(self.count, *[1] * (sums.ndim - 2), -1)
        overall = sums.sum(axis=0) / products.sum(axis=0)
        return overall + (sums - overall * products) / products.mean(axis=0)

    def all_pairs(self, signals: Floats) -> Floats:
        """The covariance of signals by [bin, a], by [block, a, b, lag of either sign]."""
        sums = [
            [self._lagged(row * earlier) for row in later]
            for later, earlier in self._spectra(signals)
        ]
        values = self._normalized(np.array(sums))
        return np.concatenate([values.swapaxes(1, 2)[..., :0:-1], values], axis=-1)

    def summed_own(self, signals: Floats) -> Floats:
        """The sum of the signals' autocovariances, by [block, lag of either sign]."""
        sums = [self._lagged(np.einsum("sf,sf->f", *spectra)) for spectra in self._spectra(signals)]
        values = self._normalized(np.array(sums))
        return np.concatenate([values[:, :0:-1], values], axis=-1)

    def means(self, signals: Floats) -> Floats:
        """By [block, a]."""
        sums = np.add.reduceat(signals, self.edges[:-1], axis=0)
        return self._normalized(np.repeat(sums[..., None], self._lags + 1, axis=-1))[..., 0]


def standard_error(blocks: Floats) -> Floats:
    return blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))
