"""A first pass over a recording: where it and its trials begin and end, and what is odd."""

from collections.abc import Callable

import numpy as np

from nestcov.errors import InputError
from nestcov.neurons import Signal
from nestcov.recordings.events import NO_UNIT, Events, Source
from nestcov.recordings.messages import warn
from nestcov.recordings.options import Binning
from nestcov.recordings.populations import Membership
from nestcov.recordings.time_grid import edge_tolerance
from nestcov.support.arrays import Floats, Integers

_SORTED_AT_ONCE = 20_000
_MAX_STRAYS = 10
_EVENTS_PER_STRAY = 100
_SAMPLED_PER_CHUNK, _SAMPLED_CHUNKS = 4000, 50


class Survey:
    """Of the populations' events."""

    def __init__(self, source: Source, members: Membership, binning: Binning) -> None:
        self._binning, self._members = binning, members
        self._is_seen = np.zeros(len(members.ids), dtype=bool)
        self.count = self._strangers = rows = 0
        self._extremes = np.zeros((2, 0))
        """The earliest and the latest distinct times, and a row of each."""
        self.trial_spans = np.zeros((2, 0))
        """The first and the last time of each trial, of all neurons."""
        self.trial_counts = np.zeros(0, int)
        self._distinct = np.zeros(0)
        """Some of the times: enough to tell whether there are many."""
        samples: list[Floats] = []
        for events in source():
            places = members.places(events.ids)
            known = np.flatnonzero(places >= 0)
            self._strangers += int(np.count_nonzero((places < 0) & (events.ids != NO_UNIT)))
            self._is_seen[places[known]] = True
            times = events.times[known]
            self._add_extremes(times, rows + known)
            self._add_trials(events)
            if len(self._distinct) < (enough := _MAX_STRAYS * _EVENTS_PER_STRAY):
                self._distinct = np.union1d(self._distinct, times[:: len(times) // 4 // enough + 1])
            if len(samples) < _SAMPLED_CHUNKS:
                samples.append(times[:_SAMPLED_PER_CHUNK].copy())
            rows, self.count = rows + len(places), self.count + len(known)
        if not self.count:
            raise InputError(
                "The recording holds no events of the populations' neurons. Check their IDs."
            )
        self._sample = np.concatenate(samples)

    def _add_extremes(self, times: Floats, rows: Integers) -> None:
        kept = _MAX_STRAYS + 1
        if self._extremes.shape[1] == 2 * kept:
            is_new = (times < self._extremes[0, kept - 1]) | (times > self._extremes[0, kept])
            times, rows = times[is_new], rows[is_new]
        both = np.hstack([self._extremes, [times, rows]])
        if both.shape[1] > _SORTED_AT_ONCE:
            ranks = [_SORTED_AT_ONCE // 2, -_SORTED_AT_ONCE // 2]
            low, high = np.partition(both[0], ranks)[ranks]
            both = both[:, (both[0] <= low) | (both[0] >= high)]
        order = np.unique(both[0], return_index=True)[1]
        self._extremes = both[:, np.append(order[:kept], order[kept:][-kept:])]

    def _add_trials(self, events: Events) -> None:
        if events.trials is not None and len(events.trials):
            counts = np.bincount(events.trials, minlength=len(self.trial_counts))
            new = len(counts) - len(self.trial_counts)
            self.trial_counts = counts + np.pad(self.trial_counts, (0, new))
            self.trial_spans = np.hstack([self.trial_spans, np.tile([[np.inf], [-np.inf]], new)])
            np.minimum.at(self.trial_spans[0], events.trials, events.times)
            np.maximum.at(self.trial_spans[1], events.trials, events.times)

    def warn_of_neurons(self, signal: Signal) -> None:
        if self._strangers:
            warn(
                f"{self._strangers:,} events of neurons that are in none of the populations were "
                "left out."
            )
        sizes = self._members.sizes
        seen = np.add.reduceat(self._is_seen, np.cumsum([0, *sizes.values()])[:-1], dtype=int)
        thin = [name for name, count in zip(sizes, seen, strict=True) if 2 * count < sizes[name]]
        if thin and signal != "rate" and self._binning.may_lack_neurons:
            warn(
                f"Only {seen.sum():,} of the {sum(sizes.values()):,} listed neurons appear in the "
                f"recording, and fewer than half of {', '.join(thin)}. The others count as silent, "
                "which lowers all rates and covariances. If they were not recorded, list only "
                "those that were."
            )

    def tolerance(self, width: float, signal: Signal, starts: Floats, span: Floats) -> float:
        """In bins. A time this close below an edge was meant to lie on it."""
        sample = self._sample[(self._sample >= span[0]) & (self._sample <= span[1])]
        rounding = 1e-6 + 4 * np.spacing(np.abs(sample).max(initial=0)) / width
        if signal != "spikes":
            return rounding
        return max(rounding, edge_tolerance(sample, width, starts, self._binning.resolution))

    def span(self, signal: Signal, place_of: Callable[[int], str], is_used: list[bool]) -> Floats:
        """The first and the last time, but for a few that lie far from all the rest.

        Such times are refused at an end that ``is_used``. Each counts once, however many rows have
        it, as a placeholder's do.
        """
        times, rows = self._extremes
        most = min(_MAX_STRAYS, len(self._distinct) // _EVENTS_PER_STRAY) * (signal != "rate")
        span = times[-1 - most] - times[most]
        far = max(span / 10, 200 * span / self.count, 100 * self._binning.bin_width)
        ends = []
        for side, option, is_refused in zip((1, -1), ("--start", "--stop"), is_used, strict=True):
            gaps = np.flatnonzero(np.abs(np.diff(times[::side][: most + 1])) > far)
            count = int(gaps[-1]) + 1 if len(gaps) and span > 0 else 0
            ends.append(float(times[::side][count]))
            if count and is_refused:
                raise InputError(
                    f"{place_of(int(rows[::side][0]))}: the time {times[::side][0]:.10g} ms lies "
                    f"far from all others, which reach {ends[-1]:.10g} ms. It may be a stray one. "
                    f"Say with {option} how far the recording reaches."
                )
        return np.array(ends)
