"""Each neuron's mean, and the covariance of all pairs' counts, from sums over windows."""

from dataclasses import dataclass

import numpy as np

from nestcov.covariances import Counts
from nestcov.support.arrays import Floats

_BLOCKS = 32
_WINDOWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class NeuronSums:
    sums: Floats
    """By [window, neuron]."""
    window: float
    """In ms."""
    to_count: float
    """Turns a sum into a number of spikes, or into the integral of a state or rate, in ms."""
    to_mean: float
    """Turns a sum into the activity's unit."""
    start: float = 0.0
    """The beginning of the first window, in ms."""

    def means(self) -> tuple[Floats, Floats]:
        """The neurons' means and their standard errors, from blocks of time.

        It needs two windows.
        """
        parts = np.array_split(self.sums, min(_BLOCKS, len(self.sums)))
        blocks = self.to_mean * np.array([part.mean(axis=0, dtype=float) for part in parts])
        mean = np.average(blocks, axis=0, weights=[len(part) for part in parts])
        return mean, blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))

    def counts(self) -> Counts:
        """The difference between the two halves of the recording gives the noise of a pair."""
        windows, size = self.sums.shape
        mean, halves = self.sums.mean(axis=0, dtype=float), np.array_split(self.sums, 2)
        products = np.zeros((2, size, size), np.float32)
        for total, half in zip(products, halves, strict=True):
            for first in range(0, len(half), _WINDOWS_AT_ONCE):
                part = half[first : first + _WINDOWS_AT_ONCE]
                deviations = ((part - mean) * self.to_count).astype(np.float32)
                total += deviations.T @ deviations
        difference = products[0] / len(halves[0]) - products[1] / len(halves[1])
        np.fill_diagonal(difference, 0)
        noise = np.square(difference).sum(dtype=float) / 4 / max(size * (size - 1), 1)
        # Taking the mean out costs the sum one degree of freedom, and the difference two.
        noise *= windows**2 / ((windows - 1) * max(windows - 2, 1))
        return Counts(
            neurons=tuple(range(size)),
            window=self.window,
            covariance=products.sum(axis=0) / (windows - 1),
            pair_error=float(np.sqrt(noise)),
        )
