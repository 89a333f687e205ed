"""Single-neuron, cross- and population covariances from binned activity.

The estimator by subgroups is ours. tests/estimation/test_estimation.py checks it.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from nestcov.covariances import Estimate
from nestcov.errors import InputError, NestcovWarning
from nestcov.estimation.activity import Activity, Part, trials_of
from nestcov.estimation.blocks import Blocks, standard_error
from nestcov.estimation.coverage import Coverage
from nestcov.estimation.deviations import jittered
from nestcov.estimation.spectra import cross_spectra
from nestcov.support.arrays import Floats
from nestcov.support.grid import lag_grid
from nestcov.support.memory import require_memory
from nestcov.support.subgroups import distinct_pairs

_DRIFT_THRESHOLD = 3.0
"""Stationary block means stay below it in all but about one recording in a thousand."""


def require_long_enough(bins: int, bin_width: float, max_lag: float) -> None:
    if bins < max(2 * (len(lag_grid(bin_width, max_lag)) // 2), 4):
        raise InputError(
            f"A recording of {bins * bin_width:g} ms is too short for lags up to {max_lag:g} ms in "
            f"bins of {bin_width:g} ms. It must last at least twice max_lag, and four bins."
        )


def estimate_bytes(populations: int, chosen: int, lags: int) -> float:
    """About the memory that an estimate takes."""
    return 8.0 * (32 * (8 * lags + 1500) * populations**2 + 5 * lags * chosen**2)


def estimate(activity: Activity, max_lag: float) -> Estimate:
    """Covariances at the multiples of the bin width up to ``max_lag``, in ms.

    For n bins, c_ab(k) = Σ_s δa(s + k) δb(s) / (n - |k|), where δ is the deviation from the
    signal's own mean. Spike counts are divided by the bin width first, which gives Hz². The signals
    are the population means for the population covariance, the sampled neurons for the
    autocovariance, and the sums of different subgroups for the cross-covariance.

    Arrays are by [a, b, lag], or [a, lag]. Standard errors come from up to 32 blocks of time.
    """
    require_long_enough(len(activity.sums), activity.bin_width, max_lag)
    lags = lag_grid(activity.bin_width, max_lag)
    needed = estimate_bytes(len(activity.populations), len(activity.neurons), len(lags))
    require_memory(
        needed, "This estimate", "Use fewer populations, wider bins or a smaller max_lag."
    )
    trials = trials_of(activity)
    if trials.usual_length <= max(len(lags) // 2, 1):
        raise InputError(
            "Trials, or stretches in which the same units are observed, of "
            f"{trials.usual_length * activity.bin_width:g} ms are too short for lags up to "
            f"{max_lag:g} ms. Use a smaller max_lag."
        )
    blocks = Blocks(trials, len(lags) // 2, activity.bin_width)
    layout, population_means, coverage = activity.layout, activity.population_means, None
    cross, population, within = _between(layout.populations, activity, blocks)
    by_block = {
        "mean": blocks.means(population_means.T),
        "autocovariance": _of_single_neurons(activity, blocks, within),
        "population_covariance": population,
    }
    arrays: dict[str, Any] = {}
    if activity.observed_units is None:
        names = "frequencies", "cross_spectrum", "cross_spectrum_error"
        spectra = cross_spectra(population_means, activity.bin_width, trials)
        arrays |= zip(names, spectra, strict=True)
    else:
        coverage = Coverage(activity.observed_units, trials, len(lags) // 2)
        cross /= coverage.of_distinct_pairs(layout.populations)
        _count_observed_time(by_block, cross, within, layout.populations, coverage)
    if layout.auxiliary:
        by_block["common_input"] = _between(layout.auxiliary, activity, blocks)[0]
        arrays["echo_error"] = standard_error(cross - by_block["common_input"])
    arrays |= {name: values.mean(axis=0) for name, values in by_block.items()}
    arrays |= {f"{name}_error": standard_error(values) for name, values in by_block.items()}
    if activity.neurons:
        arrays["pairwise"], arrays["pairwise_error"] = _of_chosen(activity, blocks, coverage)
    if activity.neuron_sums and len(activity.neuron_sums.sums) > 1:
        arrays["neuron_mean"], arrays["neuron_mean_error"] = activity.neuron_sums.means()
    # Blocks within trials would show the stimulus as a drift.
    if blocks.are_whole_trials or "trials" not in activity.info:
        _warn_of_drift(blocks.own_means(population_means.T), activity.populations)
    return Estimate(
        populations=activity.populations,
        lags=lags,
        unit=activity.unit,
        duration=len(activity.sums) * activity.bin_width,
        bin_width=activity.bin_width,
        neurons=activity.neurons,
        cross_covariance=cross.mean(axis=0),
        standard_error=standard_error(cross),
        blocks=cross,
        **arrays,
    )


def _of_single_neurons(activity: Activity, blocks: Blocks, within: Floats) -> Floats:
    """The sampled neurons' mean autocovariance, by [block, population, lag]."""
    found = []
    for index, part in enumerate(activity.layout.populations):
        if part.sample == part.groups:
            found.append(within[:, index] / part.size)
        else:
            summed = blocks.summed_own(activity.sums[:, part.sample]) * activity.scale**2
            found.append(summed / (part.sample.stop - part.sample.start))
    return np.stack(found, axis=1)


def _of_chosen(
    activity: Activity, blocks: Blocks, coverage: Coverage | None
) -> tuple[Floats, Floats]:
    signals, less = activity.sums[:, activity.layout.chosen], None
    if activity.jitter:
        less = jittered(signals, trials_of(activity), round(activity.jitter / activity.bin_width))
    mean, error = blocks.pair_mean_and_error(signals, less)
    factor = activity.scale**2 / (coverage.of_chosen(activity.layout.chosen) if coverage else 1)
    return np.multiply(mean, factor, out=mean), np.multiply(error, factor, out=error)


def _count_observed_time(
    by_block: dict[str, Floats],
    cross: Floats,
    within: Floats,
    parts: Sequence[Part],
    coverage: Coverage,
) -> None:
    """Scales the sums to what they would be if all units had been observed throughout."""
    by_block["population_covariance"] = population = cross.copy()
    for a, part in enumerate(parts):
        units, sampled = coverage.units(part.groups), part.sample.stop - part.sample.start
        by_block["autocovariance"][:, a] *= sampled / coverage.units(part.sample)
        pair = np.nan_to_num(cross[:, a, a])
        own = (within[:, a] - pair * coverage.pairs_within(part.groups)) / units
        population[:, a, a] = pair + (own - pair) / part.size
        means = by_block["mean"][:, a]
        means += (means - means.mean()) * (part.size / units[len(units) // 2] - 1)


def _between(
    parts: Sequence[Part], activity: Activity, blocks: Blocks
) -> tuple[Floats, Floats, Floats]:
    """The cross-covariance, the population covariance and the subgroups' own covariance, by
    block."""
    squared = activity.scale**2
    totals = squared * blocks.all_pairs(np.stack([activity.total(part) for part in parts], axis=1))
    within = squared * np.stack(
        [blocks.summed_own(activity.sums[:, p.groups]) for p in parts], axis=1
    )
    sizes = np.array([part.size for part in parts], dtype=float)
    cross = distinct_pairs(totals, within, [part.group_sizes for part in parts])
    return cross, totals / np.outer(sizes, sizes)[..., None], within


def _warn_of_drift(means: Floats, names: Sequence[str]) -> None:
    """A cumulative-sum test. Its noise comes from neighbouring blocks, which a drift spares."""
    if len(means) < 8:
        return
    noise = np.abs(np.diff(means, axis=0)).mean(axis=0) * np.sqrt(np.pi) / 2
    excursion = np.abs(np.cumsum(means - means.mean(axis=0), axis=0)).max(axis=0)
    floor = 1e-9 * np.abs(means).max(axis=0)
    for index in np.flatnonzero(excursion > _DRIFT_THRESHOLD * np.sqrt(len(means)) * noise + floor):
        warnings.warn(
            f"The activity of {names[int(index)]} drifts: its mean ranges from "
            f"{means[:, index].min():.3g} "
            f"to {means[:, index].max():.3g} over the recording. Covariances assume a stationary "
            "state; leave out the transient with a later start or a longer warm-up.",
            NestcovWarning,
            stacklevel=3,
        )
