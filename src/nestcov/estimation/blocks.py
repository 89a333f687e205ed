"""Lagged products by FFT, block by block, so that their scatter gives a standard error."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.fft

from nestcov.estimation.deviations import Deviations, Trials
from nestcov.support.arrays import Complexes, Floats, Integers

_MAX_BLOCKS, _MIN_TRIALS = 32, 8
_MAX_UNEVEN = 3
"""The longest block, over the mean. A block that held most of the time would hide its own error."""
_LAGS_PER_SEGMENT, _SHORTEST_SEGMENT = 7, 256
_CELLS_AT_ONCE = 2_000_000
_SHORTEST_BLOCK = 100.0
"""In ms. Blocks must outlast the correlations even if only short lags are asked for."""


class Blocks:
    """Blocks of time. Each pairs its own bins with those up to ``lags`` later, also beyond its end.
    So the blocks together hold each product once, and their mean is the estimate from all the data:

        c_ab(k) = Σ_s δa(s + k) δb(s) / (n - k).

    With trials, the sum and the count leave out each product that would reach into the next one.
    """

    def __init__(self, trials: Trials, lags: int, bin_width: float) -> None:
        bins, shortest = int(trials.edges[-1]), max(lags, _SHORTEST_BLOCK / bin_width)
        self.count = int(np.clip(bins // shortest, 2, _MAX_BLOCKS))
        self.edges: Integers = np.arange(self.count + 1) * bins // self.count
        self.are_whole_trials = False
        if len(trials.lengths) >= _MIN_TRIALS:  # whole trials, since their parts may differ
            count = min(len(trials.lengths), _MAX_BLOCKS)
            edges = trials.edges[np.arange(count + 1) * len(trials.lengths) // count]
            if np.diff(edges).max() <= _MAX_UNEVEN * bins / count:
                self.count, self.edges, self.are_whole_trials = count, edges, True
        self._trials, self._lags = trials, lags
        self._hop = max(_LAGS_PER_SEGMENT * lags, _SHORTEST_SEGMENT)
        self._hop = min(self._hop, int(trials.lengths.max()), int(np.diff(self.edges).max()))
        self._size = scipy.fft.next_fast_len(self._hop + lags, real=True)
        self._segments = [self._cut(*ends) for ends in itertools.pairwise(self.edges.tolist())]
        shifts = np.arange(lags + 1)
        self._products = np.array(
            [
                np.clip((limits - firsts)[:, None] - shifts, 0, (ends - firsts)[:, None]).sum(
                    axis=0
                )
                for firsts, ends, limits in self._segments
            ]
        )

    def _cut(self, first: int, end: int) -> Integers:
        """A block's segments: their first bin, their end, and that of their trial."""
        edges = self._trials.edges
        cuts = [first, *edges[(edges > first) & (edges < end)].tolist(), end]
        firsts = np.concatenate([np.arange(*ends, self._hop) for ends in itertools.pairwise(cuts)])
        return np.array(
            [firsts, np.append(firsts[1:], end), edges[np.searchsorted(edges, firsts, "right")]]
        )

    def _spectra(
        self, signals: Deviations, block: int, width: int
    ) -> Iterator[tuple[Complexes, Complexes]]:
        """The transforms of the later and the earlier factors, by [a, segment, frequency], in
        batches."""
        segments, steps = self._segments[block], np.arange(self._hop + self._lags)
        at_once = max(_CELLS_AT_ONCE // (width * self._size), 1)
        for start in range(0, segments.shape[1], at_once):
            firsts, ends, limits = segments[:, start : start + at_once, None]
            values = signals.at(np.where(firsts + steps < limits, firsts + steps, -1))
            own = scipy.fft.rfft(values * (firsts + steps < ends), self._size)
            yield scipy.fft.rfft(values, self._size), own.conj()

    def _lagged(self, spectrum: Complexes) -> Floats:
        return scipy.fft.irfft(spectrum, self._size)[..., : self._lags + 1].copy()

    def _pair_sums(self, signals: Floats) -> Iterator[Floats]:
        """The sums of products in each block, by [a, b, lag from 0]."""
        deviations, count = Deviations(signals, self._trials), signals.shape[1]
        rows_at_once = max(_CELLS_AT_ONCE // (count * self._size), 1)
        for block in range(self.count):
            sums = np.zeros((count, count, self._lags + 1))
            for later, earlier in self._spectra(deviations, block, count):
                later, earlier = (
                    np.ascontiguousarray(each)
                    for each in (later.transpose(2, 0, 1), earlier.transpose(2, 1, 0))
                )
                for first in range(0, count, rows_at_once):
                    rows = slice(first, first + rows_at_once)
                    sums[rows] += self._lagged(np.moveaxis(later[:, rows] @ earlier, 0, -1))
            yield sums

    def _normalized(self, sums: Floats) -> Floats:
        """Values whose mean is the overall estimate, even if the blocks differ in length."""
        products = self._products.reshape(self.count, *[1] * (sums.ndim - 2), -1)
        overall = sums.sum(axis=0) / products.sum(axis=0)
        return overall + (sums - overall * products) / products.mean(axis=0)

    def all_pairs(self, signals: Floats) -> Floats:
        """The covariance of signals by [bin, a], by [block, a, b, lag of either sign]."""
        return _mirrored(self._normalized(np.array(list(self._pair_sums(signals)))))

    def pair_mean_and_error(
        self, signals: Floats, less: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The mean and error of `all_pairs`, less that of the signals ``less``.

        No block is kept.
        """
        shape = signals.shape[1], signals.shape[1], self._lags + 1
        total, squares, weighted = np.zeros((3, *shape))
        by_block = self._pair_sums(signals)
        if less is not None:
            by_block = map(np.subtract, by_block, self._pair_sums(less))
        for sums, products in zip(by_block, self._products, strict=True):
            total += sums
            weighted += sums * products
            squares += np.square(sums, out=sums)
        total /= self._products.sum(axis=0)
        squares += total * (total * (self._products**2.0).sum(axis=0) - 2 * weighted)
        error = np.sqrt(np.maximum(squares, 0) / (self.count * (self.count - 1)))
        return _mirrored(total), _mirrored(error / self._products.mean(axis=0))

    def summed_own(self, signals: Floats) -> Floats:
        """The sum of the signals' autocovariances, by [block, lag of either sign]."""
        deviations, sums = Deviations(signals, self._trials), []
        for block in range(self.count):
            spectra = self._spectra(deviations, block, signals.shape[1])
            sums.append(sum(self._lagged(np.einsum("asf,asf->f", *pair)) for pair in spectra))
        values = self._normalized(np.array(sums))
        return np.concatenate([values[:, :0:-1], values], axis=-1)

    def own_means(self, signals: Floats) -> Floats:
        """The mean of each signal, by [block, a]."""
        return np.add.reduceat(signals, self.edges[:-1], axis=0) / np.diff(self.edges)[:, None]

    def means(self, signals: Floats) -> Floats:
        """The block means, by [block, a], weighted so that their mean is the overall one."""
        sums = np.add.reduceat(signals, self.edges[:-1], axis=0)
        return self._normalized(np.repeat(sums[..., None], self._lags + 1, axis=-1))[..., 0]


def _mirrored(values: Floats) -> Floats:
    """Extends values by [..., a, b, lag from 0] to lags of either sign."""
    return np.concatenate([values.swapaxes(-3, -2)[..., :0:-1], values], axis=-1)


def standard_error(blocks: Floats) -> Floats:
    return blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))
