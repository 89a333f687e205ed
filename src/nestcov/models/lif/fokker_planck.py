"""The density of integrate-and-fire neurons over potential and synaptic current.

    tau_m dV/dt = -V + I,    tau_s dI/dt = -I + tau_m Σ J δ(t - t_spike)

V is cut into cells that shrink towards the threshold, with fluxes of third order. I is a Fourier
series, so that a spike's jump is exact. A refractory neuron has an age in place of a potential.
A state is the probability in each cell or age, by [cell, current], flattened.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.polynomial import legendre, polynomial
from scipy.sparse.linalg import SuperLU, splu

from nestcov.mean_field.coloured_input import ReducedNeuron
from nestcov.support.arrays import Complexes, Floats, Numbers

_CURRENTS = 31
_CURRENT_REACH = 4.6
"""In standard deviations."""
_AGES = 5
_CELL_GROWTH = 0.1
_MOST_EQUAL_CELLS = 120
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


class Density:
    """The stationary state for white input with the cumulants tau_m Σ rate Jⁿ, n = 1, 2, 3."""

    def __init__(self, neuron: Membrane, mu: float, variance: float, third: float) -> None:
        self._neuron = neuron
        sigma, self._gain = np.sqrt(variance), neuron.tau_m / neuron.tau_s
        currents = _currents(mu, sigma * np.sqrt(self._gain / 2), neuron.v_threshold)
        self._waves = 2 * np.pi * np.fft.fftfreq(_CURRENTS, currents[1] - currents[0])
        slope = 1j * self._waves
        noise = variance * self._gain * slope**2 / 2 - third * self._gain**2 * slope**3 / 6
        along_current = (_circulant(slope) * (currents - mu) + _circulant(noise)) / neuron.tau_s

        edges = _edges(neuron, mu, sigma)
        cells = len(edges) - 1
        transport, self._outflow = _transport(edges, currents, neuron.tau_m)
        ageing, entry, leaving = _ageing(max(neuron.t_ref, 1e-4 * neuron.tau_m))
        centres = (edges[1:] + edges[:-1]) / 2
        at_reset = np.array([np.interp(neuron.v_reset, centres, row) for row in np.eye(cells)])
        each, kron = scipy.sparse.eye_array(_CURRENTS), scipy.sparse.kron
        self._entry = kron(entry[:, None], each) @ self._outflow
        blocks = [
            [transport, kron(np.outer(at_reset, leaving), each)],
            [self._entry, kron(ageing, each)],
        ]
        self._generator = scipy.sparse.csc_array(
            scipy.sparse.block_array(blocks)
            + kron(scipy.sparse.eye_array(cells + _AGES), along_current)
        )
        self._firing = np.append(self._outflow.sum(axis=0), np.zeros(_AGES * _CURRENTS))

        self._slow = self._factorized(1e-3 / neuron.tau_m)
        state = np.ones(len(self._firing))
        for _ in range(5):  # each shrinks the other modes by a thousand
            state = self._slow.solve(state)
            state /= state.sum()
        self._state = state
        self.rate = float(self._firing @ state)
        """Per ms."""

    def _factorized(self, shift: float) -> SuperLU:
        one = scipy.sparse.eye_array(self._generator.shape[0], format="csc")
        return splu(shift * one - self._generator, permc_spec="NATURAL", diag_pivot_thresh=0.01)

    def _filtered(self, states: Floats, symbol: Complexes) -> Floats:
        """States by [any, state], multiplied along the current by a Fourier symbol."""
        spectrum = np.fft.fft(states.reshape(len(states), -1, _CURRENTS))
        return np.fft.ifft(spectrum * symbol).real.reshape(states.shape)

    def _kick(self, weight: float) -> Complexes:
        return np.expm1(-1j * self._waves * self._gain * weight)

    def static_response(self, weights: Floats) -> Floats:
        """The number of extra spikes after one input spike of each weight."""
        kicked = [self._filtered(self._state[None], self._kick(each))[0] for each in weights]
        return kicked @ self._slow.solve(self._firing - self.rate, "T")

    def reduced(self, weights: Floats) -> ReducedNeuron:
        """The same equation for a few smooth averages over the state."""
        root = np.sqrt(np.abs(self._state) + 1e-9 * self._state.max())
        push = -1j * self._waves * self._gain
        basis = self._basis(root, push)
        tests, states = basis / root, basis * root
        tests[0], states[0] = 1, self._state
        cells = self._outflow.shape[1]
        generator = tests @ (self._generator @ states.T)
        generator[0] = generator[:, 0] = 0  # as they are, up to rounding
        return ReducedNeuron(
            generator=generator,
            firing=states @ self._firing,
            push=tests @ self._filtered(states, push).T,
            kicks=np.array([tests @ self._filtered(states, self._kick(j)).T for j in weights]),
            reset=tests[:, cells:] @ (self._entry @ states[:, :cells].T),
        )

    def _basis(self, root: Floats, push: Complexes) -> Floats:
        """Functions of the state, times ``root``, orthonormal and with the constant first.

        They span the later rate on several time scales, and how pushes of the current change it.
        With the density as the weight the generator is dissipative, and so is its projection.
        """
        tau_m, tau_s = self._neuron.tau_m, self._neuron.tau_s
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
                level = root * self._filtered(level / root, push.conj())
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


def _circulant(symbol: Numbers) -> Floats:
    return scipy.linalg.circulant(np.fft.ifft(symbol).real)


def _currents(mu: float, std: float, threshold: float) -> Floats:
    """The threshold lies midway between two, because the outflow has a kink there."""
    low, high = mu - (_CURRENT_REACH + 0.4) * std, max(mu, threshold) + _CURRENT_REACH * std
    step = (high - low) / (_CURRENTS - 1)
    return threshold + step * (
        np.round((low - threshold) / step - 0.5) + 0.5 + np.arange(_CURRENTS)
    )


def _edges(neuron: Membrane, mu: float, sigma: float) -> Floats:
    depth = neuron.v_threshold - min(neuron.v_reset, mu) + 3 * sigma
    widest = max(sigma / 6, depth / _MOST_EQUAL_CELLS)
    # Within this distance of the threshold, the density depends on the current's sign.
    layer = sigma * np.sqrt(min(neuron.tau_s / neuron.tau_m, 0.25))
    below = [0.0]
    while below[-1] < depth + widest:
        below.append(below[-1] + min(layer / 25 + _CELL_GROWTH * below[-1], widest))
    return neuron.v_threshold - np.array(below[::-1])


def _transport(
    edges: Floats, currents: Floats, tau_m: float
) -> tuple[scipy.sparse.sparray, scipy.sparse.sparray]:
    """The motion along V, and the flux through the threshold by [current, state]."""
    cells = len(edges) - 1
    upward, downward = np.zeros((2, cells + 1, cells))
    for edge in range(1, cells + 1):
        for values, first in ((upward, edge - 2), (downward, edge - 1)):
            used = np.arange(max(first, 0), min(first + 3, cells))
            # The density is the slope of the polynomial through the cumulated probability.
            knots = edges[used[0] : used[-1] + 2] - edges[edge]
            slopes = np.linalg.inv(polynomial.polyvander(knots, len(used)))[1]
            values[edge, used] = np.cumsum(slopes[::-1])[::-1][1:]
    downward[-1] = 0  # nothing comes back through the threshold
    velocity = ((currents - edges[:, None]) / tau_m).ravel()
    each, diagonal = scipy.sparse.eye_array(len(currents)), scipy.sparse.diags_array
    flux = scipy.sparse.csr_array(
        diagonal(np.maximum(velocity, 0)) @ scipy.sparse.kron(upward, each)
        + diagonal(np.minimum(velocity, 0)) @ scipy.sparse.kron(downward, each)
    )
    return flux[: -len(currents)] - flux[len(currents) :], flux[-len(currents) :]


def _ageing(t_ref: float) -> tuple[Floats, Floats, Floats]:
    """A delay line at Radau's points, which conserves probability: its generator, the shares of
    an inflow, and the outflow."""
    nodes = (1 + legendre.legroots([0] * (_AGES - 1) + [-1, 1])) / 2
    powers = np.arange(1, _AGES + 1)
    integral = nodes[:, None] ** powers / powers @ np.linalg.inv(nodes[:, None] ** (powers - 1))
    shares, derivative = integral[-1], np.linalg.inv(integral)
    generator = -shares[:, None] * derivative / shares / t_ref
    return generator, shares * derivative.sum(axis=1), np.eye(_AGES)[-1] / shares / t_ref
