"""The systematic errors of single neurons' means and of single pairs.

Each is the norm of the miss, less what the estimate's noise explains, over the theory's norm.
"""

import numpy as np

from nestcov.linear.covariance_arrays import Counts, Covariances, Estimate


def _systematic(miss: float, noise: float, theory: float) -> float | None:
    """From sums of squares."""
    return float(np.sqrt(max(miss - noise, 0) / theory)) if theory > 0 else None


def error_of_means(estimate: Estimate, theory: Covariances) -> float | None:
    measured, error, predicted = (
        estimate.neuron_mean,
        estimate.neuron_mean_error,
        theory.neuron_mean,
    )
    if measured is None or error is None or predicted is None or len(measured) != len(predicted):
        return None
    return _systematic(*(float(each @ each) for each in (measured - predicted, error, predicted)))


def error_of_pairs(counts: Counts | None, theory: Covariances) -> float | None:
    predicted = theory.count_covariance
    if not counts or counts.pair_error is None or predicted is None:
        return None
    if counts.covariance.shape != predicted.shape:
        return None
    miss, size = (
        float(np.square(np.triu(each, 1)).sum(dtype=float))
        for each in (counts.covariance - predicted, predicted)
    )
    pairs = len(predicted) * (len(predicted) - 1) / 2
    return _systematic(miss, pairs * counts.pair_error**2, size)
