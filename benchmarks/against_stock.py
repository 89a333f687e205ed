"""Each preset with our models and with NEST's, alternating, on two threads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.stats

from common import median, one_run, print_table, with_spread

TIMES = {
    "binary": (200.0, 2000.0),
    "binary-large": (60.0, 90.0),
    "hawkes": (60.0, 300.0),
    "lif": (120.0, 120.0),
    "rate-input": (20.0, 40.0),
    "rate-output": (12.0, 12.0),
}
"""The warm-up and a window, in ms. Stock NEST runs one window, and ours many."""
WINDOWS = {"binary": 10, "rate-input": 40, "rate-output": 40}
Runs = list[dict[str, Any]]


def is_same_activity(ours: Runs, stock: Runs, is_variance: bool) -> bool:
    """Whether stock's window could be one of ours, at a false alarm rate of one in a thousand."""
    levels, level = np.array(ours[0]["levels"]), stock[0]["levels"][0]
    if is_variance:  # which is skewed
        levels, level = np.log(levels), np.log(level)
    spread = levels.std(ddof=1) * np.sqrt(1 + 1 / len(levels))
    return bool(abs(level - levels.mean()) < scipy.stats.t.isf(0.0005, len(levels) - 1) * spread)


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
            same[preset] = is_same_activity(ours, stock, is_variance="rate" in preset)
            levels = " / ".join(f"{np.mean(runs[0]['levels']):.3g}" for runs in (stock, ours))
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
