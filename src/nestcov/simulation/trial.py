"""One simulation of a scenario, from an empty kernel to its binned activity."""

import math
import time
from dataclasses import replace
from importlib import metadata
from typing import Any

from nestcov.errors import DivergenceError
from nestcov.estimation.activity import Activity
from nestcov.extension.pynest import nest, nest_version
from nestcov.scenario import Scenario
from nestcov.simulation.kernel import reset_kernel
from nestcov.simulation.network import build_network
from nestcov.simulation.neuron_counts import NeuronRecorder, window_of
from nestcov.simulation.recorder import Recorder
from nestcov.simulation.stepping import advance
from nestcov.support import ranks
from nestcov.support.grid import steps_in
from nestcov.support.progress import Progress
from nestcov.support.signals import StopRequest

_HIGHEST_RATE = 20_000.0
"""In Hz. An unstable network that passes it has diverged."""


class Trial:
    """Builds the network. ``may_be_unstable`` watches it closely, which is slower."""

    def __init__(
        self,
        scenario: Scenario,
        threads: int,
        stock: bool,
        may_be_unstable: bool,
        progress: Progress,
    ) -> None:
        self._scenario, self._progress, analysis = scenario, progress, scenario.analysis
        self._setup = {"stock": stock, "threads": threads, "ranks": ranks.count()}
        # An unstable spiking network can fill the memory within a few slices, warm-up or not.
        self._may_explode = may_be_unstable and scenario.neuron.signal == "spikes"
        reset_kernel(scenario, threads)
        started = time.perf_counter()
        network = build_network(scenario, stock=stock, progress=progress)
        self._recorder = Recorder(
            network.populations,
            bin_width=analysis.bin_width,
            start=scenario.simulation.warmup,
            sample=analysis.sample,
            # The kernel was empty, and IDs count from 1.
            neurons=[row + 1 for row in analysis.neurons],
            auxiliary=network.auxiliary,
        )
        window, size = window_of(scenario), int(scenario.sizes.sum())
        self._singly = NeuronRecorder(size, window, scenario.simulation.warmup) if window else None
        self._timing = {"connect_s": time.perf_counter() - started, "simulate_s": 0.0}

    def record(self, duration: float, stop: StopRequest | None = None) -> Activity:
        """Go on until ``duration`` ms after the warm-up or a stop, and give all of that time."""
        settings, analysis = self._scenario.simulation, self._scenario.analysis
        stage = "simulating on" if nest.biological_time else "simulating"
        started, end = time.perf_counter(), settings.warmup + duration
        if duration < settings.longest:  # NEST's own rate neurons can go on only from a whole slice
            end = math.ceil(end / nest.min_delay - 1e-9) * nest.min_delay
        recorders: list[Recorder | NeuronRecorder] = [self._recorder]
        recorders += [self._singly] if self._singly else []
        for recorder in recorders:
            recorder.reserve(end - settings.warmup)

        def after_piece(fraction: float) -> bool:
            if self._may_explode:
                _require_bounded_rate()
            for recorder in recorders:
                recorder.collect()
            self._progress(stage, fraction)
            return bool(stop and stop.on_any_rank())

        advance(end - nest.biological_time, after_piece, in_slices=self._may_explode)
        self._timing["simulate_s"] += time.perf_counter() - started
        activity = self._recorder.activity()
        sums = activity.sums[: steps_in(duration, analysis.bin_width)]
        singly = self._singly.so_far(duration) if self._singly else None
        return replace(activity, sums=sums, neurons=analysis.neurons, neuron_sums=singly)

    def info(self) -> dict[str, Any]:
        versions = {"nest": nest_version(), "nestml": metadata.version("nestml")}
        return {"timing": self._timing, "simulation": self._setup, "versions": versions}


def _require_bounded_rate() -> None:
    spikes = sum(ranks.gather(nest.local_spike_counter))
    if spikes * 1000 / nest.min_delay / nest.network_size > _HIGHEST_RATE:
        raise DivergenceError(
            f"The network diverged: by {nest.biological_time:g} ms it fired at over "
            f"{_HIGHEST_RATE:,.0f} Hz."
        )
