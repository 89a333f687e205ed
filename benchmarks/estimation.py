"""Covariances of 10,000 spike trains of 50 s, by nestcov and by Elephant."""

import json
import resource
import sys
import time
from typing import Any

import neo
import numpy as np

from common import in_fresh_process, print_table

SIZES, DURATION, BIN_WIDTH, LAGS = {"E": 8000, "I": 2000}, 50_000.0, 0.125, 800
"""Bins and spike times are exact in binary, so that rounding moves no spike over an edge."""


def spike_trains() -> dict[str, list[neo.SpikeTrain]]:
    """At 23 Hz, with one spike in ten copied from a train that all share."""
    random = np.random.default_rng(1)
    shared = random.uniform(0, DURATION, 50_000)

    def train() -> neo.SpikeTrain:
        own = random.uniform(0, DURATION, random.poisson(1035))
        times = np.sort(np.floor(np.append(own, random.choice(shared, 115)) * 32) / 32)
        return neo.SpikeTrain(times, units="ms", t_stop=DURATION)

    return {name: [train() for _ in range(size)] for name, size in SIZES.items()}


def by_nestcov(trains: dict[str, list[neo.SpikeTrain]]) -> Any:
    import nestcov

    activity = nestcov.from_spike_trains(trains, bin_width=BIN_WIDTH)
    return nestcov.analyze(activity, max_lag=LAGS * BIN_WIDTH).estimate.population_covariance


def by_elephant(trains: dict[str, list[neo.SpikeTrain]]) -> Any:
    """Its quickest way: pool each population, and correlate the pooled counts."""
    import quantities
    from elephant.conversion import BinnedSpikeTrain
    from elephant.spike_train_correlation import cross_correlation_histogram

    width = BIN_WIDTH * quantities.ms
    pooled = []
    for population in trains.values():
        times = np.concatenate([train.magnitude for train in population])
        merged = neo.SpikeTrain(times, units="ms", t_stop=DURATION)
        pooled.append(BinnedSpikeTrain(merged, bin_size=width, tolerance=None))
    counts = [each.to_array()[0].astype(float) for each in pooled]
    bins, lags = len(counts[0]), np.arange(-LAGS, LAGS + 1)
    # Elephant sums products of counts, so the means over each lag's overlap are taken out here.
    sums = [np.append(0, each.cumsum()) for each in counts]
    late, early = np.maximum(lags, 0), np.maximum(-lags, 0)
    covariance = np.empty((2, 2, len(lags)))
    for a, b in np.ndindex(2, 2):
        products, _ = cross_correlation_histogram(pooled[b], pooled[a], window=[-LAGS, LAGS])
        mean_a, mean_b, overlap = counts[a].mean(), counts[b].mean(), bins - np.abs(lags)
        sum_a, sum_b = sums[a][bins - early] - sums[a][late], sums[b][bins - late] - sums[b][early]
        centred = products.magnitude[:, 0] - mean_b * sum_a - mean_a * sum_b
        covariance[a, b] = centred / overlap + mean_a * mean_b
    per_count = 1000 / BIN_WIDTH / np.array(list(SIZES.values()))
    return covariance * np.outer(per_count, per_count)[..., None]


def measure(tool: str) -> dict[str, Any]:
    estimate = {"nestcov": by_nestcov, "Elephant": by_elephant}[tool]
    trains = spike_trains()
    estimate({name: each[:2] for name, each in trains.items()})  # imports are not timed
    started = time.perf_counter()
    covariance = estimate(trains)
    seconds = time.perf_counter() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": seconds, "peak_mb": peak_mb, "covariance": covariance.tolist()}


def main(repeats: int) -> bool:
    runs = {tool: in_fresh_process("estimation.py", tool=tool) for tool in ("nestcov", "Elephant")}
    ours, theirs = (np.array(run["covariance"]) for run in runs.values())
    difference = np.abs(ours - theirs).max() / np.abs(theirs).max()
    print_table(
        f"Estimation. The population covariances differ by {difference:.0e} of their peak.",
        ["tool", "seconds", "peak memory with the trains, MB"],
        ([tool, f"{run['seconds']:.1f}", f"{run['peak_mb']:.0f}"] for tool, run in runs.items()),
    )
    return bool(difference < 1e-6)


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
