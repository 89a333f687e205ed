"""Reading spike files, and the count covariances of all pairs by nestcov and by Elephant."""

import json
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from common import in_fresh_process, print_table

UNITS, RATE, DURATION, WINDOW = 1000, 10, 3600.0, 50.0
"""In Hz, s and ms."""
ROWS = 2_000_000
LAYOUTS = {
    "NEST": ("sender\ttime_ms\n", "{0}\t{1:.3f}\n"),
    "a trailing tab": ("sender\ttime_ms\t\n", "{0}\t{1:.3f}\t\n"),
    "CSV": ("unit,time_ms\n", "{0},{1:.3f}\n"),
    "a text column": ("unit,time_ms,area\n", "{0},{1:.3f},layer 4\n"),
    "named units": ("unit,time_ms\n", "sig{0}a,{1:.3f}\n"),
    "R": ('"unit" "time_ms"\n', '"{2}" {0} {1:.3f}\n'),
    "aligned by spaces": ("  unit      time_ms\n", "{0:6} {1:12.3f}\n"),
    "decimal commas": ("unit;time_ms\n", "{0};{3}\n"),
}


def counts(tool: str) -> dict[str, Any]:
    import neo
    import quantities
    from elephant.conversion import BinnedSpikeTrain
    from elephant.spike_train_correlation import covariance

    from nestcov import from_spike_trains

    random, stop = np.random.default_rng(1), 1000 * DURATION
    times = (np.sort(random.uniform(0, stop, int(RATE * DURATION))) for _ in range(UNITS))
    trains = [neo.SpikeTrain(np.floor(each * 32) / 32, units="ms", t_stop=stop) for each in times]
    started = time.perf_counter()
    if tool == "nestcov":
        found = from_spike_trains({"A": trains}, count_window=WINDOW).counts.covariance
    else:
        found = covariance(BinnedSpikeTrain(trains, bin_size=WINDOW * quantities.ms))
    return {"seconds": time.perf_counter() - started, "covariance": found[:50].tolist()}


def reading(layout: str) -> dict[str, Any]:
    from nestcov import read_recording

    random, (header, row) = np.random.default_rng(1), LAYOUTS[layout]
    ids, times = random.integers(0, UNITS, ROWS), np.sort(random.integers(0, 10**6, ROWS)) / 10
    warnings.simplefilter("ignore")  # of silent neurons, which cannot be known
    with tempfile.TemporaryDirectory() as folder:
        path, seconds = Path(folder, "spikes"), []
        with path.open("w") as file:
            file.write(header)
            for n, (unit, at) in enumerate(zip(ids.tolist(), times.tolist(), strict=True)):
                file.write(row.format(unit, at, n + 1, f"{at:.1f}".replace(".", ",")))
        for _ in range(3):
            started = time.perf_counter()
            spikes = round(read_recording(path).population_means.sum() * UNITS / 1000)
            seconds.append(time.perf_counter() - started)
    return {"seconds": min(seconds), "spikes": float(spikes)}


def main(repeats: int) -> bool:
    runs = {tool: in_fresh_process("recordings.py", tool=tool) for tool in ("nestcov", "Elephant")}
    ours, theirs = (np.array(run["covariance"]) for run in runs.values())
    difference = np.abs(ours - theirs).max() / np.abs(theirs).max()
    print_table(
        f"Counts of {UNITS:,} units. The covariances differ by {difference:.0e} of the largest.",
        ["tool", "seconds", "peak memory with the trains, MB"],
        ([tool, f"{run['seconds']:.1f}", f"{run['peak_mb']:.0f}"] for tool, run in runs.items()),
    )
    reads = {layout: in_fresh_process("recordings.py", layout=layout) for layout in LAYOUTS}
    fastest = min(run["seconds"] for run in reads.values())
    print_table(
        f"Reading {ROWS:,} rows. The fastest layout takes {fastest:.2f} s.",
        ["layout", "time, relative to the fastest"],
        ([layout, f"{run['seconds'] / fastest:.1f}"] for layout, run in reads.items()),
    )
    return bool(difference < 1e-9) and all(run["spikes"] == ROWS for run in reads.values())


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    measured = counts(**settings) if "tool" in settings else reading(**settings)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(measured | {"peak_mb": peak_mb}))
