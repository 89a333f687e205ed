"""Activity from arrays."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.recordings.binning import bin_events
from nestcov.recordings.events import CHUNK_ROWS, Events, Source, as_decimal
from nestcov.recordings.populations import Membership, Populations
from nestcov.recordings.survey import Binning
from nestcov.recordings.units import milliseconds_per
from nestcov.support.arrays import Floats


def _numbers(name: str, values: ArrayLike) -> Floats:
    if hasattr(values, "dimensionality"):
        raise InputError(f"{name} carries a unit. Pass plain numbers, or use from_spike_trains.")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers only.")
    return array


def array_source(
    ids: ArrayLike,
    times: ArrayLike,
    in_ms: float,
    values: Floats | None = None,
    trials: ArrayLike | None = None,
) -> Source:
    senders, stamps = _numbers("senders", ids), _numbers("times", times)
    if senders.ndim != 1 or senders.shape != stamps.shape:
        raise InputError("senders and times must be two lists of the same length.")
    if senders.dtype.kind == "f" and (senders % 1 != 0).any():
        raise InputError("senders must be whole numbers. Are senders and times swapped?")
    numbers = None if trials is None else np.unique(np.asarray(trials), return_inverse=True)[1]
    if numbers is not None and numbers.shape != senders.shape:
        raise InputError("trials must hold one value for each spike.")

    def chunks() -> Iterator[Events]:
        for first in range(0, len(senders), CHUNK_ROWS):
            rows = slice(first, first + CHUNK_ROWS)
            yield Events(
                senders[rows].astype(np.int64),
                as_decimal(stamps[rows]) * in_ms,
                None if values is None else values[rows],
                None if numbers is None else numbers[rows],
            )

    return chunks


def from_spikes(
    senders: ArrayLike,
    times: ArrayLike,
    populations: Populations,
    *,
    time_unit: str,
    resolution: float | None = None,
    binary: bool = False,
    bin_width: float = 1.0,
    start: float | None = None,
    stop: float | None = None,
    neurons: Sequence[int] = (),
    trials: ArrayLike | None = None,
    subtract_trial_mean: bool = False,
    count_window: float | None = None,
) -> Activity:
    """Bin spikes that are given as two arrays, in any order.

    Args:
        senders: The ID of each spike's neuron.
        times: The time of each spike.
        populations: The IDs in each population, those of silent neurons too.
        time_unit: Of ``times``: "s", "ms", "us", or "steps" of ``resolution`` ms.
        binary: Read the spikes as transitions: two at once are up, and one is down.
        bin_width: In ms, like ``start`` and ``stop``. A spike on an edge falls into the later bin.
        start: By default the beginning of the first spike's bin.
        stop: By default the end of the last spike's bin.
        neurons: IDs for pairwise covariances.
        trials: The trial of each spike. No lag reaches from one trial into another.
        subtract_trial_mean: Take out the mean over trials, which leaves the noise covariance.
        count_window: In ms. Also gives the covariance of every pair's counts in such windows.
    """
    source = array_source(senders, times, milliseconds_per(time_unit, resolution), trials=trials)
    binning = Binning(bin_width, start, stop, neurons, count_window, subtract_trial_mean)
    return bin_events(source, Membership(populations), binning, "binary" if binary else "spikes")


def from_signals(
    signals: ArrayLike,
    populations: Populations,
    *,
    interval: float,
    bin_width: float | None = None,
    neurons: Sequence[int] = (),
) -> Activity:
    """Bin rates or states that are sampled every ``interval`` ms, by [neuron, sample].

    ``populations`` and ``neurons`` name rows, from 0. ``bin_width`` defaults to the interval.
    """
    values = _numbers("signals", signals)
    if values.ndim != 2 or not values.size or not 0 < interval < np.inf:
        raise InputError("signals must be an array by [neuron, sample], and interval positive.")
    times = np.arange(values.shape[1]) * interval

    def rows() -> Iterator[Events]:
        for row, signal in enumerate(values):
            yield Events(np.full(len(times), row), times, signal)

    binning = Binning(
        interval if bin_width is None else bin_width, 0, len(times) * interval, neurons
    )
    return bin_events(rows, Membership(populations), binning, "rate")
