"""Binned activity, reduced to what the estimators need."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from nestcov.covariances import Counts
from nestcov.estimation.deviations import Trials
from nestcov.estimation.neuron_sums import NeuronSums
from nestcov.estimation.sample import Sample
from nestcov.estimation.unit_spikes import UnitSpikes
from nestcov.support.arrays import Floats, Integers
from nestcov.support.subgroups import subgroup_of

_Binned = TypeVar("_Binned", "Activity", NeuronSums)


@dataclass(frozen=True)
class Part:
    """The channels of one population."""

    name: str
    group_sizes: Integers
    groups: slice
    """Each holds the sum over a subgroup."""
    sample: slice
    """Each holds one neuron."""

    @property
    def size(self) -> int:
        return int(self.group_sizes.sum())


class Layout:
    """The assignment of neurons to the channels that sum them.

    Neurons are numbered from 0 through the populations in order, the auxiliary ones last.
    """

    def __init__(
        self,
        sizes: Mapping[str, int],
        subgroups: int,
        sample: int,
        auxiliary: int = 0,
        chosen: Sequence[int] = (),
    ) -> None:
        self.sample = sample
        self.channels = 0
        self.neurons = 0
        self._routes: list[tuple[Integers, Integers]] = []
        self.populations = [self._add(name, n, subgroups, sample) for name, n in sizes.items()]
        self.auxiliary = [self._add(name, auxiliary, subgroups, 0) for name in sizes if auxiliary]
        self.chosen = self._route(np.array(chosen, dtype=int), np.arange(len(chosen)))

    def _route(self, neurons: Integers, channels: Integers) -> slice:
        first = self.channels
        self._routes.append((neurons, first + channels))
        self.channels += int(channels.max(initial=-1)) + 1
        return slice(first, self.channels)

    def _add(self, name: str, size: int, subgroups: int, sample: int) -> Part:
        neurons, membership = self.neurons + np.arange(size), subgroup_of(size, subgroups)
        self.neurons += size
        groups = singles = self._route(neurons, membership)
        if size > subgroups:
            count = min(sample, size)
            singles = self._route(
                neurons[np.arange(count) * size // max(count, 1)], np.arange(count)
            )
        return Part(name, np.bincount(membership), groups, singles)

    def routes(self) -> tuple[Integers, Integers]:
        """Pairs of a neuron and a channel that it adds into."""
        neurons, channels = zip(*self._routes, strict=True)
        return np.concatenate(neurons), np.concatenate(channels)


@dataclass(frozen=True, eq=False)
class Activity:
    """A recording, summed into time bins. `analyze` turns it into covariances.

    A `Recorder`, `read_recording` and the functions `from_…` make one.

    Example:
        >>> activity = nestcov.from_signals([[0, 2, 4], [2, 4, 6]], {"A": [0, 1]}, interval=1.0)
        >>> activity.population_means.tolist()
        [[1.0, 3.0, 5.0]]
    """

    layout: Layout
    sums: Floats
    """By [bin, channel]."""
    scale: float
    """Turns a sum into the activity's unit."""
    unit: str
    bin_width: float
    """In ms."""
    start: float
    """Bin k covers the times from start + k · bin_width up to, but without, the next bin's."""
    neurons: tuple[int | str, ...] = ()
    """The labels of the chosen neurons."""
    trial_ends: tuple[int, ...] = ()
    """The bins at which one trial or stretch of observed time ends, and the next begins."""
    subtracts_trial_mean: bool = False
    counts: Counts | None = None
    neuron_sums: NeuronSums | None = None
    """Of every neuron, in longer windows."""
    first_slots: tuple[int, ...] = ()
    """As in `Trials`, where the trials differ in condition or start."""
    observed_units: Integers | None = None
    """By [stretch, channel], unless all always were. A unit then adds its own mean while it is not
    observed, and the sums are without the mean over trials already."""
    jitter: float | None = None
    """In ms: the window of the jitter that corrects the chosen neurons' covariances."""
    info: Mapping[str, Any] = field(default_factory=dict)
    """What a result should say of the recording."""
    sample: Sample | None = None
    """The neurons that give the statistics."""
    spikes: UnitSpikes | None = None
    """Of every unit, for the connections."""

    @property
    def populations(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.layout.populations)

    @property
    def times(self) -> Floats:
        """The beginning of each bin, in ms."""
        return self.start + self.bin_width * np.arange(len(self.sums))

    @property
    def population_means(self) -> Floats:
        """The mean activity, by [population, bin]."""
        parts = self.layout.populations
        return np.array([self.total(part) * (self.scale / part.size) for part in parts])

    def between(self, start: float, end: float = math.inf) -> "Activity":
        """The whole bins and windows between those times, in ms. Only for a single trial."""

        def cut(sums: Any) -> Any:
            return sums and _between(sums, sums.window, start, end)

        if sample := self.sample:
            sample = replace(sample, counts=cut(sample.counts), intervals=cut(sample.intervals))
        binned = _between(self, self.bin_width, start, end)
        return replace(binned, neuron_sums=cut(self.neuron_sums), sample=sample, spikes=None)

    def in_order(self, names: Sequence[str]) -> "Activity":
        """The same activity, with its populations in this order."""
        layout = copy.copy(self.layout)
        layout.populations, layout.auxiliary = (
            sorted(parts, key=lambda part: names.index(part.name))
            for parts in (layout.populations, layout.auxiliary)
        )
        return replace(self, layout=layout)

    def total(self, part: Part) -> Floats:
        return self.sums[:, part.groups].sum(axis=1, dtype=float)


def _between(binned: _Binned, width: float, start: float, end: float) -> _Binned:
    first = max(math.ceil(round((start - binned.start) / width, 6)), 0)
    last = min((end - binned.start) / width, len(binned.sums))
    sums = binned.sums[first : max(math.floor(round(last, 6)), 0)]
    return replace(binned, sums=sums, start=binned.start + first * width)


def trials_of(activity: Activity) -> Trials:
    edges = np.array([0, *activity.trial_ends, len(activity.sums)])
    if not activity.subtracts_trial_mean or activity.observed_units is not None:
        return Trials(edges)
    return Trials(edges, np.array(activity.first_slots or [0] * (len(edges) - 1)))
