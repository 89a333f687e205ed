"""How signals deviate from their mean, within trials that follow each other."""

from dataclasses import dataclass

import numpy as np

from nestcov.support.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Trials:
    edges: Integers
    """In bins, from 0 to the end. A recording without trials is one."""
    subtracts_mean: bool = False
    """The mean over the trials, bin by bin. They then have one length."""

    @property
    def lengths(self) -> Integers:
        return np.diff(self.edges)


class Deviations:
    """Of signals by [bin, a]. They are made piece by piece, since doubles take much memory."""

    def __init__(self, signals: Floats, trials: Trials) -> None:
        self._signals, count = (
            signals,
            len(trials.lengths) if trials.subtracts_mean else len(signals),
        )
        self._mean = signals.reshape(count, -1, signals.shape[1]).mean(axis=0, dtype=float)
        # Each trial is a part of the mean over trials, which takes away that share of its variance.
        self._scale = np.sqrt(count / (count - 1)) if trials.subtracts_mean else 1.0

    def at(self, bins: Integers) -> Floats:
        """By [a, ...], and zero where a bin is -1."""
        mean = self._mean[bins % len(self._mean)] if len(self._mean) > 1 else self._mean[0]
        values = self._signals[bins] - mean
        values[bins < 0] = 0
        values *= self._scale
        return np.ascontiguousarray(np.moveaxis(values, -1, 0))
