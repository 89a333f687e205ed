"""Follows a script's calls of the kernel, and hands over each network when it is done with."""

import functools
import os
import warnings
from collections.abc import Callable
from typing import Any

from nestcov.errors import NestcovError
from nestcov.extension.interception import intercept, suspended
from nestcov.extension.pynest import errors_only, nest
from nestcov.simulation.kernel import ids_of
from nestcov.simulation.script.recording import Recording

_REWIRINGS = (
    *("connect", "connect_arrays", "connect_layers", "connect_sonata", "connect_tripartite"),
    *("disconnect", "disconnect_syncoll"),
)
_SETTINGS = "set_nc_status", "set_connection_status"

Call = Callable[[], Any]


class Watcher:
    """``on_end`` gets each recording while the kernel still holds its network.

    ``before_change`` gets it ahead of the first change that follows a simulation.
    """

    def __init__(
        self,
        new_recording: Callable[[], Recording],
        before_change: Callable[[Recording], None],
        on_end: Callable[[Recording], None],
    ) -> None:
        self.failures: list[str] = []
        """Why some networks could not be recorded."""
        self._new_recording, self._on_end = new_recording, on_end
        self._before_change = before_change
        self._process = os.getpid()
        self._start_anew()

    def start(self) -> None:
        """NEST must have been imported."""
        intercept("create", self._create)
        intercept("create_spatial", lambda call, layer: self._create(call, layer["elements"]))
        intercept("simulate", self._run)
        intercept("run", self._run)
        intercept("reset_kernel", self._reset)
        for name in (*_REWIRINGS, *_SETTINGS):
            intercept(name, functools.partial(self._change, name in _REWIRINGS))

    def end_network(self) -> None:
        if self._recording and self._recording.has_run:
            self._unseen(self._hand_over)
        self._start_anew()

    def _hand_over(self, recording: Recording) -> None:
        recording.finish()
        self._on_end(recording)

    def _reset(self, call: Call) -> Any:
        self.end_network()
        return call()

    def _start_anew(self) -> None:
        self._recording: Recording | None = self._new_recording()
        self._is_as_simulated = False
        self._kinds: dict[str, str] = {}
        self._recorder_ids: set[int] = set()

    def _unseen(self, work: Callable[[Recording], object]) -> None:
        """Whatever goes wrong here costs the analysis, and never the script."""
        if self._recording is None or os.getpid() != self._process:
            return
        try:
            with suspended(), errors_only(), warnings.catch_warnings(action="ignore"):
                work(self._recording)
        except (NestcovError, nest.NESTError) as error:
            self.failures.append(str(error))
            self._recording = None

    def _create(self, call: Call, model: str, *more: Any) -> Any:
        nodes = call()
        if model not in self._kinds:
            self._kinds[model] = nest.GetDefaults(model, "element_type")
        ids = ids_of(nodes)
        if self._kinds[model] == "recorder":
            self._recorder_ids.update(ids.tolist())
        if self._recording:
            self._recording.add(model, self._kinds[model], nodes, ids)
        return nodes

    def _change(self, is_rewiring: bool, call: Call, *arguments: Any) -> Any:
        """Connecting a recorder, or setting one, leaves the network as it is."""
        if not (self._recording and self._recording.has_run):
            return call()
        kind = nest.ll_api.nestkernel.NodeCollectionObject
        groups = [nest.NodeCollection(each) for each in arguments if isinstance(each, kind)]
        if any(self._are_recorders(each) for each in groups):
            return call()
        if self._is_as_simulated:
            self._is_as_simulated = False
            self._unseen(self._before_change)
        done = call()
        if self._recording:
            self._recording.note_change(is_rewiring)
        return done

    def _are_recorders(self, nodes: Any) -> bool:
        is_few = len(nodes) <= len(self._recorder_ids)
        return is_few and self._recorder_ids.issuperset(ids_of(nodes).tolist())

    def _run(self, call: Call, *arguments: Any) -> Any:
        self._unseen(Recording.before_run)
        done = call()
        self._unseen(Recording.after_run)
        self._is_as_simulated = True
        return done
