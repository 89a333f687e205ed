"""Follows a script's calls of the kernel, and hands over each network when it is done with."""

import itertools
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from nestcov.errors import cause_of
from nestcov.extension.interception import intercept
from nestcov.extension.loader import reading_calls
from nestcov.extension.pynest import nest
from nestcov.simulation.nodes import ids_of
from nestcov.simulation.script.options import ScriptOptions
from nestcov.simulation.script.recording import Recording
from nestcov.simulation.synapse_models import names_in_use

_REWIRINGS = (
    "connect", "connect_arrays", "connect_layers", "connect_sonata", "connect_tripartite",
    "disconnect", "disconnect_syncoll",
)  # fmt: skip
_SCHEDULES = "amplitude_times", "rate_times"
_READ_AT_EACH_RUN = {"V_m", "I_e"}
"""NEST's models read many other keys only at Prepare."""

Call = Callable[[], Any]


class Watcher:
    """``on_end`` gets each recording while the kernel still holds its network.

    ``before_change`` gets it ahead of each change that ends a stretch of some length. Whatever goes
    wrong in either, or in the recording, costs that network's analysis, and never the script.
    """

    def __init__(
        self,
        options: ScriptOptions,
        before_change: Callable[[Recording], None],
        on_end: Callable[[Recording], None],
    ) -> None:
        self.failures: list[str] = []
        """Why some networks could not be recorded."""
        self._options, self._before_change, self._on_end = options, before_change, on_end
        self._kernel = nest.ll_api.nestkernel
        os.register_at_fork(after_in_child=self._leave_child_alone)
        self._why_stopped = ""
        self._recording: Recording | None = None
        self._start_anew()
        intercept("create", self._create)
        intercept("create_spatial", lambda call, layer: self._create(call, layer["elements"]))
        intercept("prepare", self._prepare)
        intercept("cleanup", self._cleanup)
        intercept("run", self._run)
        intercept("simulate", self._simulate)
        intercept("reset_kernel", self._reset)
        intercept("set_nc_status", self._set_nodes)
        intercept("set_connection_status", lambda call, *_: self._change(call))
        intercept("set_defaults", self._set_defaults)
        intercept("set_kernel_status", self._set_kernel)
        for name in ("enable_structural_plasticity", "disable_structural_plasticity"):
            intercept(name, self._switch_structural_plasticity)
        for name in _REWIRINGS:
            intercept(name, self._rewire)

    def end_network(self) -> None:
        if self._has_run:
            self._guarded(self._on_end)
        elif self._why_stopped and reading_calls().nestcov_time():
            self.failures.append(self._why_stopped)
        self._start_anew()

    def stop_recording(self, reason: str) -> None:
        """Stops recording, from the next network on."""
        self._why_stopped = reason

    def _leave_child_alone(self) -> None:
        self._recording, self._why_stopped = None, "Only the script's first process is analyzed."

    def _start_anew(self) -> None:
        self._recording = None if self._why_stopped else Recording(self._options)
        self._is_prepared = False
        self._kinds: dict[str, str] = {}
        self._recorder_ids: set[int] = set()

    @property
    def _has_run(self) -> bool:
        return self._recording is not None and self._recording.has_run

    def _guarded(self, work: Callable[..., object], *arguments: Any) -> None:
        """Calls ``work`` with the recording and these arguments."""
        if self._recording is None:
            return
        try:
            work(self._recording, *arguments)
        except Exception as error:
            self.failures.append(cause_of(error))
            self._recording = None

    def _reset(self, call: Call) -> Any:
        self.end_network()
        return call()

    def _create(self, call: Call, model: str, *more: Any) -> Any:
        nodes = call()
        self._guarded(self._add, model, nodes)
        return nodes

    def _add(self, recording: Recording, model: str, nodes: Any) -> None:
        if model not in self._kinds:
            self._kinds[model] = nest.GetDefaults(model, "element_type")
        if self._kinds[model] == "recorder":
            self._recorder_ids.update(ids_of(nodes).tolist())
        elif self._kinds[model] == "neuron" and recording.has_run:
            self._before_change(recording)
        recording.add(model, self._kinds[model], nodes)

    def _prepare(self, call: Call) -> Any:
        if self._recording:
            self._recording.before_prepare()
        done = call()
        self._is_prepared = True
        return done

    def _cleanup(self, call: Call) -> Any:
        self._is_prepared = False
        return call()

    def _simulate(self, call: Call, duration: float) -> Any:
        if self._recording:
            self._recording.before_prepare()
        return self._run(call, duration)

    def _run(self, call: Call, duration: float) -> Any:
        self._guarded(Recording.before_run, duration)
        try:
            return call()
        finally:
            if self._recording:
                self._recording.after_run()

    def _change(self, call: Call, is_rewiring: bool = False) -> Any:
        if recording := self._recording:
            if recording.reached - recording.changed_at >= self._options.min_duration:
                self._guarded(self._before_change)
            recording.note_change(is_rewiring)  # even a call that fails may change some nodes
        return call()

    def _rewire(self, call: Call, *arguments: Any) -> Any:
        if self._has_run and any(map(self._are_recorders, arguments)):
            return call()
        return self._change(call, is_rewiring=True)

    def _are_recorders(self, nodes: Any) -> bool:
        """Connecting or setting a recorder leaves the network as it is."""
        kernel, recorders = self._kernel, self._recorder_ids
        return (
            bool(recorders)
            and isinstance(nodes, kernel.NodeCollectionObject)
            and kernel.llapi_nc_size(nodes) <= len(recorders)
            and recorders.issuperset(kernel.llapi_node_collection_to_array(nodes, "all"))
        )

    def _set_nodes(self, call: Call, nodes: Any, tables: list[dict[str, Any]]) -> Any:
        if not (self._is_prepared or self._has_run) or self._are_recorders(nodes):
            return call()
        done = self._change(call)
        if tables and (self._is_prepared or not tables[0].keys().isdisjoint(_SCHEDULES)):
            self._guarded(self._note_hidden_values, nodes, tables)
        return done

    def _note_hidden_values(
        self, recording: Recording, nodes: Any, tables: list[dict[str, Any]]
    ) -> None:
        """Notes the settings after which a node's status differs from what the node does."""
        keys = tables[0].keys()
        for key in keys & _SCHEDULES:
            ids = self._kernel.llapi_node_collection_to_array(nodes, "all")
            starts = (float(np.min(each.get(key, 0.0), initial=math.inf)) for each in tables)
            recording.schedule_starts.update(zip(ids, itertools.cycle(starts)))
        if self._is_prepared and not recording.doubt and (unsure := keys - _READ_AT_EACH_RUN):
            recording.doubt = (
                f"The script set {min(unsure)} between Prepare and Cleanup, where NEST's models "
                "ignore some changes. Set it before Prepare."
            )

    def _set_defaults(self, call: Call, model: str, values: Any) -> Any:
        """The defaults of a synapse model include what all its existing synapses share."""
        return self._change(call) if self._has_run and model in names_in_use() else call()

    def _set_kernel(self, call: Call, values: Any) -> Any:
        return self._change(call) if "biological_time" in values else call()

    def _switch_structural_plasticity(self, call: Call) -> Any:
        done = self._change(call, is_rewiring=True)
        if self._recording:
            is_on = reading_calls().nestcov_has_structural_plasticity()
            self._recording.has_structural_plasticity = bool(is_on)
        return done
