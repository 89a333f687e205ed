"""Tells the user where the time of the simulations has gone."""

import ctypes
import os

from nestcov.extension.loader import reading_calls
from nestcov.extension.pynest import nest

_SHORTEST = 0.5
"""In seconds. Less is not worth a word."""
_CROWDED = 60
"""Preemptions per second and thread. On free cores there are a few, and on shared ones hundreds."""


class RunTimes(ctypes.Structure):
    """As in run_times.h."""

    _fields_ = tuple((name, ctypes.c_double) for name in ("seconds", "own_seconds", "preemptions"))

    def stock_share(self) -> str:
        """A sentence that follows the list of what ran as stock NEST. It may be empty."""
        if self.seconds < _SHORTEST:
            return ""
        percent = 5 * round(20 * (1 - self.own_seconds / self.seconds))
        return (
            f"That and NEST's own exchange and recording took about {percent} % of the simulation."
        )

    def crowding(self) -> str:
        """A sentence if NEST's threads have lacked free cores. Else it is empty."""
        threads = nest.local_num_threads if self.seconds >= _SHORTEST else 1
        do_spin = os.environ.get("OMP_WAIT_POLICY", "").lower() != "passive"
        if threads == 1 or not do_spin or self.preemptions < _CROWDED * threads * self.seconds:
            return ""
        return (
            f"The {threads} threads had to share their cores, which can make them many times as "
            "slow as one. Use no more threads than there are free cores."
        )


def take_run_times() -> RunTimes:
    """The times of all simulations since the last call."""
    times = RunTimes()
    reading_calls().nestcov_take_run_times(ctypes.byref(times))
    return times
