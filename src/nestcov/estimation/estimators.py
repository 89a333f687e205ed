"""Single-neuron, cross- and population covariances from binned activity."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from nestcov.errors import InputError, NestcovWarning
from nestcov.estimation.activity import Activity, Part
from nestcov.estimation.blocks import Blocks, standard_error
from nestcov.estimation.deviations import Trials
from nestcov.estimation.spectra import cross_spectra
from nestcov.linear.covariance_arrays import Estimate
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
    trials = Trials(
        np.array([0, *activity.trial_ends, len(activity.sums)]), activity.subtracts_trial_mean
    )
    if (usual := np.median(trials.lengths)) <= max(len(lags) // 2, 1):
        raise InputError(
            f"Trials of {usual * activity.bin_width:g} ms are too short for lags up to {max_lag:g} "
            "ms. Use a smaller max_lag."
        )
    blocks = Blocks(trials, len(lags) // 2, activity.bin_width)
    layout, squared = activity.layout, activity.scale**2

    cross, population, within = _between(layout.populations, activity, blocks)
    own = [
        within[:, index] / part.size
        if part.sample == part.groups
        else blocks.summed_own(activity.sums[:, part.sample])
        * squared
        / (part.sample.stop - part.sample.start)
        for index, part in enumerate(layout.populations)
    ]
    population_means = activity.population_means
    means = blocks.means(population_means.T)
    frequencies, spectrum, spectrum_error = cross_spectra(
        population_means, activity.bin_width, trials
    )
    by_block = {
        "mean": means,
        "autocovariance": np.stack(own, axis=1),
        "population_covariance": population,
    }
    if layout.auxiliary:
        by_block["common_input"] = _between(layout.auxiliary, activity, blocks)[0]
    arrays: dict[str, Any] = {name: values.mean(axis=0) for name, values in by_block.items()}
    arrays |= {f"{name}_error": standard_error(values) for name, values in by_block.items()}
    if activity.neurons:
        both = blocks.pair_mean_and_error(activity.sums[:, layout.chosen])
        arrays["pairwise"], arrays["pairwise_error"] = (
            np.multiply(a, squared, out=a) for a in both
        )
    if activity.neuron_sums and len(activity.neuron_sums.sums) > 1:
        arrays["neuron_mean"], arrays["neuron_mean_error"] = activity.neuron_sums.means()
    if layout.auxiliary:
        arrays["echo_error"] = standard_error(cross - by_block["common_input"])
    if not activity.trial_ends or len(trials.lengths) >= blocks.count:
        _warn_of_drift(means, activity.populations)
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
        frequencies=frequencies,
        cross_spectrum=spectrum,
        cross_spectrum_error=spectrum_error,
        **arrays,
    )


def _between(
    parts: Sequence[Part], activity: Activity, blocks: Blocks
) -> tuple[Floats, Floats, Floats]:
    """By block: the cross-covariance, the population covariance, and the subgroups' own."""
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
