"""Each preset with our models and with NEST's, alternating, on two threads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.stats

from common import median, one_run, print_table, with_spread

TIMES = {
    "binary": (200.0, 1800.0),
    "binary-large": (60.0, 90.0),
    "hawkes": (60.0, 300.0),
    "lif": (120.0, 120.0),
    "rate-input": (20.0, 40.0),
    "rate-output": (12.0, 12.0),
}
"""The warm-up and a window, in ms. Stock NEST runs one window, and ours many."""
WINDOWS = {"binary": 10, "rate-input": 40, "rate-output": 40}
Runs = list[dict[str, Any]]


def is_same_activity(ours: Runs, stock: Runs, is_sampled: bool) -> bool:
    """Whether the first windows differ by no more than the scatter of our later ones allows.

    Where stock's mean is taken over a sample and ours over all, the sample's own noise is added.
    """
    levels = ours[0]["levels"]
    variance = 2 * np.var(levels[1:], ddof=1) + is_sampled * stock[0]["sampling_variance"]
    bound = scipy.stats.t.isf(0.0005, len(levels) - 2) * np.sqrt(variance)
    return bool(abs(stock[0]["levels"][0] - levels[0]) < bound)


def main(repeats: int) -> bool:
    measured: dict[str, tuple[Runs, Runs]] = {}
    same: dict[str, bool] = {}

    def speeds() -> Iterator[list[str]]:
        for preset, times in TIMES.items():
            ours, stock = measured[preset] = [], []
            for _ in range(repeats):
                ours.append(one_run(preset, times, WINDOWS.get(preset, 20)))
                stock.append(one_run(preset, times, 1, stock=True))
            ratio = median(stock, "wall_per_second") / median(ours, "wall_per_second")
            same[preset] = is_same_activity(ours, stock, is_sampled="rate" not in preset)
            levels = " / ".join(f"{runs[0]['levels'][0]:.3g}" for runs in (stock, ours))
            walls = [with_spread(runs, "wall_per_second") for runs in (stock, ours)]
            check = f"{levels}, {'same' if same[preset] else 'DIFFERENT'}"
            yield [f"`{preset}`", *walls, f"{ratio:.1f}×", f"{times[1]:g} ms", check]

    print_table(
        f"Wall seconds per simulated second: median (range) of {repeats} runs. Stock runs are "
        "short.",
        ["preset", "stock", "nestcov", "ratio", "stock run", "activity, stock / nestcov"],
        speeds(),
    )
    print_table(
        "Connection time in s, and peak memory in MB after the same simulated time.",
        ["preset", "connect, stock", "connect, nestcov", "memory, stock", "memory, nestcov"],
        (
            [
                f"`{preset}`",
                *(with_spread(r, key) for key in ("connect_s", "peak_mb") for r in sides[::-1]),
            ]
            for preset, sides in measured.items()
        ),
    )
    return all(same.values())
