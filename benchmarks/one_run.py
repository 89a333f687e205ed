"""One timed simulation, in a process of its own. Takes its settings as JSON, and prints JSON."""

import json
import resource
import sys
import time
from typing import Any

import nest
import numpy as np

import nestcov

SAMPLE = 200
"""The neurons whose activity is compared. Stock NEST records no others, which favours it."""


def simulate(recorders: list[nestcov.Recorder], duration: float) -> float:
    started = time.perf_counter()
    nest.Run(duration)
    for recorder in recorders:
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
    recorders = [nestcov.Recorder({"sample": network.neurons[:SAMPLE]}, sample=1, **settings)]
    if not stock:
        recorders.append(nestcov.Recorder(network.populations, **settings))
    for recorder in recorders:
        recorder.reserve(window * windows)
    with nest.RunManager():
        nest.Run(nest.min_delay)  # both sides finish their connection tables here
        connect_s = time.perf_counter() - started
        nest.Run(round(warmup - nest.min_delay, 6))
        simulate_s = simulate(recorders, window)
        peak_mb = peak_memory()  # after the same simulated time on both sides
        simulate_s += sum(simulate(recorders, window) for _ in range(windows - 1))
    # A rate network's mean is zero whatever its weights, so its variance is compared.
    signal = recorders[0].activity().population_means[0].reshape(windows, -1)
    levels = np.mean(signal**2 if scenario.neuron.signal == "rate" else signal, axis=1)
    if scenario.neuron.signal == "rate":
        events_per_second = 1000 / nest.resolution
    elif scenario.neuron.signal == "binary":  # an update changes the state with chance 2 a (1 - a)
        events_per_second = 2000 * signal.mean() * (1 - signal.mean()) / scenario.neuron.tau
    else:
        events_per_second = signal.mean()
    return {
        "events_per_second": events_per_second,
        "connect_s": connect_s,
        "wall_per_second": simulate_s / (window * windows / 1000),
        "peak_mb": peak_mb,
        "final_peak_mb": peak_memory(),
        "recorded_mb": sum(recorder.activity().sums.nbytes for recorder in recorders) / 2**20,
        "synapses": float(scenario.sizes @ scenario.indegrees.sum(axis=1)),
        "levels": levels.tolist(),
    }


if __name__ == "__main__":
    measured = measure(**json.loads(sys.argv[1]))
    if nestcov.is_root():
        print(json.dumps(measured))
