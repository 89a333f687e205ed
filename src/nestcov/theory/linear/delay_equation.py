"""Solves dx/dt = A x(t) + B x(t - d) from a given past, one delay at a time.

Kinks and jumps fall on multiples of the delay. Between them the solution is analytic, so that a
polynomial on each stretch is accurate to rounding.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from nestcov.support.arrays import Floats, Numbers
from nestcov.theory.linear.chebyshev import ChebyshevGrid


class DelayEquation:
    """A batch of such systems. ``present`` is A and ``delayed`` is B, by [system, row, column].

    ``rate`` bounds how fast the solution can change.
    """

    def __init__(self, present: Numbers, delayed: Numbers, delay: float, rate: float) -> None:
        # A delay this short changes the result by less than stepping over it would.
        self.delay = delay if delay * rate > 1e-8 else 0.0
        if not self.delay:
            present, delayed = present + delayed, np.zeros_like(delayed)
        self._span = self.delay or 4 / rate
        self._grid = ChebyshevGrid(int(8 + 4 * np.sqrt(self._span * rate) + self._span * rate))
        count, size = len(self._grid.nodes), present.shape[-1]
        integral = self._span * self._grid.integration()[None]
        last_value = np.kron(np.eye(count)[[-1] * count], np.eye(size))
        self._step = np.linalg.solve(
            np.eye(count * size) - np.kron(integral, present),
            last_value + np.kron(integral, delayed),
        )

    @property
    def past_times(self) -> Floats:
        """The times, from -d to 0, at which `solve` needs the past."""
        return self.delay * (self._grid.nodes - 1)

    def solve(self, past: Numbers, times: Floats, observe: Callable[[Numbers], Numbers]) -> Numbers:
        """``observe(x)`` at ascending ``times`` from -d on, joined along its first axis.

        ``past`` and x are by [time, system, row, column]; each column is a solution of its own.
        """
        count, systems, size, columns = past.shape
        stretches = np.maximum(np.ceil(times / self._span), 0).astype(int)
        weights = self._grid.interpolation(times / self._span - stretches + 1)
        advance = cache(lambda steps: np.linalg.matrix_power(self._step, steps))
        state = past.swapaxes(0, 1).reshape(systems, count * size, columns)
        observed, reached = [], 0
        needed, starts = np.unique(stretches, return_index=True)
        ends = [*starts[1:].tolist(), len(times)]
        for stretch, first, end in zip(needed.tolist(), starts.tolist(), ends, strict=True):
            state = advance(stretch - reached) @ state
            reached = stretch
            values = weights[first:end] @ state.reshape(systems, count, size * columns)
            observed.append(observe(values.swapaxes(0, 1).reshape(-1, systems, size, columns)))
        return np.concatenate(observed)

    def respond(
        self, kick: Numbers, decay: Floats, times: Floats, observe: Callable[[Numbers], Numbers]
    ) -> Numbers:
        """The solution, as by `solve`, for a system at rest that jumps by ``kick`` at t = d.

        A must be the diagonal matrix of -``decay``. Times before the jump give its value.
        """
        since_kick = (self.past_times + self.delay)[:, None, None, None]
        past = np.exp(-since_kick * decay[:, None]) * kick
        return self.solve(past, np.maximum(times - 2 * self.delay, -self.delay), observe)
