"""Which units are connected: one regression of each unit on the past of all.

The linear model makes a neuron's activity a filtered sum of its sources'. Its normal equations hold
only lagged covariances, and one matrix serves all targets. The method is ours. docs/methods.md
describes it, and tests/estimation/test_connections.py checks it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.stats
from numpy.lib.stride_tricks import sliding_window_view

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity, trials_of
from nestcov.estimation.lagged_covariances import lagged_covariances
from nestcov.support.arrays import Floats
from nestcov.support.progress import Progress

_FEW_UNITS = 20
"""With fewer, the pairs say too little of what all have in common."""
_MAX_LAGS = 250
_OUTLIER, _EDGE = 2.5, 1.15
"""A pair this many widths from the bulk is an outlier. A pattern belongs to the background
if its singular value is that many times the largest that noise has."""
_PASSES, _RIDGE = 4, 1e-6


@dataclass(frozen=True, eq=False)
class PairTests:
    """Arrays are by [target, source]. They are NaN on the diagonal, and for a silent unit."""

    weight: Floats
    error: Floats
    q_value: Floats
    covariances: Floats
    """Of the counts in single bins, by [lag from 0, target, source]."""
    inflation: float
    """The width of the pairs' bulk, over that which the spikes' noise alone would give it."""


def tested_pairs(activity: Activity, latency: tuple[float, float], progress: Progress) -> PairTests:
    """``latency`` is the first and the last lag of a synapse's effect, in ms."""
    assert activity.spikes
    kernels, trials = _kernels(latency, activity.bin_width), trials_of(activity)
    lags = kernels.shape[1] - 1
    if trials.usual_length < 2 * lags:
        raise InputError(
            f"Trials of {trials.usual_length * activity.bin_width:g} ms are too short for lags up "
            f"to {lags * activity.bin_width:g} ms. They must be twice as long."
        )
    covariances, bins = lagged_covariances(activity.spikes, trials, lags, progress)
    if len(active := np.flatnonzero(covariances[0].diagonal() > 1e-12)) < 2:
        raise InputError("Connections need at least two units whose spikes vary.")
    among = np.ix_(active, active)
    own = covariances[:, active][:, :, active] if len(active) < len(bins) else covariances
    progress("solving the regression", 0.0)
    weight, error, controls = _regression(own, kernels, bins[among])
    rates = activity.spikes.counts.sum(axis=0)[active] / bins.diagonal()[active]
    expected = np.outer(rates, rates) * bins[among] * kernels[0].sum()
    scores = np.where(expected > 0, weight / error, np.nan)
    for each in (scores, *controls):
        np.fill_diagonal(each, np.nan)
    if len(active) < _FEW_UNITS:
        background, width = 0 * weight, _widths_at_other_lags(own, kernels, bins[among])
    else:
        shared = _by_controls(scores, controls)
        background, width = _background(scores - shared, 3 * _PASSES)
        background += shared
    scores = _signed_root_deviance((scores - background) / width, expected / width**2)
    found = np.full((3, *bins.shape), np.nan)
    is_tested = np.isfinite(scores)
    q_values = np.full(scores.shape, np.nan)
    p_values = 2 * scipy.stats.norm.sf(np.abs(scores[is_tested]))
    q_values[is_tested] = scipy.stats.false_discovery_control(p_values)
    for whole, part in zip(
        found, (weight - background * error, error * width, q_values), strict=True
    ):
        whole[among] = np.where(is_tested, part, np.nan)
    return PairTests(found[0], found[1], found[2], covariances, float(np.median(width)))


def _kernels(latency: tuple[float, float], bin_width: float) -> Floats:
    """The lags that each regressor sums, by [kernel, lag]. The one that is tested comes first."""
    first, last = latency
    if not 0 < first <= last < np.inf:
        raise InputError("The latency must be a first and a last lag in ms, such as 2,6.")
    ends = np.floor(
        np.array([first / bin_width - 1e-6, *np.array([1, 2, 25 / 6]) * last / bin_width + 1e-6])
    )
    if not (ends[0] < ends[1] and ends[3] <= _MAX_LAGS):
        raise InputError(
            f"Bins of {bin_width:g} ms do not suit latencies from {first:g} to {last:g} ms. Give a "
            f"--bin-width between {last / 50:.2g} and {first:g} ms."
        )
    lags = np.arange(ends[3] + 1)
    kernel_of = np.where(lags > 0, np.searchsorted(ends, lags), -1)
    rows = (kernel_of == np.array([1, 0, 2, 3])[:, None]).astype(float)
    return rows[rows.any(axis=1)]


def _regression(
    covariances: Floats, kernels: Floats, bins: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    """The extra spikes of the target in the tested lags after a spike of the source, and their
    standard error for white residuals. Last come the controls: z-scores at the lags that are too
    short for a synapse."""
    (count, length), units = kernels.shape, covariances.shape[1]
    gram = np.empty((count, units, count, units))
    for k in range(count):
        for m in range(k, count):
            # The source of kernel k is later than that of m by each of these differences.
            overlaps = np.correlate(kernels[m], kernels[k], "full")
            later = np.tensordot(overlaps[length - 1 :], covariances, axes=1)
            earlier = np.tensordot(overlaps[: length - 1][::-1], covariances[1:], axes=1)
            gram[k, :, m] = later + earlier.T
            gram[m, :, k] = gram[k, :, m].T
    matrix = gram.reshape(count * units, -1)
    matrix[np.diag_indices_from(matrix)] *= 1 + _RIDGE
    targets = np.einsum("kl,lij->kji", kernels, covariances, optimize=True).reshape(-1, units)
    both = np.hstack([targets, np.eye(count * units, 2 * units)])
    solved = scipy.linalg.solve(matrix, both, overwrite_a=True, assume_a="sym")
    residuals = covariances[0] - solved[:, :units].T @ targets
    variances = np.maximum(residuals.diagonal(), 0.01 * covariances[0].diagonal())

    def error(of_sources: Floats) -> Floats:
        return np.sqrt(np.outer(variances, np.abs(of_sources)) / np.maximum(bins, 1))

    tested, early = solved[: 2 * units, :units].reshape(2, units, units)
    of_tested, of_early = solved[:, units:].diagonal().reshape(2, units)
    controls = [residuals / error(variances)]
    if kernels[1, 1]:  # some lags lie between 0 and the tested ones
        controls.append(early.T / error(of_early))
    return tested.T * kernels[0].sum(), error(of_tested) * kernels[0].sum(), controls


def _by_controls(scores: Floats, controls: list[Floats]) -> Floats:
    """The part of the z-scores that goes with the controls, across all pairs.

    Sources that only two units share make a peak around lag 0, whose flank reaches the tested lags.
    """
    own, *others = (each - _background(each, _PASSES)[0] for each in (scores, *controls))
    terms = np.array([*others, *(each.T for each in others[1:])])
    is_usual = np.all([np.abs(each) < 2 * _OUTLIER * _widths(each) for each in terms], axis=0)
    shared = np.zeros(scores.shape)
    for _ in range(_PASSES):
        is_bulk = is_usual & (np.abs(own - shared) < _OUTLIER * _widths(own - shared))
        shared = np.tensordot(np.linalg.lstsq(terms[:, is_bulk].T, own[is_bulk])[0], terms, axes=1)
    # An extreme control, as from a fault of the spike sorting, may undo a call but not make one.
    return np.where(is_usual, shared, np.clip(shared, np.minimum(own, 0), np.maximum(own, 0)))


def _widths_at_other_lags(covariances: Floats, kernels: Floats, bins: Floats) -> Floats:
    """Each pair's scatter at the lags beyond the tested ones, or half its level around lag 0, over
    its noise. Both sides of lag 0 count."""
    tested, variances = np.flatnonzero(kernels[0]), covariances[0].diagonal()
    far = sliding_window_view(covariances[tested[-1] + 1 :], len(tested), axis=0).sum(axis=-1)
    squares, early = (far**2).mean(axis=0), covariances[1 : tested[0]].sum(axis=0)
    level = (covariances[0] + early + early.T) / (2 * tested[0] - 1) * len(tested)
    noise = len(tested) * np.outer(variances, variances) / np.maximum(bins, 1)
    return np.sqrt(np.maximum(np.maximum((squares + squares.T) / 2, level**2 / 4) / noise, 1))


def _background(scores: Floats, passes: int) -> tuple[Floats, Floats]:
    """What the z-scores of unconnected pairs would be, and their width about that.

    Each input that units share adds a product of one number for the target and one for the source,
    while connections are sparse. So the background is the low-rank part of the matrix, found with
    its outliers bounded, and the far ones left out. The bulk's width then serves as an empirical
    null (Efron 2004).
    """
    units, is_known = len(scores), np.isfinite(scores)
    background: Floats = np.full(scores.shape, np.nanmedian(scores))
    width: Floats = np.ones(scores.shape)
    for _ in range(passes):
        rest = np.where(is_known, scores - background, np.nan)
        width = _widths(rest)
        rest /= width
        bounded = np.where(np.abs(rest) < 2 * _OUTLIER, np.clip(rest, -_OUTLIER, _OUTLIER), 0)
        left, values, right = np.linalg.svd(background / width + bounded)
        rank = np.count_nonzero(values > _EDGE * 2 * np.sqrt(units) * max(bounded.std(), 1))
        background = left[:, :rank] * values[:rank] @ right[:rank] * width
    # Most synapses have one sign, and so their bounded scores still pull the background aside.
    rest = (scores - background) / width
    return background + np.median(rest[np.abs(rest) < _OUTLIER]) * width, width


def _widths(rest: Floats) -> Floats:
    """A robust standard deviation for each target times one for each source. None is below 1."""
    sizes = np.nan_to_num(np.abs(rest), nan=np.nanmedian(np.abs(rest))) / scipy.stats.norm.ppf(0.75)
    middle = max(float(np.median(sizes)), 1.0)
    overall = max(float(np.median(sizes[sizes < 5 * middle])), 1.0)  # without the clear synapses
    # A row's own width counts as far as it exceeds the noise of a median.
    rows, columns = (
        np.maximum(np.median(sizes, axis) / middle - 2 * 1.17 / np.sqrt(len(rest)), 1)
        for axis in (1, 0)
    )
    return overall * np.outer(rows, columns)


def _signed_root_deviance(scores: Floats, expected: Floats) -> Floats:
    """The z-scores of Poisson counts with these means, which are skewed where those are few."""
    counts = np.maximum(expected + scores * np.sqrt(expected), 1e-9)
    with np.errstate(divide="ignore", invalid="ignore"):
        deviance = 2 * (counts * np.log(counts / expected) - counts + expected)
    return np.sign(scores) * np.minimum(np.sqrt(np.abs(deviance)), np.abs(scores))
