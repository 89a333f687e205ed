"""The share of the time in which units, and pairs of them, were observed.

A unit adds no deviation while it is not observed. So each sum of products lacks those times, and is
divided by the share that it holds. A mean over pairs then weighs each by its time. This is ours,
and tests/recordings/test_observed_time.py checks it against plain sums.
"""

from collections.abc import Sequence

import numpy as np

from nestcov.estimation.activity import Part
from nestcov.estimation.deviations import Trials
from nestcov.support.arrays import Floats, Integers
from nestcov.support.subgroups import distinct_pairs


class Coverage:
    """The observed share of each product. Results go by lag last, and are NaN where it is zero."""

    def __init__(self, observed: Integers, trials: Trials, lags: int) -> None:
        """``observed`` counts the units by [stretch, channel]."""
        self._observed = observed.astype(float)
        products = np.maximum(trials.lengths[:, None] - np.abs(np.arange(-lags, lags + 1)), 0)
        self._weights = products / products.sum(axis=0)

    def units(self, channels: slice) -> Floats:
        """The mean number of observed units in these channels."""
        return _or_nan(self._observed[:, channels].sum(axis=1) @ self._weights)

    def pairs_within(self, channels: slice) -> Floats:
        """The mean number of ordered pairs that lie within one of these channels."""
        counts = self._observed[:, channels]
        return np.asarray((counts * (counts - 1)).sum(axis=1) @ self._weights)

    def of_chosen(self, channels: slice) -> Floats:
        return _or_nan(self._products(self._observed[:, channels]))

    def of_distinct_pairs(self, parts: Sequence[Part]) -> Floats:
        groups = [self._observed[:, part.groups] for part in parts]
        totals = self._products(np.column_stack([each.sum(axis=1) for each in groups]))
        within = np.array([(each**2).sum(axis=1) @ self._weights for each in groups])
        return _or_nan(distinct_pairs(totals, within, [part.group_sizes for part in parts]))

    def _products(self, counts: Floats) -> Floats:
        return np.array([(counts * own[:, None]).T @ self._weights for own in counts.T])


def _or_nan(values: Floats) -> Floats:
    return np.where(values > 1e-12, values, np.nan)
