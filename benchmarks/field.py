"""The field's own benchmarks as PyNEST scripts, beside Brian 2: their speed and their errors."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import field_networks as field
from common import in_fresh_process, median, print_table, with_spread

SCRIPT = "field_script.py"
FINE_STEP = 0.001
"""Of the solution that each side is held against, in ms."""
STOCK_DURATION = 40.0
LAST_SPIKE = 3
"""The error in time is that of each neuron's spike with this number, or of its last."""
RATES_APART = 0.2
"""Euler's method alone moves a network's rate by up to about half of this."""


def brian_run(folder: str, duration: float) -> dict[str, float]:
    """Brian's program notes the seconds of its last run(), which leaves out the warm-up."""
    subprocess.run(["./main"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    seconds = Path(folder, "results/last_run_info.txt").read_text().split()[0]
    return {"wall": 1000 * float(seconds) / duration}


def speed_rows(repeats: int, rates: dict[str, tuple[float, float]]) -> Iterator[list[str]]:
    for name, network in field.NETWORKS.items():
        stock = in_fresh_process(SCRIPT, name=name, duration=STOCK_DURATION)
        theirs, ours = [], []
        with tempfile.TemporaryDirectory() as folder:
            brian = in_fresh_process("field_brian.py", name=name, folder=folder)
            for _ in range(repeats):  # in turns, since a machine's speed drifts
                theirs.append(brian_run(folder, network.duration))
                ours.append(in_fresh_process(SCRIPT, True, name=name, duration=network.duration))
        rates[name] = brian["rate"], median(ours, "rate")
        yield [
            *(name, f"{stock['wall']:.2g}", with_spread(theirs, "wall"), with_spread(ours, "wall")),
            f"{median(theirs, 'wall') / median(ours, 'wall'):.1f}×",
            "{:.3g} / {:.3g}".format(*rates[name]),
        ]


def errors(found: dict[str, Any], fine: dict[str, Any]) -> str:
    """Of the potential until 1 ms before a neuron first fires, and of an early spike's time."""
    potentials, times = [], []
    for n, (spikes, right_spikes) in enumerate(zip(found["spikes"], fine["spikes"], strict=True)):
        first = min([*spikes[:1], *right_spikes[:1], field.TRIAL_DURATION])
        steps = max(round((first - 1.0) / field.STEP), 0)
        potentials += [np.subtract(found["traces"][n][:steps], fine["traces"][n][:steps])]
        if count := min(len(spikes), len(right_spikes), LAST_SPIKE):
            times.append(abs(spikes[count - 1] - right_spikes[count - 1]))
    potential = np.sqrt(np.mean(np.concatenate(potentials) ** 2))
    return f"{potential:.0e} mV, {np.median(times):.2f} ms" if times else f"{potential:.0e} mV"


def error_rows(rates: dict[str, tuple[float, float]]) -> Iterator[list[str]]:
    for name, (_, rate) in rates.items():
        trial = {"name": name, "rate": round(rate)}
        fine = in_fresh_process(SCRIPT, **trial, step=FINE_STEP)
        sides = (
            in_fresh_process(SCRIPT, **trial, step=field.STEP),
            in_fresh_process("field_brian.py", **trial),
            in_fresh_process(SCRIPT, True, **trial, step=field.STEP),
        )
        yield [name, *(errors(side, fine) for side in sides)]


def main(repeats: int) -> bool:
    """Whether both sides' networks fire alike."""
    rates: dict[str, tuple[float, float]] = {}
    header = "network", "stock", "Brian 2", "nestcov", "against Brian 2", "Hz, Brian 2 / nestcov"
    title = "The field's benchmarks, in wall seconds per simulated second on one thread"
    print_table(title, header, speed_rows(repeats, rates))
    title = f"Errors against stock NEST at a step of {FINE_STEP} ms"
    print_table(title, ("network", "stock", "Brian 2", "nestcov"), error_rows(rates))
    return all(abs(theirs / ours - 1) < RATES_APART for theirs, ours in rates.values())
