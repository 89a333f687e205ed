"""Each neuron's mean activity, as the network reaches it from a given start."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nestcov.errors import NoFixedPointError, NotConvergedError, UnstableNetworkError
from nestcov.networks import ExplicitNetwork
from nestcov.support.arrays import Floats
from nestcov.theory.neuron_level.patterns import FEW_NEURONS, fastest_growing, in_words, indicators

Transfer = Callable[[Floats], tuple[Floats, Sequence[Floats]]]
"""From the sources' means to the neurons' own, and to their slopes by each term of the input."""
_MAX_STEPS = 600
_FIRST_STEP, _LONGEST_STEP = 0.1, 4.0
"""In units of the time in which a neuron follows its input."""
_RUNAWAY = 1e5
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Settled:
    mean: Floats
    takeover: str = ""
    """A pattern that grows out of the even state, and ends in this one."""


class Relaxation:
    """Steps dm/dt = transfer(m) - m, implicitly along the patterns, where the feedback is stiff."""

    def __init__(self, network: ExplicitNetwork, patterns: Floats, terms: Sequence[Floats]) -> None:
        """``terms`` are the weights of each term of the input, by synapse."""
        self._network, self._patterns = network, patterns
        self._inputs = np.array([network.matrix(term) @ patterns for term in terms])

    def _feedback(self, slopes: Sequence[Floats]) -> Floats:
        """A P, by [neuron, pattern]."""
        return np.einsum("tn,tnk->nk", np.array(slopes), self._inputs)

    def __call__(self, transfer: Transfer, start: Floats) -> Floats:
        mean, step, earlier = start, _FIRST_STEP, 0 * start
        for _ in range(_MAX_STEPS):
            found, slopes = transfer(mean)
            miss = found - mean
            if not np.abs(found).max() < _RUNAWAY:
                raise NoFixedPointError(
                    "The network is unstable: its mean activity runs away. Weaken the excitation, "
                    "or strengthen the inhibition."
                )
            if np.linalg.norm(miss) <= _TOLERANCE * np.linalg.norm(found) + 1e-14:
                return np.asarray(found)
            is_overshot = miss @ earlier < -0.5 * earlier @ earlier
            step = step / 3 if is_overshot else min(1.3 * step, _LONGEST_STEP)
            feedback = self._feedback(slopes)
            loop = self._patterns.T @ feedback
            # An implicit step that is longer than a pattern takes to grow would turn it around.
            damping = 1 + max(1 / step, 2 * (np.linalg.eigvals(loop).real.max() - 1))
            along = np.linalg.solve(damping * np.eye(len(loop)) - loop, self._patterns.T @ miss)
            mean, earlier = np.maximum(mean + (miss + feedback @ along) / damping, 0), miss
        raise NotConvergedError(
            "The theory of the drawn network did not converge: the neurons' means do not come to "
            "rest."
        )

    def from_even_state(
        self, transfer: Transfer, start: Floats, positions: Floats | None
    ) -> Settled:
        """First with the same mean for all neurons of a class, where a growing pattern shows.

        Raises an `UnstableNetworkError` unless such a pattern ends in one and the same state,
        whichever way it sets out.
        """
        if self._network.size <= FEW_NEURONS:
            return Settled(self(transfer, start))
        classes = indicators(self._network.classes)

        def evenly(mean: Floats) -> tuple[Floats, Sequence[Floats]]:
            found, slopes = transfer(mean)
            return classes @ (found @ classes), [classes @ (each @ classes) for each in slopes]

        even = self._along_classes(classes.shape[1])(evenly, start)
        loop = self._patterns.T @ self._feedback(transfer(even)[1])
        values = np.linalg.eigvals(loop)
        if not (values.real > 1)[np.abs(values.imag) < 0.5].any():
            return Settled(self(transfer, even))
        shape = fastest_growing(self._patterns, loop)
        pattern = in_words(self._network, shape, positions)
        try:
            ends = [self(transfer, even * np.maximum(1 + side * shape, 0)) for side in (1, -1)]
        except (NoFixedPointError, NotConvergedError):
            outcome = "It finds no state of rest."
        else:
            if np.linalg.norm(ends[0] - ends[1]) < 0.02 * np.linalg.norm(ends[0]):
                return Settled(ends[0], pattern)
            outcome = "Which of several states it ends in is left to chance."
        raise UnstableNetworkError(f"The network is unstable. What grows is {pattern}. {outcome}")

    def _along_classes(self, count: int) -> "Relaxation":
        """The classes are the first patterns."""
        narrowed = copy.copy(self)
        classes = narrowed._patterns = self._patterns[:, :count]
        narrowed._inputs = classes @ (classes.T @ self._inputs[..., :count])
        return narrowed
