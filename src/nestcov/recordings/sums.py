"""Adds events into the channels of a layout, in memory that does not depend on their number."""

from collections.abc import Iterable

import numpy as np

from nestcov.errors import InputError
from nestcov.estimation.activity import Layout
from nestcov.recordings.bins import Bins
from nestcov.recordings.events import Events, Source
from nestcov.recordings.populations import Membership
from nestcov.recordings.transitions import decode_transitions
from nestcov.support.arrays import Floats, Integers


class Sums:
    """By [bin, channel]. A neuron adds into its subgroup's channel, and up to two more."""

    def __init__(self, layout: Layout, bins: int, dtype: type[np.number]) -> None:
        self.values: Floats = np.zeros((bins, layout.channels), dtype)
        self._routes = []
        neurons, channels = layout.routes()
        while len(neurons):
            once, where = np.unique(neurons, return_index=True)
            self._routes.append(np.full(layout.neurons, -1))
            self._routes[-1][once] = channels[where]
            neurons, channels = np.delete(neurons, where), np.delete(channels, where)

    def add(self, places: Integers, bins: Integers, amounts: Floats | float) -> int:
        """Returns the number of additions."""
        sums, count = self.values, 0
        amounts = np.broadcast_to(np.asarray(amounts, sums.dtype), places.shape)
        inside = (bins >= 0) & (bins < len(sums))
        for route in self._routes:
            channels = route[places]
            used = np.flatnonzero(inside & (channels >= 0))
            np.add.at(sums.reshape(-1), bins[used] * sums.shape[1] + channels[used], amounts[used])
            count += len(used)
        return count


def of_spikes(events: Source, layout: Layout, bins: Bins) -> Floats:
    """An hour in bins of a millisecond is large, so a count gets one byte until one overflows."""
    for dtype in (np.uint8, np.uint32):
        sums = Sums(layout, bins.count, dtype)
        added = sum(
            sums.add(kept.ids, places, 1)
            for chunk in events()
            for kept, places in bins.located(chunk)
        )
        if added == sums.values.sum(dtype=np.int64):
            break
    return sums.values


def of_states(events: Iterable[Events], layout: Layout, bins: Bins, members: Membership) -> Floats:
    sums, changes = (Sums(layout, bins.count, np.float64) for _ in range(2))
    in_bins = ((each.ids, (each.times - bins.start) / bins.width) for each in events)
    for places, times, steps in decode_transitions(in_bins, members):
        # A transition counts for the rest of its bin, and in full from the next one on.
        found = np.floor(np.clip(times + bins.tolerance, -1, bins.count)).astype(np.int64)
        sums.add(places, found, steps * np.clip(found + 1 - times, 0, 1))
        changes.add(places, found + 1, steps)
    sums.values += np.cumsum(changes.values, axis=0, out=changes.values)
    return sums.values


def of_samples(events: Iterable[Events], layout: Layout, bins: Bins, members: Membership) -> Floats:
    sums = Sums(layout, bins.count, np.float64)
    per_bin, per_neuron = np.zeros(bins.count), np.zeros(len(members.ids))
    for kept, found in (each for chunk in events for each in bins.located(chunk)):
        assert kept.values is not None
        sums.add(kept.ids, found, kept.values)
        np.add.at(per_bin, found, 1.0)
        np.add.at(per_neuron, kept.ids, 1.0)
    if per_neuron.min() < per_neuron.max():
        raise InputError(
            f"Neuron {members.ids[per_neuron.argmin()]} has {per_neuron.min():.0f} samples, but "
            f"neuron {members.ids[per_neuron.argmax()]} has {per_neuron.max():.0f}. All need the "
            "same."
        )
    if not per_bin.all():
        raise InputError(
            f"Bin {per_bin.argmin()} of {bins.count} holds no sample. Use bins at least as wide as "
            "the sampling interval, and a start and stop within the recording."
        )
    sums.values *= (len(members.ids) / per_bin)[:, None]
    return sums.values
