"""Averages over pairs of distinct neurons, from the summed activity of subgroups.

A population is dealt into subgroups like cards. Two different subgroups share no neuron, so their
covariance holds no autocovariance, and none has to be estimated and subtracted.
"""

from collections.abc import Sequence

import numpy as np

from nestcov.support.arrays import Floats, Integers, Numbers

SUBGROUPS = 16
"""Per population in a simulation. They cover 15 of every 16 pairs."""


def subgroup_of(size: int, subgroups: int) -> Integers:
    """The subgroup of each neuron."""
    return np.arange(size) % subgroups


def distinct_pairs(totals: Floats, within: Floats, group_sizes: Sequence[Numbers]) -> Floats:
    """The mean covariance per pair, by [..., a, b, lag]. NaN for a population without a pair.

    ``totals`` is the covariance of the populations' sums, and ``within``, by [..., a, lag], the sum
    of the autocovariances of a population's subgroups.
    """
    sizes = np.array([groups.sum() for groups in group_sizes], dtype=float)
    pairs = np.outer(sizes, sizes) - np.diag([(groups**2.0).sum() for groups in group_sizes])
    between = totals - np.eye(len(sizes))[:, :, None] * within[..., None, :]
    return between / np.where(pairs > 0, pairs, np.nan)[:, :, None]
