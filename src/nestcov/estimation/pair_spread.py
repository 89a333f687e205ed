"""The spectral radius that the spread of the pairs' correlations implies."""

import numpy as np

from nestcov.covariances import correlation_of
from nestcov.support.arrays import Floats, Integers


def implied_radius(
    halves: tuple[Floats, Floats], population_of: Integers, network_size: int
) -> tuple[float, float]:
    """The spectral radius and its standard error, from the count covariances of a recording's
    halves.

    Dahmen, Grün, Diesmann and Helias (2019) find r² = 1 - 1 / √(1 + N Δ²) for a random linear
    network of N neurons, whose pairs have the variance Δ² in long windows. We take correlations for
    their covariances, and the product of the halves for Δ², since those share no noise. The error
    is the jackknife's over the units. NaN if there are too few pairs.
    """
    first, second = map(correlation_of, halves)
    is_used = np.isfinite(first + second) & ~np.eye(len(first), dtype=bool)
    members = (population_of[:, None] == np.arange(population_of.max() + 1)).astype(float)
    pairs = members.T @ is_used @ members
    for each in (first, second):
        each[~is_used] = 0
        each -= members @ (members.T @ each @ members / np.maximum(pairs, 1)) @ members.T * is_used
    sums, counts = (first * second).sum(axis=1), is_used.sum(axis=1)
    sums, counts = sums[counts > 0], counts[counts > 0]
    if len(counts) < 4 or counts.sum() <= 2 * counts.max():
        return np.nan, np.nan
    without_each = (sums.sum() - 2 * sums) / (counts.sum() - 2 * counts)
    error = np.sqrt((len(counts) - 1) * without_each.var())
    variances = np.maximum(sums.sum() / counts.sum() + error * np.array([-1, 0, 1]), 0)
    low, radius, high = np.sqrt(1 - 1 / np.sqrt(1 + network_size * variances))
    return float(radius), float(max(high - radius, radius - low))
