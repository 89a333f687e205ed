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

from common import in_fresh_process, median, print_table

UNITS, RATE, DURATION, WINDOW = 1000, 10, 3600.0, 50.0
"""In Hz, s and ms."""
ROWS, TRIALS = 2_000_000, 2000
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


def write_session(folder: str) -> dict[str, Any]:
    """A phy folder, and a table of trials in eight conditions that fill nine tenths of the time."""
    random, spikes, steps = (
        np.random.default_rng(1),
        int(UNITS * RATE * DURATION),
        int(3e4 * DURATION),
    )
    np.save(Path(folder, "spike_times.npy"), np.sort(random.integers(steps, size=spikes)))
    np.save(Path(folder, "spike_clusters.npy"), random.integers(UNITS, size=spikes, dtype=np.int32))
    Path(folder, "params.py").write_text("sample_rate = 30000.0")
    starts = np.arange(TRIALS) * DURATION / TRIALS + random.uniform(0, 0.1, TRIALS)
    rows = np.column_stack(
        [starts, starts + 0.9 * DURATION / TRIALS, random.integers(8, size=TRIALS)]
    )
    np.savetxt(Path(folder, "trials.csv"), rows, "%.4f", ",", header="start_s,stop_s,condition")
    return {}


def in_trials(session: str) -> dict[str, Any]:
    import nestcov

    warnings.simplefilter("ignore")  # of silent neurons, which cannot be known
    options = {"epochs": Path(session, "trials.csv"), "subtract_trial_mean": True}
    started = time.perf_counter()
    result = nestcov.analyze(nestcov.read_recording(session, count_window=WINDOW, **options))
    result.save(Path(session, "result.nc"), overwrite=True)
    return {"seconds": time.perf_counter() - started, "rate": float(result.estimate.mean[0])}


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
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process("recordings.py", folder=folder)
        trials = [in_fresh_process("recordings.py", session=folder) for _ in range(repeats)]
    print_table(
        f"{UNITS:,} units in {TRIALS:,} trials, from the files to the saved noise correlations.",
        ["seconds", "peak memory, MB"],
        [[f"{median(trials, key):.1f}" for key in ("seconds", "peak_mb")]],
    )
    is_right = difference < 1e-9 and abs(trials[0]["rate"] - RATE) < 0.01
    return bool(is_right) and all(run["spikes"] == ROWS for run in reads.values())


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    tasks = {"tool": counts, "layout": reading, "folder": write_session, "session": in_trials}
    measured = tasks[next(iter(settings))](**settings)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(measured | {"peak_mb": peak_mb}))
