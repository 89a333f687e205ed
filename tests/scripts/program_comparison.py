"""Compares what a program sees with nestcov and with stock NEST.

Usage: python program_comparison.py FIRST_SEED SECONDS. It tries one seed after the other for that
long, and prints each program that differs, cut down to the statements that matter.
"""

import itertools
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from scripts.program_runner import CRASHED, Runner
from scripts.random_programs import program

SAME, CORRECTED, SENSITIVE = "same", "stock NEST is at fault", "within the solver's error"
_ROUNDING = 1e-7
_SOLVER = 1e-3
"""NEST allows its solver that error in each substep."""
_NUDGE = 1e-3
_UNLUCKY = "Regula falsi method did not converge"
"""NEST's search for a precise spike time fails on some roundings of the potential."""
_UNDERSHOOT = "Conductances must not be negative"
"""NEST's solver can take a conductance just below zero, and the neuron then refuses any `set`."""


def leaves(value, path=""):
    """Each text or array in a nested value, with the way to it."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from leaves(each, f"{path}.{key}")
    elif (isinstance(value, list | tuple) and not all(map(np.isscalar, value))) or not path:
        for n, each in enumerate(value):
            yield from leaves(each, f"{path}[{n}]")
    else:
        yield path, np.asarray(value)


def distance(ours, theirs):
    """The largest difference, relative to the size of the values but to no less than 1."""
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return np.inf
    if ours.dtype.kind != "f" or theirs.dtype.kind != "f":
        return 0.0 if np.array_equal(ours, theirs) else np.inf
    differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    size = np.abs(theirs[np.isfinite(theirs)]).max(initial=1.0)
    return np.nan_to_num(np.abs(ours[differs] - theirs[differs]), nan=np.inf).max(initial=0) / size


class Comparison:
    def __init__(self):
        self.fast, self.stock = Runner(is_fast=True), Runner(is_fast=False)

    def close(self):
        self.fast.close()
        self.stock.close()

    def outcome(self, lines, fast_lines=None):
        """One of the three good ones, or else what differs."""
        answer = self.fast.run(fast_lines or lines)
        if answer == CRASHED:
            return "it crashes" if self._stock(lines, 1.0) else CORRECTED
        if "where stock NEST" in answer[1]:
            return CORRECTED
        theirs = self._stock(lines, 1.0)
        if not theirs or any(_UNLUCKY in str(each) for each in theirs.values() if each.ndim == 0):
            return CORRECTED
        ours = dict(leaves(answer[0]))
        gaps = {key: distance(ours.get(key), theirs.get(key)) for key in theirs | ours}
        wrong = [key for key, gap in gaps.items() if gap > _ROUNDING]
        if not wrong:
            return SAME
        if any("NUDGE" in line for line in lines):
            wrong = self._beyond_solver_error(lines, theirs, gaps)
        if not wrong:
            return SENSITIVE
        key = wrong[0]
        return f"{key} is off by {gaps[key]:.2g}: {ours.get(key)} in place of {theirs.get(key)}"

    def _stock(self, lines, nudge):
        answer = self.stock.run(lines, nudge)
        return {} if answer == CRASHED else dict(leaves(answer[0]))

    def _beyond_solver_error(self, lines, theirs, gaps):
        """A value may move as far as a slight change of the capacitances moves it in stock NEST."""
        allowed = _SOLVER if any("NUDGE * " in line for line in lines) else _ROUNDING
        if any(each.dtype.kind == "f" and np.isnan(each).any() for each in theirs.values()):
            return []  # NEST's solver has failed, as it does for Traub's neuron at a coarse step
        if any(_UNDERSHOOT in str(each) for each in theirs.values() if each.dtype.kind == "U"):
            return []
        wrong = [key for key, gap in gaps.items() if gap > allowed]
        for nudge in (1 + _NUDGE, 1 - _NUDGE) if wrong else ():
            nudged = self._stock(lines, nudge)
            moves = {key: distance(nudged.get(key), theirs.get(key)) for key in gaps}
            if any(move > 0 for key, move in moves.items() if key.endswith("[0].times")):
                return []  # a spike has moved, and all that follows from it
            wrong = [key for key in wrong if gaps[key] > allowed + 2 * moves[key]]
        return wrong

    def is_good(self, lines):
        return self.outcome(lines) in (SAME, CORRECTED, SENSITIVE)

    def shrunk(self, lines):
        """Without each statement that the difference does not need."""
        for size in 16, 4, 1:
            for end in range(len(lines) - 1, 3, -size):
                shorter = lines[: max(end - size, 3)] + lines[end:]
                lines = lines if self.is_good(shorter) else shorter
        return lines

    def report(self, seed):
        lines = self.shrunk(program(seed))
        with np.printoptions(threshold=12, precision=9):
            return "\n".join([f"seed {seed}: {self.outcome(lines)}", *lines])


def search(first_seed, seconds):
    """Returns the number of programs by outcome, and a report on each that differs."""
    comparison, counts, reports = Comparison(), Counter(), []
    end = time.monotonic() + seconds
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first_seed)):
        outcome = comparison.outcome(program(seed))
        if outcome not in (SAME, CORRECTED, SENSITIVE):
            # The first outcome counts too, since a race may not show again.
            reports.append(f"{comparison.report(seed)}\nUncut, {outcome[:500]}")
            outcome = "differs"
            print(reports[-1], end="\n\n", flush=True)
        counts[outcome] += 1
    comparison.close()
    return counts, reports


if __name__ == "__main__":
    print(search(int(sys.argv[1]), float(sys.argv[2]))[0])
