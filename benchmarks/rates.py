"""What spread delays cost rate neurons, and what the special ways to sum rates gain."""

import os
from collections.abc import Iterator
from typing import Any
from unittest import mock

from common import median, one_run, print_table, with_spread

SMALL = {"network.n_excitatory": 1200}
PLAIN = {"CXXFLAGS": f"{os.environ.get('CXXFLAGS', '')} -DNESTCOV_PLAIN_RATE_SUMS"}
"""Builds a module that sums all rates target by target."""
WALL = "wall_per_second"


def timed(preset: str, window: float, changes: dict[str, Any]) -> dict[str, Any]:
    return one_run(preset, (30.0, window), 4, threads=1, changes=changes)


def row(name: str, pairs: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[str]:
    first, second = zip(*pairs, strict=True)
    ratio = median(second, WALL) / median(first, WALL)
    return [name, with_spread(first, WALL), with_spread(second, WALL), f"{ratio:.1f}×"]


def special_and_plain(repeats: int) -> Iterator[list[str]]:
    pairs = []
    for _ in range(repeats):
        special = timed("rate-input", 150.0, {})
        with mock.patch.dict(os.environ, PLAIN):
            pairs.append((special, timed("rate-input", 150.0, {})))
    yield row("`rate-input`", pairs)


def main(repeats: int) -> bool:
    """That all ways give the same sums is left to tests/nest_module/test_delivery.py."""
    spread = SMALL | {"network.delay_std": 1.0}
    pairs = [
        (timed("rate-output", 300.0, SMALL), timed("rate-output", 300.0, spread))
        for _ in range(repeats)
    ]
    title = "Wall seconds per simulated second, on one thread"
    header = "preset", "delay 3 ms", "3 ± 1 ms", "cost"
    print_table(title, header, [row("`rate-output`, 1,500 neurons", pairs)])
    print_table(
        title, ("preset", "as built", "target by target", "gain"), special_and_plain(repeats)
    )
    return True
