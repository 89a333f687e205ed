"""Advances NEST's kernel in pieces that are short enough to show progress and to stop."""

import re
import time
from collections.abc import Callable

from nestcov.errors import DivergenceError
from nestcov.extension.pynest import nest
from nestcov.support import ranks

_SECONDS_PER_PIECE = 0.25


def advance(
    duration: float, after_piece: Callable[[float], bool | None], in_slices: bool = False
) -> None:
    """Simulate ``duration`` ms, and call ``after_piece`` with the fraction done now and then.
    That ends the simulation early by returning True.

    Pieces are whole slices of the shortest delay, which NEST's own rate neurons need. Their
    length follows the clock, and has no effect on the result. ``in_slices`` keeps it at one.
    """
    resolution = nest.resolution
    total, done, slices = round(duration / resolution), 0, 1
    nest.Prepare()
    slice_steps = round(nest.min_delay / resolution)
    try:
        while done < total:
            steps = min(slices * slice_steps, total - done)
            started = time.perf_counter()
            _run(steps * resolution)
            speedup = _SECONDS_PER_PIECE / (time.perf_counter() - started)
            done += steps
            if after_piece(done / total):
                return
            if not in_slices:
                slices = ranks.from_root(max(1, int(slices * min(speedup, 2))))
    finally:
        nest.Cleanup()


def _run(duration: float) -> None:
    try:
        nest.Run(duration)
    except nest.NESTError as error:
        if "diverged" in str(error):
            raise DivergenceError(
                "The network diverged: its firing rates grew without bound."
            ) from None
        if fault := re.search(r"([^:]*: [^:]*|A model has.*)\. Call ResetKernel", str(error)):
            raise DivergenceError(f"{fault[1].strip()}.") from None
        raise
