"""One simulation of a scenario, from an empty kernel to its binned activity."""

import time
from dataclasses import replace
from importlib import metadata
from typing import Any

from nestcov.errors import DivergenceError
from nestcov.estimation.activity import Activity
from nestcov.extension.pynest import nest, nest_version
from nestcov.scenario import Scenario
from nestcov.simulation.kernel import Progress, advance, reset_kernel
from nestcov.simulation.network import build_network
from nestcov.simulation.recorder import Recorder
from nestcov.support import ranks

_HIGHEST_RATE = 20_000.0
"""In Hz. An unstable network that passes it has diverged."""


def simulate(
    scenario: Scenario, threads: int, stock: bool, may_be_unstable: bool, progress: Progress
) -> tuple[Activity, dict[str, Any]]:
    settings, analysis = scenario.simulation, scenario.analysis
    reset_kernel(scenario, threads)
    started = time.perf_counter()
    network = build_network(scenario, stock=stock, progress=progress)
    recorder = Recorder(
        network.populations,
        bin_width=analysis.bin_width,
        start=settings.warmup,
        sample=analysis.sample,
        neurons=[row + 1 for row in analysis.neurons],  # the kernel was empty, and IDs count from 1
        auxiliary=network.auxiliary,
    )
    recorder.reserve(settings.duration)
    # An unstable spiking network can fill the memory within a few slices, warm-up or not.
    may_explode = may_be_unstable and scenario.neuron.signal == "spikes"
    connected = time.perf_counter()

    def after_piece(fraction: float) -> None:
        if may_explode:
            spikes = sum(ranks.gather(nest.local_spike_counter))
            if spikes * 1000 / nest.min_delay / nest.network_size > _HIGHEST_RATE:
                raise DivergenceError(
                    f"The network diverged: by {nest.biological_time:g} ms it fired at over "
                    f"{_HIGHEST_RATE:,.0f} Hz."
                )
        recorder.collect()
        progress("simulating", fraction)

    advance(settings.warmup + settings.duration, after_piece, in_slices=may_explode)
    info = {
        "timing": {"connect_s": connected - started, "simulate_s": time.perf_counter() - connected},
        "simulation": {"stock": stock, "threads": threads, "ranks": ranks.count()},
        "versions": {"nest": nest_version(), "nestml": metadata.version("nestml")},
    }
    return replace(recorder.activity(), neurons=analysis.neurons), info
