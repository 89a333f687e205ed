"""The covariance of the spike counts of every pair of neurons."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.covariances import Counts, correlation_of
from nestcov.errors import InputError
from nestcov.estimation.pair_spread import implied_radius
from nestcov.recordings.bins import Bins
from nestcov.recordings.count_products import count_matrix, gram, products_and_sums
from nestcov.recordings.events import Events
from nestcov.recordings.messages import warn
from nestcov.recordings.observed import Observed
from nestcov.recordings.options import Binning
from nestcov.support.arrays import Floats, Integers, Numbers
from nestcov.support.memory import require_memory

MAX_COUNTED = 20_000
_GROUPS = 20
_ADVICE = "List fewer neurons, or use a longer count window."


def require_countable(neurons: int, observed: Observed, binning: Binning) -> None:
    assert binning.count_window
    if neurons > MAX_COUNTED:
        raise InputError(
            f"The counts of all pairs take up to {MAX_COUNTED:,} neurons, not {neurons:,}."
        )
    if binning.network_size is not None and not neurons <= binning.network_size < 10**12:
        raise InputError(f"The network's size must be at least that of its {neurons:,} units.")
    conditions = len(observed.condition_names) * binning.subtract_trial_mean
    per_pair = 40.0 + 16 * conditions + 40 * bool(binning.network_size)
    require_memory(per_pair * neurons**2, f"The counts of {neurons:,} neurons", _ADVICE)
    lengths = np.diff(observed.spans)[:, 0] / binning.count_window
    if not 2 <= np.floor(lengths + 1e-6).sum() < 2**62 / neurons:
        raise InputError(
            f"The recording must hold at least two count windows of {binning.count_window:g} ms, "
            "and a trial at least one."
        )
    if (short := lengths + 1e-6 < 1).any():
        warn(
            f"{short.sum():,} of the {len(short):,} trials or stretches are shorter than the count "
            f"window, at up to {lengths[short].max() * binning.count_window:.6g} ms. The counts "
            "leave them out."
        )


@dataclass(frozen=True, eq=False)
class _Windows:
    """Some of a recording's windows."""

    counts: Any
    """Sparse, by [window, neuron]."""
    slots: Integers
    """Windows of one slot share a mean."""
    is_seen: Numbers | None
    """By [window, schedule]."""
    schedule_of: Integers

    def where(self, is_kept: Numbers) -> "_Windows":
        rows = np.flatnonzero(is_kept)
        is_seen = None if self.is_seen is None else self.is_seen[rows]
        return _Windows(self.counts[rows], self.slots[rows], is_seen, self.schedule_of)

    def mean(self) -> Floats:
        seen = len(self.slots) if self.is_seen is None else self.is_seen.sum(0)[self.schedule_of]
        return _divided(self.counts.sum(axis=0, dtype=float), seen)

    def scatter(self) -> tuple[Floats, Any]:
        """Each pair's summed products of deviations, and their degrees of freedom.

        A pair counts the windows in which both were observed, and takes its means from those.
        """
        products = gram(self.counts)
        _, slot_of, sizes = np.unique(self.slots, return_inverse=True, return_counts=True)
        if self.is_seen is None:
            shares = sizes[slot_of] ** -0.5, (slot_of, np.arange(len(slot_of)))
            adding = scipy.sparse.csr_array(shares, (len(sizes), len(slot_of)))
            return products - gram(adding @ self.counts), len(slot_of) - len(sizes)
        freedom = np.zeros((self.is_seen.shape[1],) * 2)
        pairs = np.ix_(self.schedule_of, self.schedule_of)
        for rows in np.split(np.argsort(slot_of, kind="stable"), np.cumsum(sizes)[:-1]):
            seen = self.is_seen[rows].astype(float)
            shared, sums = seen.T @ seen, (self.counts[rows].T @ seen)[:, self.schedule_of]
            products -= sums * sums.T / np.maximum(shared, 1)[pairs]
            freedom += np.maximum(shared - 1, 0)
        return products, freedom[pairs]

    def mean_correlation(self, trials: Integers) -> tuple[float, float]:
        """The mean over all pairs, and its error by the jackknife over groups of whole trials."""
        counts = self.counts.astype(float)
        squared = counts.power(2)
        seen, schedule_of = self.is_seen, self.schedule_of
        if seen is None:
            seen, schedule_of = np.ones((len(self.slots), 1)), np.zeros_like(schedule_of)
        has_schedule = schedule_of[:, None] == np.arange(seen.shape[1])
        slots = np.unique(self.slots, return_inverse=True)[1]
        require_memory(32.0 * counts.shape[1] * (slots.max() + 1), "A condition's means", _ADVICE)

        def of_windows(is_kept: Numbers) -> float:
            """The squared sum of all units' z-scores holds each pair's coefficient twice."""
            adding = scipy.sparse.csr_array((is_kept.astype(float), (slots, np.arange(len(slots)))))
            sums = (adding @ counts).toarray()
            means = sums / np.maximum(adding @ seen, 1)[:, schedule_of]
            scatter = is_kept @ squared - (sums * means).sum(axis=0)
            varies = scatter > 0.25  # whole numbers that vary give at least 0.5
            if (units := np.count_nonzero(varies)) < 2:
                return np.nan
            scale = np.where(varies, scatter, np.inf) ** -0.5
            expected = ((means * scale @ has_schedule)[slots] * seen).sum(axis=1)
            summed = (counts @ scale - expected)[is_kept]
            return float((summed @ summed - units) / (units * (units - 1)))

        groups = np.unique(trials, return_inverse=True)[1] % _GROUPS
        without_each = [of_windows(groups != group) for group in range(groups.max() + 1)]
        error = np.sqrt(groups.max() * np.var(without_each)) if groups.max() > 1 else np.nan
        return of_windows(groups >= 0), float(error)

    def halves(self) -> tuple[Floats, Floats]:
        """The covariances of the earlier and of the later half of each slot's windows."""
        order = np.argsort(self.slots, kind="stable")
        firsts, ends = (
            np.searchsorted(self.slots[order], self.slots, s) for s in ("left", "right")
        )
        is_early = 2 * np.argsort(order) < firsts + ends
        early, late = (_divided(*self.where(each).scatter()) for each in (is_early, ~is_early))
        return early, late


def _divided(sums: Floats, counts: Any) -> Floats:
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def count_covariance(
    events: Iterable[Events],
    labels: Sequence[int | str],
    population_of: Integers,
    bins: Bins,
    binning: Binning,
) -> Counts:
    """The events' IDs are places among the labels."""
    size, subtracts = len(labels), binning.subtract_trial_mean
    if bins.count < 2:
        raise InputError(f"The gaps leave fewer than two count windows of {bins.width:g} ms.")
    counts = Counts(neurons=tuple(labels), window=bins.width, covariance=np.zeros(0))
    if bins.is_seen is None and not (subtracts or binning.network_size):
        products, sums = products_and_sums(events, bins, size)
        products -= np.outer(sums, sums / bins.count)
        return replace(counts, covariance=_divided(products, bins.count - 1))
    per_window = 64 + 10.0 * (0 if bins.is_seen is None else bins.is_seen.shape[1])
    require_memory(per_window * bins.count, f"Counting in {bins.count:,} windows", _ADVICE)
    lengths = np.diff(bins.edges)
    windows = _Windows(
        count_matrix(events, bins, size),
        bins.with_slots().slots if subtracts else np.zeros(bins.count, int),
        None if bins.is_seen is None else np.repeat(bins.is_seen, lengths, axis=0),
        bins.schedule_of,
    )
    conditions = bins.observed.conditions
    if subtracts and conditions is not None and len(np.unique(conditions)) > 1:
        assert bins.observed.trials is not None
        condition_of, trial_of = (
            np.repeat(each[bins.stretch_of_run], lengths)
            for each in (conditions, bins.observed.trials)
        )
        counts = _by_condition(
            counts, windows, condition_of, trial_of, bins.observed.condition_names
        )
    else:
        counts = replace(counts, covariance=_divided(*windows.scatter()))
    if not binning.network_size:
        return counts
    radius, error = implied_radius(windows.halves(), population_of, binning.network_size)
    return replace(
        counts,
        network_size=int(binning.network_size),
        spectral_radius=radius,
        spectral_radius_error=error,
    )


def _by_condition(
    counts: Counts,
    windows: _Windows,
    condition_of: Integers,
    trial_of: Integers,
    names: Sequence[str],
) -> Counts:
    present, size = np.unique(condition_of).tolist(), len(counts.neurons)
    within, means = np.empty((len(present), size, size)), np.empty((len(present), size))
    (pooled, scores, weights), freedom = np.zeros((3, size, size)), 0
    averages = []
    for index, condition in enumerate(present):
        own = windows.where(condition_of == condition)
        products, own_freedom = own.scatter()
        within[index], means[index] = _divided(products, own_freedom), own.mean()
        averages.append(own.mean_correlation(trial_of[condition_of == condition]))
        coefficients = correlation_of(within[index])
        scores += np.nan_to_num(coefficients) * own_freedom
        weights += np.isfinite(coefficients) * own_freedom
        pooled += products
        freedom = freedom + own_freedom
    return replace(
        counts,
        covariance=_divided(pooled, freedom),
        conditions=tuple(names[each] for each in present),
        condition_covariance=within,
        condition_mean=means,
        noise_correlation=_divided(scores, weights),
        mean_noise_correlation=np.array([value for value, _ in averages]),
        mean_noise_correlation_error=np.array([error for _, error in averages]),
    )
