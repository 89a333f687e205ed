"""Sums a stream of events into bins, in memory that does not depend on their number."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nestcov.errors import InputError, NestcovWarning
from nestcov.estimation.activity import Activity, Layout
from nestcov.models import Signal
from nestcov.recordings.populations import Membership
from nestcov.recordings.transitions import decode_transitions
from nestcov.support.arrays import Floats, Integers
from nestcov.support.grid import steps_in
from nestcov.support.memory import require_memory
from nestcov.support.subgroups import SUBGROUPS

MOST_BINS = 200_000_000
_CELLS = 16_000_000
"""As many subgroups are made as fit into this, so that small recordings use every pair."""
_SAMPLE = 32
_EDGE_TOLERANCE = 1e-6
"""In bins. A time this close below an edge was meant to lie on it."""


class Events(NamedTuple):
    """Some rows of a recording, in any order. Times are in ms."""

    ids: Integers
    times: Floats
    values: Floats | None = None


Source = Callable[[], Iterable[Events]]
"""Goes through the recording from the start each time it is called."""


@dataclass(frozen=True)
class Binning:
    """Times in ms. Without ``start`` and ``stop``, the bins span the events."""

    bin_width: float = 1.0
    start: float | None = None
    stop: float | None = None
    neurons: Sequence[int] = ()

    def __post_init__(self) -> None:
        if not 1e-9 <= self.bin_width < np.inf:
            raise InputError(f"The bin width must be positive, not {self.bin_width:g}.")
        if not np.isfinite([time for time in (self.start, self.stop) if time is not None]).all():
            raise InputError("start and stop must be finite times.")
        if self.start is not None and self.stop is not None and self.stop <= self.start:
            raise InputError(f"stop ({self.stop:g} ms) must lie after start ({self.start:g} ms).")


def bin_events(source: Source, members: Membership, binning: Binning, signal: Signal) -> Activity:
    """Bin k covers [start + k · width, start + (k + 1) · width).

    Spikes are counted. Binary states are averaged over the time of a bin, and sampled values over
    its samples.
    """
    start, bins = _span(source, members, binning, signal)
    chosen = members.places(np.array(binning.neurons, dtype=int))
    if (chosen < 0).any():
        raise InputError(
            f"Neuron {binning.neurons[int(np.argmin(chosen))]} is in none of the populations."
        )
    subgroups = max(SUBGROUPS, _CELLS // (bins * len(members.sizes)))
    layout = Layout(members.sizes, subgroups, _SAMPLE, chosen=chosen.tolist())
    require_memory(
        bins * (layout.channels * (4.0 if signal == "spikes" else 16.0) + 48 * len(members.sizes)),
        f"A recording of {bins:,} bins",
        "Use wider bins, or a shorter time from start to stop.",
    )
    table = _Table(layout, bins, np.float32 if signal == "spikes" else np.float64)
    events = _of_members(source, members, start, binning.bin_width)
    fill = {"spikes": _count_spikes, "binary": _average_states, "rate": _average_samples}[signal]
    fill(events, table, members)
    scale, unit = (1000 / binning.bin_width, "Hz") if signal == "spikes" else (1.0, "1")
    neurons = tuple(int(neuron) for neuron in binning.neurons)
    return Activity(layout, table.sums, scale, unit, binning.bin_width, start, neurons)


def _span(
    source: Source, members: Membership, binning: Binning, signal: Signal
) -> tuple[float, int]:
    start, stop, width = binning.start, binning.stop, binning.bin_width
    if start is None or stop is None:
        first, last = np.inf, -np.inf
        for events in source():
            times = events.times[members.places(events.ids) >= 0]
            first, last = times.min(initial=first), times.max(initial=last)
        if first > last:
            raise _no_events()
        if start is None:
            start = float(first) if signal == "rate" else steps_in(first, width) * width
        if stop is None:
            stop = start + (steps_in(last - start, width) + 1) * width
    if not 1 <= (stop - start) / width + _EDGE_TOLERANCE <= MOST_BINS:
        raise InputError(
            f"From {start:g} to {stop:g} ms there must be between 1 and {MOST_BINS:,} bins of "
            f"{width:g} ms. Check start, stop, the bin width and the times' unit."
        )
    return start, steps_in(stop - start, width)


def _no_events() -> InputError:
    return InputError("The recording holds no events of the populations' neurons. Check their IDs.")


def _of_members(
    source: Source, members: Membership, start: float, width: float
) -> Iterator[Events]:
    """The members' events, with their places as IDs and with times in bins."""
    kept = strangers = 0
    for ids, times, values in source():
        places = members.places(ids)
        known = places >= 0
        kept, strangers = kept + known.sum(), strangers + (~known).sum()
        yield Events(
            places[known], (times[known] - start) / width, None if values is None else values[known]
        )
    if not kept:
        raise _no_events()
    if strangers:
        message = (
            f"{strangers:,} events of neurons that are in none of the populations were left out."
        )
        warnings.warn(message, NestcovWarning, stacklevel=2)


class _Table:
    """Sums by [bin, channel]. A neuron adds into its subgroup's channel, and up to two more."""

    def __init__(self, layout: Layout, bins: int, dtype: type[np.floating]) -> None:
        self.layout, self.bins = layout, bins
        self.sums: Floats = np.zeros((bins, layout.channels), dtype)
        self._routes = []
        neurons, channels = layout.routes()
        while len(neurons):
            once, where = np.unique(neurons, return_index=True)
            self._routes.append(np.full(layout.neurons, -1))
            self._routes[-1][once] = channels[where]
            neurons, channels = np.delete(neurons, where), np.delete(channels, where)

    def add(
        self, places: Integers, bins: Integers, amounts: Floats | float, into: Floats | None = None
    ) -> None:
        sums = self.sums if into is None else into
        amounts = np.broadcast_to(np.asarray(amounts, sums.dtype), places.shape)
        inside = (bins >= 0) & (bins < self.bins)
        for route in self._routes:
            channels = route[places]
            used = inside & (channels >= 0)
            np.add.at(sums.reshape(-1), bins[used] * sums.shape[1] + channels[used], amounts[used])

    def bin_of(self, times: Floats) -> Integers:
        return np.floor(np.clip(times + _EDGE_TOLERANCE, -1, self.bins)).astype(np.int64)


def _count_spikes(events: Iterable[Events], table: _Table, members: Membership) -> None:
    for places, times, _ in events:
        table.add(places, table.bin_of(times), 1.0)
    if not table.sums.any():
        raise InputError("No spike lies between start and stop. Check them and the times' unit.")


def _average_states(events: Iterable[Events], table: _Table, members: Membership) -> None:
    changes = np.zeros_like(table.sums)
    for places, times, steps in decode_transitions(events, members):
        # A transition counts for the rest of its bin, and in full from the next one on.
        bins = table.bin_of(times)
        table.add(places, bins, steps * np.clip(bins + 1 - times, 0, 1))
        table.add(places, bins + 1, steps, into=changes)
    table.sums += np.cumsum(changes, axis=0, out=changes)


def _average_samples(events: Iterable[Events], table: _Table, members: Membership) -> None:
    per_bin, per_neuron = np.zeros(table.bins), np.zeros(len(members.ids))
    for places, times, values in events:
        assert values is not None
        bins = table.bin_of(times)
        table.add(places, bins, values)
        inside = (bins >= 0) & (bins < table.bins)
        np.add.at(per_bin, bins[inside], 1.0)
        np.add.at(per_neuron, places[inside], 1.0)
    if per_neuron.min() < per_neuron.max():
        raise InputError(
            f"Neuron {members.ids[per_neuron.argmin()]} has {per_neuron.min():.0f} samples, but "
            f"neuron {members.ids[per_neuron.argmax()]} has {per_neuron.max():.0f}. All need the "
            "same."
        )
    if not per_bin.all():
        raise InputError(
            f"Bin {per_bin.argmin()} of {table.bins} holds no sample. Use bins at least as wide as "
            "the "
            "sampling interval, and a start and stop within the recording."
        )
    table.sums *= (len(members.ids) / per_bin)[:, None]
