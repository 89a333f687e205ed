"""The systematic errors of single neurons' means and of single pairs.

Each is the norm of the miss, less what the estimate's noise explains, over the theory's norm. The
bounds take the noise of different neurons, and of different pairs, to be independent and normal.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from nestcov.covariances import Counts, Covariances, Estimate
from nestcov.support.arrays import Floats

_QUANTILE = float(ndtri(0.95))


class Systematic(NamedTuple):
    error: float | None = None
    bound: float | None = None
    """With 95 % confidence, where the noise alone could have made the error."""


def _systematic(miss: float, noise: float, theory: float, values: float) -> Systematic:
    """The systematic error, from sums of squares over so many values.

    The noise is itself estimated.
    """
    if not theory > 0:
        return Systematic()
    excess, margin = max(miss - noise, 0), _QUANTILE * 2 * noise / np.sqrt(values)
    bound = float(np.sqrt((excess + margin) / theory)) if excess < margin else None
    return Systematic(float(np.sqrt(excess / theory)), bound)


def _effective_count(variances: Floats) -> float:
    return float((variances.sum() ** 2 + 1e-300) / (variances @ variances + 1e-300))


def error_of_means(estimate: Estimate, theory: Covariances) -> Systematic:
    measured, predicted = estimate.neuron_mean, theory.neuron_mean
    if measured is None or predicted is None or len(measured) != len(predicted):
        return Systematic()
    variances = np.square(np.asarray(estimate.neuron_mean_error))
    miss, size = (float(each @ each) for each in (measured - predicted, predicted))
    return _systematic(miss, float(variances.sum()), size, _effective_count(variances))


def are_comparable(counts: Counts, theory: Covariances | None, window: float | None) -> bool:
    """``window`` is the theory's. Only a run's counts are known to have the matrix's order."""
    if not theory or theory.count_covariance is None or counts.pair_error is None:
        return False
    return counts.window == window and counts.covariance.shape == theory.count_covariance.shape


def error_of_pairs(counts: Counts | None, theory: Covariances, window: float | None) -> Systematic:
    if not (counts and are_comparable(counts, theory, window)):
        return Systematic()
    predicted = theory.count_covariance
    assert predicted is not None and counts.pair_error is not None
    miss, size = (
        float(np.square(np.triu(each, 1)).sum(dtype=float))
        for each in (counts.covariance - predicted, predicted)
    )
    noise = counts.pair_error**2 * len(predicted) * (len(predicted) - 1) / 2
    neurons = _effective_count(counts.covariance.diagonal().astype(float))
    return _systematic(miss, noise, size, max(neurons * (neurons - 1) / 2, 1))
