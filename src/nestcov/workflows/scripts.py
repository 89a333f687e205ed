"""Turns the networks of a user's script into results."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

from nestcov.drawn.synapses import MANY_CLASSES
from nestcov.errors import InputError, NestcovWarning
from nestcov.estimation.activity import Activity
from nestcov.estimation.estimators import estimate, require_long_enough
from nestcov.estimation.silence import silent_share
from nestcov.extension.interception import suspended
from nestcov.extension.pynest import errors_only, join_ranks, nest, nest_version
from nestcov.results.result import Result
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import validated_settings
from nestcov.simulation.from_kernel.description import describe
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.obstacles import Obstacles, listed
from nestcov.simulation.from_kernel.outside_input import OutsideInput
from nestcov.simulation.script.recording import Recording
from nestcov.simulation.script.watcher import Watcher
from nestcov.support import ranks, signals
from nestcov.support.grid import steps_in
from nestcov.support.progress import Progress
from nestcov.theory.simulator import in_this_process
from nestcov.workflows.analysis import analyze
from nestcov.workflows.judging import NO_THEORY, SILENT, with_verdict
from nestcov.workflows.running import next_duration

_KEYS = (
    *(f"simulation.{key}" for key in ("duration", "precision", "max_duration", "warmup")),
    *(f"analysis.{key}" for key in ("bin_width", "max_lag", "window", "tolerance", "sample")),
    *("analysis.linearization", "analysis.network"),
)


@dataclass(eq=False)
class ScriptNetwork:
    """All that was taken from the kernel, which may be empty by now."""

    activity: Activity
    setup: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    scenario: Scenario | None = None
    no_theory: str = ""
    """Why there is no scenario."""
    is_partial: bool = False
    steady_for: float = 0.0
    """In ms, with the warm-up."""


class ScriptAnalysis:
    """Made before the script runs. ``changes`` has dotted keys of [simulation] and [analysis]."""

    def __init__(
        self,
        changes: Mapping[str, Any],
        stock: bool,
        progress_display: Callable[[], AbstractContextManager[Progress]],
    ) -> None:
        for key in (key for key in changes if key not in _KEYS):
            raise InputError(
                f"A script makes its own network, so {key} cannot be set. These can: "
                f"{', '.join(_KEYS)}."
            )
        self._changes, self._stock, self._progress_display = dict(changes), stock, progress_display
        self._settings = validated_settings(changes)
        self._goes_on = bool({"simulation.duration", "simulation.precision"} & set(changes))
        analysis = self._settings.analysis
        if self._goes_on:
            bins = steps_in(self._settings.simulation.duration, analysis.bin_width)
            require_long_enough(bins, analysis.bin_width, analysis.max_lag)
        self.networks: list[ScriptNetwork] = []
        self.stop_signal = 0
        """Of Ctrl-C or SIGTERM, if one has cut a simulation short."""
        self._watcher = Watcher(
            lambda: Recording(analysis.bin_width, analysis.sample), self._keep_aside, self._keep
        )
        self._earlier: tuple[Recording, ScriptNetwork] | None = None
        """The longest stretch so far that the script has ended by a change."""
        self._has_started = False

    def start(self) -> None:
        """Once NEST has been imported, and the module loaded."""
        join_ranks()
        self._watcher.start()
        self._has_started = True

    def finish(self) -> list[str]:
        """After the script. Empties the kernel, and returns why some networks were lost."""
        if self._has_started:
            self._watcher.end_network()
            with suspended(), errors_only():
                nest.ResetKernel()
        return self._watcher.failures

    def _keep_aside(self, recording: Recording) -> None:
        if self._goes_on or nest.biological_time - recording.changed_at <= self._best(recording):
            return
        network = self._steady_part(recording)
        if self._is_long_enough(network.activity) and network.steady_for > self._best(recording):
            network.notes.append(
                f"The script changed its network or its input at {nest.biological_time:g} ms, so "
                "the time after is left out."
            )
            self._describe(network, recording)
            self._earlier = recording, network

    def _best(self, recording: Recording) -> float:
        is_own = self._earlier and self._earlier[0] is recording
        return self._earlier[1].steady_for if self._earlier and is_own else 0.0

    def _keep(self, recording: Recording) -> None:
        goes_on = self._goes_on and not self.stop_signal
        network = self._continued(recording) if goes_on else self._steady_part(recording)
        if self._earlier and self._best(recording) > network.steady_for:
            network = self._earlier[1]
        elif self._is_long_enough(network.activity):
            self._describe(network, recording)
        else:
            has_changed = len(network.notes) > len(recording.notes)
            network = ScriptNetwork(recording.activity(), network.setup, recording.notes)
            network.no_theory = (
                "The script changed its network or its input too often for a steady stretch, so "
                "the estimate mixes several states."
                if has_changed
                else "The script's simulation is so short that the estimate includes its start."
            )
        network.is_partial = goes_on and bool(self.stop_signal)
        if recording.is_cut_short:
            network.notes.append("To bound the memory, the recording ends before the simulation.")
        self.networks.append(network)
        self._earlier = None

    def _outside_input(self, recording: Recording) -> OutsideInput:
        """Since the script's last change. What no scenario describes is found later."""
        window = recording.changed_at, max(nest.biological_time, recording.changed_at + 1)
        return OutsideInput(Members(recording.populations), window, Obstacles())

    def _steady_part(self, recording: Recording) -> ScriptNetwork:
        outside = self._outside_input(recording)
        first = max(outside.steady[0], recording.changed_at)
        last = min(outside.steady[1], nest.biological_time)
        start = first + self._settings.simulation.warmup
        if "simulation.warmup" not in self._changes:  # a short script keeps half of its time
            start = min(start, (first + last) / 2)
        network = self._network(recording, start, last, outside.note())
        network.steady_for = last - first
        return network

    def _continued(self, recording: Recording) -> ScriptNetwork:
        outside, now = self._outside_input(recording), nest.biological_time
        first, note = max(outside.steady[0], recording.changed_at), outside.note()
        if held := outside.hold():
            note = (
                f"To simulate on, the input from {listed(held)} is kept as it was from "
                f"{first:g} to {min(outside.steady[1], now):g} ms."
            )
            first = first if outside.steady[1] >= now else now
        elif note:
            note = f"The generators' input changes last at {first:g} ms. Earlier time is left out."
        start = first + self._settings.simulation.warmup
        end = max(now, start + self._simulate_on(recording, start))
        return self._network(recording, start, end, note)

    def _network(
        self, recording: Recording, start: float, end: float, note: str | None
    ) -> ScriptNetwork:
        setup = {"stock": self._stock, "threads": nest.local_num_threads, "ranks": ranks.count()}
        notes = [*recording.notes, *filter(None, [note])]
        if recording.changed_at:
            notes.append(
                f"The script changed its network or its input at {recording.changed_at:g} ms, so "
                "the time before is left out."
            )
        whole = recording.activity().between(start)
        return ScriptNetwork(whole.between(start, end + whole.start - start), setup, notes)

    def _simulate_on(self, recording: Recording, start: float) -> float:
        """Returns the duration that was aimed at in the end, in ms."""
        duration = self._settings.simulation.duration
        with signals.deferred() as stop, self._progress_display() as progress:
            while True:
                end = start + duration + recording.activity().bin_width
                recording.simulate_until(end, progress, stop)
                self.stop_signal = stop.on_any_rank()
                if self.stop_signal or recording.is_cut_short:
                    return duration
                if not (longer := self._next_duration(recording, start, duration)):
                    return duration
                duration = longer

    def _next_duration(self, recording: Recording, start: float, duration: float) -> float | None:
        """The theory needs an empty kernel, so the precision is relative to the estimate."""
        if not self._settings.simulation.precision:
            return None
        so_far = estimate(recording.activity().between(start), self._settings.analysis.max_lag)
        with warnings.catch_warnings(record=True, action="always") as caught:
            duration_to_come = next_duration(self._settings, duration, so_far, None)
        recording.notes += [str(each.message) for each in caught]
        return duration_to_come

    def _is_long_enough(self, activity: Activity) -> bool:
        try:
            require_long_enough(
                len(activity.sums), activity.bin_width, self._settings.analysis.max_lag
            )
        except InputError:
            return False
        return True

    def _describe(self, network: ScriptNetwork, recording: Recording) -> None:
        if sum(map(len, recording.populations.values())) == 1:
            network.no_theory = "A single neuron has no cross-covariance."
            return
        activity = network.activity
        duration = len(activity.sums) * activity.bin_width
        window = activity.start, activity.start + duration
        times = {
            "simulation.warmup": activity.start,
            "simulation.duration": duration,
            "simulation.max_duration": None,
            "analysis.bin_width": activity.bin_width,
        }
        # Only the theory of the drawn network takes like populations together.
        are_many = len(recording.populations) > MANY_CLASSES
        changes = ({"analysis.network": "drawn"} if are_many else {}) | self._changes | times
        try:
            network.scenario = describe(recording.populations, changes, network.notes, window)
        except (InputError, nest.NESTError) as error:
            network.no_theory = str(error)

    def results(self, network: ScriptNetwork, progress: Progress) -> Iterator[Result]:
        """The estimate, and then the estimate with its verdict or the reason why there is none.

        Raises an `InputError` if there is not even an estimate.
        """
        activity, max_lag = network.activity, self._settings.analysis.max_lag
        if not self._is_long_enough(activity):
            raise InputError(
                f"{len(activity.sums) * activity.bin_width:g} ms of simulation are too short for "
                f"lags up to {max_lag:g} ms. --set simulation.duration=10000 simulates on."
            )
        for note in network.notes:
            warnings.warn(note, NestcovWarning, stacklevel=2)
        with ranks.in_unison():  # one of them may lack the memory
            result = analyze(activity, max_lag=max_lag)
        info = {
            "simulation": network.setup,
            "versions": result.info["versions"] | {"nest": nest_version()},
            "script": {"start_ms": activity.start},
        } | ({"partial": True} if network.is_partial else {})
        yield (result := replace(result, scenario=network.scenario, info=info))
        reason = "The run was interrupted." if self.stop_signal else network.no_theory
        if not network.scenario or reason:
            yield replace(result, info=info | {NO_THEORY: reason})
            return
        simulator = in_this_process(network.setup["threads"], progress)
        with suspended():
            judged = with_verdict(
                replace(result, info=info | {SILENT: silent_share(activity)}), simulator
            )
        yield judged
