"""The recording of one network of a script, from its first simulation to its end."""

import contextlib
import math
from typing import Any

import numpy as np

from nestcov.estimation.activity import Activity
from nestcov.extension.pynest import nest
from nestcov.simulation.kernel import advance
from nestcov.simulation.recorder import Recorder
from nestcov.simulation.script.populations import Group, populations_of
from nestcov.support.arrays import Integers
from nestcov.support.progress import Progress
from nestcov.support.signals import StopRequest
from nestcov.support.subgroups import SUBGROUPS

_MOST_SUMS = 50_000_000
"""Of all bins and channels. The kernel holds 8 bytes of each for each thread."""


class Recording:
    """It begins anew when the populations change, or the clock is set back."""

    def __init__(self, bin_width: float, sample: int) -> None:
        self.notes: list[str] = []
        """What the user should know of how the network was recorded."""
        self.populations: dict[str, Any] = {}
        self.changed_at = 0.0
        """When the script last changed the network or its input, in ms."""
        self._bin_width, self._sample = bin_width, sample
        self._groups: list[Group] = []
        self._created: list[tuple[Integers, Any]] = []
        self._recorders: list[Any] = []
        self._ids: list[Integers] = []
        self._recorder: Recorder | None = None
        self._is_changed = self._is_rewired = False
        self._reached, self._end = 0.0, math.inf

    @property
    def has_run(self) -> bool:
        return self._recorder is not None

    def add(self, model: str, kind: str, nodes: Any, ids: Integers) -> None:
        """Nodes that the script has created, with NEST's element type."""
        if kind == "recorder":
            self._recorders.append(nodes)
        elif kind == "neuron":
            self._groups.append(Group(model, ids))
            self._created.append((ids, nodes))
            self.note_change(is_rewiring=True)

    def note_change(self, is_rewiring: bool) -> None:
        self._is_changed = True
        self._is_rewired |= is_rewiring

    def before_run(self) -> None:
        if not self._groups:
            return
        now = nest.biological_time
        is_rewound = now < self._reached
        if self._is_changed or is_rewound:
            self.changed_at = now
        if self._is_rewired or is_rewound:
            self._begin(now, must_restart=is_rewound)
        self._is_changed = self._is_rewired = False

    def after_run(self) -> None:
        if self._recorder:
            self._recorder.collect()
            self._reached = nest.biological_time

    def _begin(self, now: float, must_restart: bool) -> None:
        notes: list[str] = []
        found = populations_of(self._groups, notes)
        ids = list(found.values())
        is_same = len(ids) == len(self._ids) and all(map(np.array_equal, ids, self._ids))
        if is_same and not must_restart:
            return
        if self._recorder:
            cause = "set the clock back" if must_restart else f"changed its neurons at {now:g} ms"
            notes.append(f"The script {cause}, so the time before that is left out.")
        width = round(max(round(self._bin_width / nest.resolution), 1) * nest.resolution, 12)
        if not math.isclose(width, self._bin_width):
            notes.append(f"Bins are {width:g} ms wide, to hold whole steps.")
        channels = sum(min(2 * len(each), SUBGROUPS + self._sample) for each in ids)
        self._end = now + _MOST_SUMS // channels * width
        self.populations = {name: self._nodes(each) for name, each in found.items()}
        self._recorder = Recorder(
            self.populations, bin_width=width, sample=self._sample, stop=self._end
        )
        self._ids, self.notes = ids, notes

    def _nodes(self, ids: Integers) -> Any:
        """Only a slice of the script's own collection keeps its positions."""
        if np.ptp(ids) + 1 == len(ids):
            for created, nodes in self._created:
                if created[0] <= ids[0] and ids[-1] <= created[-1]:
                    return nodes[int(ids[0] - created[0]) : int(ids[-1] - created[0]) + 1]
        return nest.NodeCollection(ids.tolist())

    def finish(self) -> None:
        """The script is done with this network. What it has changed since its last run counts."""
        if nest.GetKernelStatus("prepared"):
            nest.Cleanup()
        if self._is_changed or nest.biological_time < self._reached:
            self.changed_at = self._reached

    def simulate_until(self, end: float, progress: Progress, stop: StopRequest) -> None:
        """Go on to that time in ms, while the script's own recorders rest."""
        step = nest.min_delay  # NEST's own rate neurons can go on only from a whole slice
        now = nest.biological_time
        if (duration := math.ceil(round((min(end, self._end) - now) / step, 6)) * step) <= 0:
            return
        self._rest_recorders()

        def after_piece(fraction: float) -> bool:
            self.after_run()
            progress("simulating on", fraction)
            return bool(stop.on_any_rank())

        advance(duration, after_piece)

    def _rest_recorders(self) -> None:
        nest.print_time = False
        for recorders in self._recorders:
            # Each simulation would open its files anew, and empty them.
            with contextlib.suppress(nest.NESTError):  # not every recorder has a backend
                recorders.set(record_to="memory")
            with contextlib.suppress(nest.NESTError):
                recorders.set(origin=0.0, start=0.0, stop=0.0)
        self._recorders = []

    def activity(self) -> Activity:
        assert self._recorder
        return self._recorder.activity()

    @property
    def is_cut_short(self) -> bool:
        """Whether the simulation has outlasted the memory that a recording may take."""
        return self._reached >= self._end
