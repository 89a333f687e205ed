"""The stationary state of a neuron's discretized density, and a small model about it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU, splu

from nestcov.networks.distributions import Distribution
from nestcov.support.arrays import Floats
from nestcov.theory.fokker_planck.coloured_input import ReducedNeuron

_KRYLOV_STEPS = 10
_PUSHED_FUNCTIONS = 0, 20, 12
"""How many join the basis after no, one and two pushes."""
_CARRIED_FUNCTIONS = 6


@dataclass(frozen=True)
class Membrane:
    """Times are in ms, and potentials in mV."""

    tau_m: float
    tau_s: float
    t_ref: float
    v_threshold: float
    v_reset: float


class Stationary(ABC):
    """The stationary state of dp/dt = generator @ p, or of its steps. The rate is firing @ p.

    States come by [any, state].
    """

    def __init__(
        self,
        generator: scipy.sparse.sparray,
        firing: Floats,
        slow: float,
        fast: float,
        step: float = 0.0,
    ) -> None:
        self._generator, self._firing = scipy.sparse.csc_array(generator), firing
        self._time_scales, self._step = (slow, fast), step
        self._slow = self._factorized(1e-3 / slow)
        state = np.ones(len(firing))
        for _ in range(30):  # each shrinks the other modes by a thousand, unless they ring
            earlier, state = state, self._slow.solve(state)
            state /= state.sum()
            if np.abs(state - earlier).sum() < 1e-13:
                break
        self._state = state
        self.rate = float(firing @ state)
        """Per ms."""

    @abstractmethod
    def _kicked(self, states: Floats, weights: Distribution) -> Floats:
        """The change by one input spike."""

    @abstractmethod
    def _pushed(self, states: Floats) -> Floats:
        """The same for a small weight, per weight."""

    @abstractmethod
    def _fired(self, states: Floats) -> Floats:
        """The state of those that fire, right after it, times their rate."""

    def _factorized(self, shift: float) -> SuperLU:
        one = scipy.sparse.eye_array(self._generator.shape[0], format="csc")
        return splu(shift * one - self._generator, permc_spec="NATURAL", diag_pivot_thresh=0.01)

    def static_response(self, weights: Distribution) -> Floats:
        """The number of extra spikes after one input spike from each source."""
        sources = range(len(weights.values))
        kicked = [self._kicked(self._state[None], weights[source])[0] for source in sources]
        return kicked @ self._slow.solve(self._firing - self.rate, "T")

    def reduced(self, weights: Distribution) -> ReducedNeuron:
        """The same equation for a few smooth averages over the state."""
        root = np.sqrt(np.abs(self._state) + 1e-9 * self._state.max())
        basis = self._basis(root)
        tests, states = basis / root, basis * root
        tests[0], states[0] = 1, self._state
        generator = tests @ (self._generator @ states.T)
        generator[0] = generator[:, 0] = 0  # as they are, up to rounding
        sources = range(len(weights.values))
        return ReducedNeuron(
            generator=generator,
            firing=states @ self._firing,
            push=tests @ self._pushed(states).T,
            kicks=np.array([tests @ self._kicked(states, weights[b]).T for b in sources]),
            reset=tests @ self._fired(states).T,
            step=self._step,
        )

    def _basis(self, root: Floats) -> Floats:
        """Functions of the state, times ``root``, orthonormal and with the constant first.

        They span the later rate on several time scales, and how pushes change it.
        With the density as the weight the generator is dissipative, and so is its projection.
        """
        tau_m, tau_s = self._time_scales
        shifts = 1 / tau_m, 2.5 / np.sqrt(tau_m * tau_s), 10 / tau_s
        solvers = [self._factorized(shift) for shift in shifts]

        def later(functions: Floats, solver: SuperLU) -> Floats:
            return root * solver.solve((functions / root).T, "T").T

        def outside(functions: Floats, known: Floats) -> Floats:
            for _ in range(2):
                functions = functions - (functions @ known.T) @ known
            return functions

        def unit(functions: Floats) -> Floats:
            return functions / np.linalg.norm(functions, axis=1, keepdims=True)

        basis = constant = unit(root[None])
        level = latest = unit(outside(root * self._firing[None], constant))
        for step in range(len(solvers) * _KRYLOV_STEPS):
            basis = np.vstack([basis, latest])
            latest = unit(outside(later(latest, solvers[step % len(solvers)]), basis))
        for count in _PUSHED_FUNCTIONS:
            if count:
                level = root * self._pushed(level / root)  # B is antisymmetric
            once = [later(level, solver) for solver in solvers]
            twice = [later(each, solver) for each, solver in zip(once, solvers, strict=True)]
            found = unit(outside(np.vstack(once + twice), constant))
            level = _main_directions(found, _CARRIED_FUNCTIONS)
            if count:
                new = unit(_main_directions(outside(found, basis), count))
                basis = np.vstack([basis, unit(outside(new, basis))])
        return basis


def _main_directions(rows: Floats, count: int) -> Floats:
    """Orthogonal rows, each as long as its share in the given ones."""
    squares, directions = np.linalg.eigh(rows @ rows.T)
    return (directions[:, squares > 1e-12 * squares[-1]][:, -count:]).T @ rows
