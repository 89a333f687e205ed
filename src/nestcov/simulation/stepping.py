"""Advances NEST's kernel in pieces that are short enough to show progress and to stop."""

import math
import time
from collections.abc import Callable

from nestcov.errors import DivergenceError
from nestcov.extension.loader import reading_calls
from nestcov.extension.pynest import nest
from nestcov.simulation.recorder import Recorder
from nestcov.support import ranks
from nestcov.support.signals import StopRequest

_SECONDS_PER_PIECE = 0.25
_HIGHEST_RATE = 20_000.0
"""An unstable network whose neurons pass this rate in Hz has diverged."""


def simulate_until(
    end: float,
    recorder: Recorder,
    show: Callable[[float], None],
    stop: StopRequest,
    may_explode: bool = False,
) -> None:
    """Go on to that time in ms, or until a stop. ``show`` gets the fraction that is done.

    It goes in whole slices of the shortest delay, which NEST's own rate neurons need. A piece's
    length follows the clock, and has no effect on the result. Spikes that ``may_explode`` could
    fill the memory within a few slices, so they are counted after each.
    """
    nest.Prepare()
    try:
        interval, now = nest.GetKernelStatus(["min_delay", "biological_time"])
        total, done, slices = math.ceil(round((end - now) / interval, 6)), 0, 1
        recorder.reserve(now + total * interval)
        while done < total and not stop.on_any_rank():
            slices, started = min(slices, total - done), time.perf_counter()
            _run(round(slices * interval, 9))
            speedup = _SECONDS_PER_PIECE / (time.perf_counter() - started)
            done += slices
            if may_explode:
                _require_bounded_rate(interval)
            else:
                slices = ranks.from_root(max(1, int(slices * min(speedup, 2))))
            recorder.collect()
            show(done / total)
    finally:
        nest.Cleanup()


def _run(duration: float) -> None:
    try:
        nest.Run(duration)
    except nest.NESTError:
        if fault := reading_calls().nestcov_model_fault():
            raise DivergenceError(f"{fault.decode(errors='replace')}.") from None
        raise


def _require_bounded_rate(interval: float) -> None:
    spikes = sum(ranks.gather(nest.local_spike_counter))
    if spikes * 1000 / interval / nest.network_size > _HIGHEST_RATE:
        raise DivergenceError(
            f"The network diverged: by {nest.biological_time:g} ms it fired at over "
            f"{_HIGHEST_RATE:,.0f} Hz."
        )
