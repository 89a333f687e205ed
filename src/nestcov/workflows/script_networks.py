"""Keeps the networks of a running script for an analysis after its end.

Each network is kept as a copy of the process, so that the script neither waits for the analysis
nor shares its fate.
"""

import functools
import sys
from typing import TYPE_CHECKING

from nestcov.extension.interception import suspended
from nestcov.extension.loader import reading_calls
from nestcov.extension.pynest import errors_only, join_ranks
from nestcov.simulation.script.options import ScriptOptions
from nestcov.simulation.script.recording import Recording
from nestcov.simulation.script.watcher import Watcher
from nestcov.support.memory import available_memory, require_room_for_scipy, used_memory
from nestcov.support.process_copy import ProcessCopy
from nestcov.support.progress import Progress, ignore_progress
from nestcov.support.signals import StopRequest

if TYPE_CHECKING:
    from nestcov.results.result import Result

MAX_NETWORKS = 100
_MIN_GAIN = 1.1
"""A steady stretch replaces an earlier one only if it is that many times as long."""
_MAX_SHARE_OF_MEMORY = 0.25


class ScriptNetworks:
    """NEST must have been imported, and the module loaded.

    ``search_path`` is Python's, without the script's own folder.
    """

    def __init__(self, options: ScriptOptions, search_path: list[str]) -> None:
        self.stop = StopRequest()
        """Ends the simulating on."""
        self._options, self._search_path = options, search_path
        self._copies: list[ProcessCopy[Result]] = []
        self._latest: Recording | None = None
        self._latest_length = 0.0
        """The last copy is of that recording, at the end of a steady stretch of this length."""
        self._base_memory, self._held_memory = used_memory(), 0
        self._has_ended = False
        join_ranks()
        self._watcher = Watcher(options, self._before_change, self._keep)

    def finish(self) -> "tuple[list[ProcessCopy[Result]], list[str]]":
        """The pending estimate of each network after the script's end, and why other networks have
        none."""
        self._has_ended = True
        self._watcher.end_network()
        return self._copies, self._watcher.failures

    def _before_change(self, recording: Recording) -> None:
        if not self._options.simulates_on and self._is_best_so_far(recording):
            self._copy(recording, is_ended_by_change=True)

    def _is_best_so_far(self, recording: Recording) -> bool:
        length = recording.steady_for
        if recording is self._latest:
            return length > _MIN_GAIN * self._latest_length
        return self._options.is_enough(length)

    def _keep(self, recording: Recording) -> None:
        if recording is self._latest:
            if self._is_best_so_far(recording):
                self._copy(recording, is_ended_by_change=False)
        elif recording.reached < self._options.min_duration and not self._options.simulates_on:
            self._watcher.failures.append(self._options.too_short(recording.reached))
        else:
            self._copy(recording, is_ended_by_change=False)
        if len(self._copies) == MAX_NETWORKS:
            self._watcher.stop_recording(f"Only the first {MAX_NETWORKS} networks are analyzed.")

    def _copy(self, recording: Recording, is_ended_by_change: bool) -> None:
        work = functools.partial(self._estimate, recording, is_ended_by_change)
        copy = ProcessCopy(work, self.stop)
        if recording is self._latest:
            self._copies.pop().discard()
        else:
            self._held_memory += max(used_memory() - self._base_memory, 0)
        self._copies.append(copy)
        self._latest, self._latest_length = recording, recording.steady_for
        # The script had better wait than lack the memory that the copies hold.
        if not self._has_ended and self._held_memory > _MAX_SHARE_OF_MEMORY * available_memory():
            for each in self._copies:
                each.finish(ignore_progress)
            self._held_memory = 0

    def _estimate(
        self, recording: Recording, is_ended_by_change: bool, progress: Progress, stop: StopRequest
    ) -> "Result":
        require_room_for_scipy()
        reading_calls().nestcov_adopt_threads()
        scripts_path, sys.path = sys.path, self._search_path
        try:
            from nestcov.workflows.script_estimate import ScriptEstimate

            with suspended(), errors_only():
                estimate = ScriptEstimate(recording, self._options, progress, stop)
                return estimate.result(is_ended_by_change)
        finally:
            sys.path = scripts_path
