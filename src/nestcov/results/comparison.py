"""How well an estimate and a prediction agree, and whether the data can tell."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nestcov.linear.covariances import Covariances, Estimate

Verdict = Literal["agrees", "deviates", "inconclusive"]

_CONFIDENCE = 1.7
"""Standard errors for 95 % on one side, by Student's t for 32 blocks."""
_FEWEST_BLOCKS = 10
_FEWEST_CORRELATION_TIMES = 100


@dataclass(frozen=True)
class Comparison:
    """Errors are norms of all pairs' cross-covariances in the window, relative to the theory's."""

    relative_error: float
    """Of the estimate as it stands."""
    statistical_error: float
    """The relative error that the finite recording would give a perfect theory."""
    systematic_error: float
    """What remains of the relative error without the statistical one."""
    tolerance: float
    window: float
    verdict: Verdict
    """Whether the systematic error is within the tolerance. See docs/results.md."""


def compare(
    estimate: Estimate,
    theory: Covariances,
    window: float,
    tolerance: float,
    correlation_time: float,
) -> Comparison:
    """``theory`` is at the estimate's lags. ``correlation_time`` is its slowest decay, in ms."""
    window = min(window, float(estimate.lags[-1]))
    used = (np.abs(estimate.lags) <= window + 1e-9) & np.isfinite(estimate.cross_covariance)
    norm = np.linalg.norm(theory.cross_covariance[used])
    if not norm > 1e-12 * np.abs(theory.autocovariance).max():  # no covariance to be relative to
        return Comparison(np.nan, np.nan, np.nan, tolerance, window, "inconclusive")
    residuals = (estimate.blocks[:, used] - theory.cross_covariance[used]) / norm
    count, miss = len(residuals), residuals.mean(axis=0)
    scatter = (residuals - miss) / np.sqrt(count * (count - 1))
    gram = scatter @ scatter.T
    total, statistical = float(miss @ miss), float(np.trace(gram))
    systematic = total - statistical

    # The variance of that difference, if the true systematic error were just the tolerance and
    # pointed where the observed one does: 4 δ'Σδ + 2 tr Σ², with Σ the estimate's covariance.
    along_miss = float(np.sum((scatter @ miss) ** 2)) / total if total else 0.0
    spread = max(float(np.sum(gram**2)) - statistical**2 / (count - 1), 0.0)
    margin = _CONFIDENCE * np.sqrt(4 * tolerance**2 * along_miss + 2 * spread)
    verdict: Verdict = "inconclusive"
    if (
        count >= _FEWEST_BLOCKS
        and estimate.duration >= _FEWEST_CORRELATION_TIMES * correlation_time
    ):
        # At this precision, few runs would put an error of twice the tolerance within it.
        is_precise = statistical <= (tolerance / 2) ** 2
        if systematic + (0 if is_precise else margin) < tolerance**2:
            verdict = "agrees"
        elif systematic - margin > tolerance**2:
            verdict = "deviates"
    return Comparison(
        total**0.5, statistical**0.5, max(systematic, 0) ** 0.5, tolerance, window, verdict
    )
