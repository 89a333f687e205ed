"""Tests whether a projection is what independent draws give. The tests are ours.

A false alarm costs little, since the network is then given as its matrix.
"""

from typing import Any

import numpy as np
import scipy.stats

from nestcov.support.arrays import Floats

FALSE_ALARM = 1e-7
_MAX_COMPARED = 400
"""Neurons whose shared sources are counted."""
_POWER_STEPS = 8
_LOOKED_UP = 20_000


def is_by_chance(degrees: Floats, candidates: int, multapses: bool) -> bool:
    """Whether they scatter as independent choices make them, and none stands out."""
    mean, freedom = degrees.mean(), len(degrees) - 1
    expected = mean * (1 if multapses else max(1 - mean / max(candidates, 1), 0))
    if not (freedom and expected):
        return not np.ptp(degrees)
    low, high = scipy.stats.chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], freedom) / freedom
    fewest, most = scipy.stats.poisson.interval(1 - 1e-4 / len(degrees), mean)
    scatter = degrees.var(ddof=1) / expected
    is_within = fewest <= degrees.min() and degrees.max() <= most
    return bool(is_within and min(low, 0.9) <= scatter <= max(high, 1.1))


def is_as_expected(count: float, expected: float, fewer_pass: bool = False) -> bool:
    """Whether a count of rare events fits its expected value."""
    excess = count - expected
    return bool(
        (excess if fewer_pass else abs(excess)) <= 0.1 * expected + 6 * (expected + 1) ** 0.5
    )


def has_pattern(matrix: Any, columns: slice, mean: float, variance: float, largest: float) -> bool:
    """Whether the matrix, less its mean, has a singular value above those of a random one.

    Only those columns count. ``variance`` and ``largest`` are of its entries, zeros included.
    The edge of the random ones is σ (√rows + √columns), and large entries reach a little beyond.
    """
    rows, width = matrix.shape[0], columns.stop - columns.start
    edge = np.sqrt(variance) * (np.sqrt(rows) + np.sqrt(width))
    vector, size = np.zeros(matrix.shape[1], np.float32), 0.0
    vector[columns] = np.random.default_rng(0).normal(size=width)
    for _ in range(_POWER_STEPS):
        vector /= max(np.linalg.norm(vector), 1e-30)
        image = matrix @ vector - np.float32(mean * vector.sum())
        size = float(np.linalg.norm(image))
        vector[columns] = (image @ matrix)[columns] - mean * image.sum()
    return bool(size > 1.05 * edge + 2 * largest)


def shares_sources(counts: Any, sources: int) -> bool:
    """Whether some neurons share far more of their sources than chance gives."""
    counts = counts[:_MAX_COMPARED].astype(float)
    degrees, pairs = counts.sum(axis=1), np.triu_indices(counts.shape[0], 1)
    chance = np.outer(degrees, degrees)[pairs] / sources
    if chance.sum() < 100:
        return False
    shared = (counts @ counts.T).toarray()[pairs]
    scatter = np.mean((shared - chance) ** 2) / chance.mean()
    return bool(scatter > 1.15 + 6 * np.sqrt(2 / len(chance) + 1 / chance.sum()))


def sample_of(count: int, most: int = _LOOKED_UP) -> Any:
    """Places among that many."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).integers(count, size=most))
