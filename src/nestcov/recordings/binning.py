"""Sums a stream of events into bins, in memory that does not depend on their number."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity, Layout
from nestcov.models import Signal
from nestcov.recordings.counts import count_covariance, require_countable
from nestcov.recordings.events import Events, Source
from nestcov.recordings.populations import Membership
from nestcov.recordings.survey import Binning, Stretches, Survey
from nestcov.recordings.transitions import decode_transitions
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory
from nestcov.support.subgroups import SUBGROUPS

_CELLS = 16_000_000
"""As many subgroups are made as fit into this, so that small recordings use every pair."""
_SAMPLE = 32


def bin_events(
    source: Source,
    members: Membership,
    binning: Binning,
    signal: Signal,
    place_of: Callable[[int], str] = "Event {}".format,
    labels: Mapping[int, int | str] | None = None,
) -> Activity:
    """Bin k covers [start + k · width, start + (k + 1) · width).

    Spikes are counted. Binary states are averaged over the time of a bin, and sampled values over
    its samples. ``place_of`` names an event by its number, and ``labels`` a neuron by its ID.
    """
    labels, chosen = labels or {}, members.places(np.array(binning.neurons, dtype=int))
    if (chosen < 0).any():
        stranger = binning.neurons[int(np.argmin(chosen))]
        raise InputError(f"Neuron {labels.get(stranger, stranger)} is in none of the populations.")
    if binning.count_window and signal != "spikes":
        raise InputError("A count window needs spikes, and not transitions or sampled values.")
    survey = Survey(source, members, binning)
    stretches = survey.stretches(signal, place_of)
    bins, subtracts = int(stretches.edges[-1]), binning.subtract_trial_mean
    subgroups = max(SUBGROUPS, _CELLS // (bins * len(members.sizes)))
    layout = Layout(members.sizes, subgroups, _SAMPLE, chosen=chosen.tolist())
    require_memory(
        bins * (layout.channels * (2.0 if signal == "spikes" else 16.0) + 48 * len(members.sizes)),
        f"A recording of {bins:,} bins",
        "Use wider bins, or a shorter time from start to stop.",
    )

    def events() -> Iterator[Events]:
        """The members' events, with their places as IDs."""
        for chunk in source():
            places = members.places(chunk.ids)
            yield chunk._replace(ids=places).where(places >= 0)

    counts = None
    if window := binning.count_window:
        tolerance = survey.tolerance(window, signal, float(stretches.starts[0]))
        windows = replace(stretches, width=window, tolerance=tolerance)
        require_countable(len(members.ids), windows, subtracts)
        named = [labels.get(each, each) for each in members.ids.tolist()]
        counts = count_covariance(events(), named, windows, subtracts)
    if signal == "spikes":
        table = _counted(events, layout, stretches)
    else:
        table = _Table(layout, stretches, np.float64)
        (_average_states if signal == "binary" else _average_samples)(events(), table, members)
    survey.warn_of_neurons(signal)
    scale, unit = (1000 / binning.bin_width, "Hz") if signal == "spikes" else (1.0, "1")
    neurons = tuple(labels.get(int(each), int(each)) for each in binning.neurons)
    activity = Activity(
        layout, table.sums, scale, unit, binning.bin_width, float(stretches.starts[0]), neurons
    )
    trial_ends = tuple(np.unique(stretches.edges)[1:-1].tolist())
    return replace(activity, trial_ends=trial_ends, subtracts_trial_mean=subtracts, counts=counts)


class _Table:
    """Sums by [bin, channel]. A neuron adds into its subgroup's channel, and up to two more."""

    def __init__(self, layout: Layout, stretches: Stretches, dtype: type[np.number]) -> None:
        self.stretches, self.bins = stretches, int(stretches.edges[-1])
        self.sums: Floats = np.zeros((self.bins, layout.channels), dtype)
        self._routes = []
        neurons, channels = layout.routes()
        while len(neurons):
            once, where = np.unique(neurons, return_index=True)
            self._routes.append(np.full(layout.neurons, -1))
            self._routes[-1][once] = channels[where]
            neurons, channels = np.delete(neurons, where), np.delete(channels, where)

    def add(
        self, places: Integers, bins: Integers, amounts: Floats | float, into: Floats | None = None
    ) -> int:
        """Returns the number of additions."""
        sums, count = self.sums if into is None else into, 0
        amounts = np.broadcast_to(np.asarray(amounts, sums.dtype), places.shape)
        inside = (bins >= 0) & (bins < self.bins)
        for route in self._routes:
            channels = route[places]
            used = np.flatnonzero(inside & (channels >= 0))
            np.add.at(sums.reshape(-1), bins[used] * sums.shape[1] + channels[used], amounts[used])
            count += len(used)
        return count


def _counted(events: Source, layout: Layout, stretches: Stretches) -> _Table:
    """An hour in bins of a millisecond is large, so a count gets one byte until one overflows."""
    for dtype in (np.uint8, np.uint32):
        table = _Table(layout, stretches, dtype)
        added = sum(table.add(chunk.ids, stretches.bins_of(chunk), 1) for chunk in events())
        if not added:
            raise InputError(
                "No spike lies between start and stop. Check them and the times' unit."
            )
        if added == table.sums.sum(dtype=np.int64):
            break
    return table


def _average_states(events: Iterable[Events], table: _Table, members: Membership) -> None:
    changes, stretch = np.zeros_like(table.sums), table.stretches
    in_bins = ((each.ids, (each.times - stretch.starts[0]) / stretch.width) for each in events)
    for places, times, steps in decode_transitions(in_bins, members):
        # A transition counts for the rest of its bin, and in full from the next one on.
        bins = np.floor(np.clip(times + stretch.tolerance, -1, table.bins)).astype(np.int64)
        table.add(places, bins, steps * np.clip(bins + 1 - times, 0, 1))
        table.add(places, bins + 1, steps, into=changes)
    table.sums += np.cumsum(changes, axis=0, out=changes)


def _average_samples(events: Iterable[Events], table: _Table, members: Membership) -> None:
    per_bin, per_neuron = np.zeros(table.bins), np.zeros(len(members.ids))
    for chunk in events:
        places, values, bins = chunk.ids, chunk.values, table.stretches.bins_of(chunk)
        assert values is not None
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
            "the sampling interval, and a start and stop within the recording."
        )
    table.sums *= (len(members.ids) / per_bin)[:, None]
