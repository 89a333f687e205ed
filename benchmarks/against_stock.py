"""Each workload with our models and with NEST's, alternating on two threads, and in Brian 2."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.stats

from common import in_fresh_process, median, one_run, print_table, with_spread
from workloads import WORKLOADS, Workload

Runs = list[dict[str, Any]]


def is_same_activity(ours: Runs, stock: Runs, is_sampled: bool) -> bool:
    """Whether the first windows differ by no more than the scatter of our later ones allows.

    Where stock's mean is taken over a sample and ours over all, the sample's own noise is added.
    """
    levels = ours[0]["levels"]
    variance = 2 * np.var(levels[1:], ddof=1) + is_sampled * stock[0]["sampling_variance"]
    bound = scipy.stats.t.isf(0.0005, len(levels) - 2) * np.sqrt(variance)
    return bool(abs(stock[0]["levels"][0] - levels[0]) < bound)


def in_brian(workload: Workload, repeats: int) -> tuple[int, Runs, float]:
    """Its better number of threads, the runs with that number, and their mean activity."""
    times = {"warmup": workload.warmup, "duration": max(workload.window, 3 * workload.warmup)}
    found = {
        threads: in_fresh_process(
            "brian_run.py", preset=workload.preset, threads=threads, runs=repeats, **times
        )
        for threads in (1, 2)
    }
    better = min(found, key=lambda threads: np.median(found[threads]["walls"]))
    runs = [{"wall_per_second": wall} for wall in found[better]["walls"]]
    return better, runs, found[better]["level"]


def main(repeats: int) -> bool:
    measured: dict[str, tuple[Runs, Runs]] = {}
    brian_rows: list[list[str]] = []
    same: list[bool] = []

    def compared(name: str, ours: Runs, peer: Runs) -> list[str]:
        ratio = median(peer, "wall_per_second") / median(ours, "wall_per_second")
        walls = [with_spread(runs, "wall_per_second") for runs in (peer, ours)]
        return [f"`{name}`", *walls, f"{ratio:.1f}×"]

    def checked(peer_level: float, our_level: float, is_same: bool) -> str:
        same.append(is_same)
        return f"{peer_level:.3g} / {our_level:.3g}, {'same' if is_same else 'DIFFERENT'}"

    def speeds() -> Iterator[list[str]]:
        for name, each in WORKLOADS.items():
            ours, stock = measured[name] = [], []
            times = each.warmup, each.window
            for _ in range(repeats):
                ours.append(one_run(each.preset, times, each.windows, changes=each.changes))
                stock.append(one_run(each.preset, times, 1, stock=True, changes=each.changes))
            is_same = is_same_activity(ours, stock, is_sampled="rate" not in name)
            check = checked(stock[0]["levels"][0], ours[0]["levels"][0], is_same)
            yield [*compared(name, ours, stock), f"{each.window:g} ms", check]
            if each.runs_in_brian:
                threads, runs, level = in_brian(each, repeats)
                # This guards against unequal work. Brian's models differ within a time step.
                mean = float(np.mean(ours[0]["levels"]))
                check = checked(level, mean, bool(np.isclose(level, mean, rtol=0.05)))
                brian_rows.append([*compared(name, ours, runs), str(threads), check])

    print_table(
        f"Wall seconds per simulated second: median (range) of {repeats} runs. Stock runs are "
        "short.",
        ["preset", "stock", "nestcov", "ratio", "stock run", "activity, stock / nestcov"],
        speeds(),
    )
    print_table(
        "The same against Brian 2 in C++ standalone mode.",
        ["preset", "Brian 2", "nestcov", "ratio", "its threads", "activity, Brian 2 / nestcov"],
        brian_rows,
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
    return all(same)
