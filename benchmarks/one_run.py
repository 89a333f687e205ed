"""One timed simulation, in a process of its own. Takes its settings as JSON, and prints JSON."""

import json
import math
import resource
import sys
import time
from typing import Any

import nest
import numpy as np

import nestcov

SAMPLE = 400
"""Stock NEST records only this many neurons, which favours it. Our side records all."""
LONGEST_PIECE = 300.0
"""In ms. A longer window must be a multiple of it."""


def simulate(recorder: nestcov.Recorder, duration: float) -> float:
    pieces = math.ceil(duration / LONGEST_PIECE)
    started = time.perf_counter()
    for _ in range(pieces):
        nest.Run(duration / pieces)
        recorder.collect()
    return time.perf_counter() - started


def peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(
    preset: str,
    changes: dict[str, Any],
    stock: bool,
    threads: int,
    warmup: float,
    window: float,
    windows: int,
) -> dict[str, Any]:
    scenario = nestcov.load_scenario(preset, changes)
    nest.verbosity = nest.VerbosityLevel.ERROR
    nestcov.reset_kernel(scenario, threads)
    started = time.perf_counter()
    network = nestcov.build_network(scenario, stock=stock)
    settings = {"bin_width": scenario.analysis.bin_width, "start": warmup}
    sample = network.neurons[: min(SAMPLE, len(network.neurons))]
    recorder = nestcov.Recorder({"sample": sample} if stock else network.populations, **settings)
    recorder.reserve(warmup + window * windows)
    with nest.RunManager():
        nest.Run(nest.min_delay)  # both sides finish their connection tables here
        connect_s = time.perf_counter() - started
        nest.Run(round(warmup - nest.min_delay, 6))
        simulate_s, peaks, spreads = 0.0, [], []
        for _ in range(windows):
            simulate_s += simulate(recorder, window)
            peaks.append(peak_memory())
            if scenario.neuron.signal == "rate":
                spreads.append(np.var([rate for rate in sample.rate if rate is not None]))
    activity = recorder.activity()
    signal = activity.population_means[0]
    # A rate network's mean is zero whatever its weights, so the spread of its rates is compared.
    levels = spreads or signal.reshape(windows, -1).mean(axis=1).tolist()
    if scenario.neuron.signal == "rate":
        events_per_second = 1000 / nest.resolution
    elif scenario.neuron.signal == "binary":  # an update changes the state with chance 2 a (1 - a)
        events_per_second = 2000 * signal.mean() * (1 - signal.mean()) / scenario.neuron.tau
    else:
        events_per_second = signal.mean()
    part = activity.layout.populations[0]
    subgroups = activity.sums[:, part.groups].mean(axis=0) * activity.scale / part.group_sizes
    return {
        "sampling_variance": float(subgroups.var(ddof=1) / len(subgroups)),
        "events_per_second": events_per_second,
        "connect_s": connect_s,
        "wall_per_second": simulate_s / (window * windows / 1000),
        "peak_mb": peaks[0],  # after the same simulated time on both sides
        "final_peak_mb": peaks[-1],
        "recorded_mb": activity.sums.nbytes / 2**20,
        "synapses": float(scenario.sizes @ scenario.indegrees.sum(axis=1)),
        "levels": levels,
    }


if __name__ == "__main__":
    measured = measure(**json.loads(sys.argv[1]))
    if nestcov.is_root():
        print(json.dumps(measured))
