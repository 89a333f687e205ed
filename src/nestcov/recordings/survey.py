"""A first pass over a recording: where it begins and ends, its trials, and what is odd about it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nestcov.errors import InputError, NestcovWarning
from nestcov.models import Signal
from nestcov.recordings.events import Events, Source
from nestcov.recordings.populations import Membership
from nestcov.recordings.time_grid import edge_tolerance
from nestcov.support.arrays import Floats, Integers

MOST_BINS = 200_000_000
_MOST_STRAYS = 10
_EVENTS_PER_STRAY = 100
_SAMPLED_PER_CHUNK, _SAMPLED_CHUNKS = 4000, 50


@dataclass(frozen=True)
class Binning:
    """Times in ms. Without ``start`` and ``stop``, the bins span the events."""

    bin_width: float = 1.0
    start: float | None = None
    stop: float | None = None
    neurons: Sequence[int] = ()
    count_window: float | None = None
    subtract_trial_mean: bool = False
    may_lack_neurons: bool = True
    """Whether a neuron without events may also be one that was not recorded."""

    def __post_init__(self) -> None:
        if not 1e-9 <= self.bin_width < np.inf:
            raise InputError(f"The bin width must be positive, not {self.bin_width:g}.")
        if self.count_window is not None and not 1e-9 <= self.count_window < np.inf:
            raise InputError(f"The count window must be positive, not {self.count_window:g}.")
        if not np.isfinite([time for time in (self.start, self.stop) if time is not None]).all():
            raise InputError("start and stop must be finite times.")
        if self.start is not None and self.stop is not None and self.stop <= self.start:
            raise InputError(f"stop ({self.stop:g} ms) must lie after start ({self.start:g} ms).")


@dataclass(frozen=True, eq=False)
class Stretches:
    """The trials, or the whole recording as one, cut into bins that follow each other."""

    starts: Floats
    lengths: Floats
    """In ms."""
    width: float
    tolerance: float
    """In bins. A time this close below an edge was meant to lie on it."""

    @property
    def edges(self) -> Integers:
        return np.append(0, np.cumsum(np.floor(self.lengths / self.width + 1e-6))).astype(np.int64)

    def bins_of(self, events: Events) -> Integers:
        """-1 for an event outside all."""
        trials, edges = 0 if events.trials is None else events.trials, self.edges
        bins = events.times - self.starts[trials]
        bins /= self.width
        bins += self.tolerance
        np.floor(bins, out=bins)
        is_outside = (bins < 0) | (bins >= np.diff(edges)[trials])
        bins += edges[trials]
        bins[is_outside] = -1
        return bins.astype(np.int64)


class Survey:
    def __init__(self, source: Source, members: Membership, binning: Binning) -> None:
        self._binning, self._members = binning, members
        self._is_seen = np.zeros(len(members.ids), dtype=bool)
        self._count = self._strangers = rows = 0
        self._extremes = np.zeros((2, 0))
        """The earliest and the latest times, and their rows."""
        self._spans = np.zeros((2, 0))
        """The first and the last time of each trial."""
        samples: list[Floats] = []
        for events in source():
            places = members.places(events.ids)
            known = np.flatnonzero(places >= 0)
            self._is_seen[places[known]] = True
            times = events.times[known]
            self._add_extremes(times, rows + known)
            self._add_spans(events)
            samples += [times[:_SAMPLED_PER_CHUNK].copy()] * (len(samples) < _SAMPLED_CHUNKS)
            rows, self._count = rows + len(places), self._count + len(known)
        if not self._count:
            raise InputError(
                "The recording holds no events of the populations' neurons. Check their IDs."
            )
        self._strangers, self._sample = rows - self._count, np.concatenate(samples)

    def _add_extremes(self, times: Floats, rows: Integers) -> None:
        kept = _MOST_STRAYS + 1
        if self._extremes.shape[1] == 2 * kept:
            is_new = (times < self._extremes[0, kept - 1]) | (times > self._extremes[0, kept])
            times, rows = times[is_new], rows[is_new]
        both = np.hstack([self._extremes, [times, rows]])
        if both.shape[1] > 2 * kept:
            order = np.argpartition(both[0], [kept, -kept - 1])
            both = both[:, np.append(order[:kept], order[-kept:])]
        self._extremes = both[:, np.argsort(both[0])]

    def _add_spans(self, events: Events) -> None:
        if events.trials is not None and len(events.trials):
            new = max(int(events.trials.max()) + 1 - self._spans.shape[1], 0)
            self._spans = np.hstack([self._spans, np.tile([[np.inf], [-np.inf]], new)])
            np.minimum.at(self._spans[0], events.trials, events.times)
            np.maximum.at(self._spans[1], events.trials, events.times)

    def warn_of_neurons(self, signal: Signal) -> None:
        if self._strangers:
            _warn(
                f"{self._strangers:,} events of neurons that are in none of the populations were "
                "left out."
            )
        sizes = self._members.sizes
        seen = np.add.reduceat(self._is_seen, np.cumsum([0, *sizes.values()])[:-1], dtype=int)
        thin = [name for name, count in zip(sizes, seen, strict=True) if 2 * count < sizes[name]]
        if thin and signal != "rate" and self._binning.may_lack_neurons:
            _warn(
                f"Only {seen.sum():,} of the {sum(sizes.values()):,} listed neurons appear in the "
                f"recording, and fewer than half of {', '.join(thin)}. The others count as silent, "
                "which lowers all rates and covariances. If they were not recorded, list only "
                "those that were."
            )

    def stretches(self, signal: Signal, place_of: Callable[[int], str]) -> Stretches:
        binning, width = self._binning, self._binning.bin_width
        firsts, lasts = np.array([self._without_strays(signal, place_of)]).T
        trials = max(self._spans.shape[1], 1)
        ordered = self._spans[:, np.argsort(self._spans[0])]
        # Trials that do not overlap share one clock, and each lasts as long as its events do.
        has_one_clock = trials > 1 and (ordered[0, 1:] >= ordered[1, :-1]).all()
        if has_one_clock:
            firsts, lasts = np.clip(self._spans, firsts, lasts)
        if binning.subtract_trial_mean and (trials < 2 or has_one_clock):
            raise InputError(
                "The mean over trials needs a column with several trials, and times that count "
                "from each trial's own start."
            )
        if trials > 1 and signal == "binary":
            raise InputError("Binary transitions cannot be read from several trials.")
        tolerance = self.tolerance(width, signal, binning.start or 0.0)
        starts = firsts if signal == "rate" else np.floor(firsts / width + tolerance) * width
        if binning.start is not None:
            starts = (
                np.maximum(starts, binning.start) if has_one_clock else starts * 0 + binning.start
            )
        stops = starts + (np.floor((lasts - starts) / width + tolerance) + 1) * width
        if binning.stop is not None:
            stops = np.minimum(stops, binning.stop) if has_one_clock else stops * 0 + binning.stop
        lengths = np.broadcast_to(np.maximum(stops - starts, 0), trials)
        if not 1 <= lengths.sum() / width + 1e-6 <= MOST_BINS:
            raise InputError(
                f"From {starts.min():g} to {stops.max():g} ms there must be between 1 and "
                f"{MOST_BINS:,} bins of {width:g} ms. Check start, stop, the bin width and the "
                "times' unit."
            )
        return Stretches(np.broadcast_to(starts, trials), lengths, width, tolerance)

    def tolerance(self, width: float, signal: Signal, start: float) -> float:
        rounding = 1e-6 + 4 * np.spacing(np.abs(self._sample).max()) / width
        return max(
            rounding, edge_tolerance(self._sample, width, start) if signal == "spikes" else 0
        )

    def _without_strays(
        self, signal: Signal, place_of: Callable[[int], str]
    ) -> tuple[float, float]:
        """The first and the last time, but for a few that lie far from all the rest."""
        times, rows = self._extremes
        most = min(_MOST_STRAYS, self._count // _EVENTS_PER_STRAY) * (signal != "rate")
        span = times[-1 - most] - times[most]
        far = max(span / 10, 200 * span / self._count, 100 * self._binning.bin_width)
        ends = []
        for side, given in ((1, self._binning.start), (-1, self._binning.stop)):
            gaps = np.flatnonzero(np.abs(np.diff(times[::side][: most + 1])) > far)
            count = int(gaps[-1]) + 1 if len(gaps) and given is None and span > 0 else 0
            ends.append(float(times[::side][count]))
            if count:
                others = f" So do {count - 1} more." * (count > 1)
                place, edge = place_of(int(rows[::side][0])), "begin" if side > 0 else "end"
                _warn(
                    f"{place}: the time {times[::side][0]:.10g} ms lies far from all others, which "
                    f"{edge} at {ends[-1]:.10g} ms.{others} This is taken for a stray row, and "
                    f"left out. Set {'start' if side > 0 else 'stop'} to keep it."
                )
        return ends[0], ends[1]


def _warn(message: str) -> None:
    warnings.warn(message, NestcovWarning, stacklevel=5)
