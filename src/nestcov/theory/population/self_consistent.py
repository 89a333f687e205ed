"""Iterates the populations of neurons with a static gain until they reproduce their own input.

The iteration is ours. tests/theory/population/test_self_consistent.py checks it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from nestcov.errors import NotConvergedError
from nestcov.networks import RandomNetwork
from nestcov.support.arrays import Floats
from nestcov.theory.linear.linear_model import Kernel
from nestcov.theory.linear.sampled_poles import growing_modes
from nestcov.theory.linear.stability import leading_mode
from nestcov.theory.population import closure
from nestcov.theory.population.closure import NeuronStatistics
from nestcov.theory.population.gaussian_gain import Gain, GaussianInput
from nestcov.theory.population.linearization import Linearization
from nestcov.theory.population.static_gain import GainResponse, Input, StaticGain
from nestcov.theory.population.time_grid import TimeGrid

_TOLERANCE = 1e-8
_MAX_PASSES = 200
_REMEMBERED_PASSES = 6
_STEPS_PER_TAU = 100
_DECAY_LENGTHS = 14
_MAX_LENGTHENINGS = 4


def _balanced_input(
    network: RandomNetwork,
    start: Floats,
    offset: Floats,
    variance: Floats,
    threshold: Floats,
    gain: Gain,
) -> GaussianInput:
    """The input of mean offset + M m, for the m = <gain> that is nearest to ``start``."""
    # The floor keeps the derivatives of a neuron without fluctuating input clear of rounding.
    std = np.sqrt(np.maximum(variance, 1e-8 * network.summed_squares.sum(axis=1) + 1e-24))
    mean = start
    for _ in range(30):
        given = GaussianInput(offset + network.summed_weights @ mean, std, threshold)
        value, slope = given.derivatives(gain(given.points), 1)
        feedback = slope[:, None] * network.summed_weights
        change = np.linalg.lstsq(np.eye(len(mean)) - feedback, value - mean)[0]
        # Newton's step can be trusted only as far as the averaged gain is smooth.
        shift = (np.abs(network.summed_weights @ change) / std).max()
        if shift < 1e-11:
            break
        mean = mean + change / max(shift, 1)
    return given


def solve(network: RandomNetwork, start: Linearization, gain: StaticGain) -> Linearization:
    """``start`` is the theory of independent neurons, which stands if it is unstable."""
    mode = leading_mode(start.model)
    if not mode.is_stable:
        return start
    tau = start.model.tau
    length = _DECAY_LENGTHS * max(1 / mode.damping, 1.5 * tau.max()) + 2 * network.longest_delay
    step = min(tau.min() / _STEPS_PER_TAU, 0.1 / start.model.fastest_rate())
    for _ in range(_MAX_LENGTHENINGS):
        grid = TimeGrid(step, length)
        if grid.step > tau.min() / 4:
            break
        found, neurons, shared = _fixed_point(network, grid, start, gain)
        if grid.has_decayed(neurons.own + shared / _scale(shared) * _scale(neurons.own)):
            linear = closure.linearization(network, grid, neurons)
            return replace(linear, point=found.point)
        length *= 3
    raise NotConvergedError(
        "The self-consistent theory did not converge: the covariances decay too slowly, as they do "
        "at the edge of an instability."
    )


def _statistics(
    network: RandomNetwork, grid: TimeGrid, found: GainResponse, shared: Floats
) -> NeuronStatistics:
    squares = network.summed_squares * found.source_factor(found.by_mean.tau[:, None])
    paths = (found.by_mean, network.summed_weights), (found.by_variance, squares)
    kernels = [Kernel(path.first[:, None] * summed, path.tau) for path, summed in paths]
    if np.array_equal(kernels[0].tau, kernels[1].tau):
        kernels = [Kernel(kernels[0].connectivity + kernels[1].connectivity, kernels[0].tau)]
    remainder = None
    if found.recovery:
        s = 1j * grid.omega[:, None, None]
        later = sum(
            (path.static - path.first)[:, None] * summed / (1 + s * path.tau[:, None])
            for path, summed in paths
        )
        remainder = grid.causal(found.recovery(grid.omega).T[..., None] * later)
    return NeuronStatistics(
        mean=found.point.mean,
        noise=found.noise,
        noise_site=found.noise_site,
        own=found.own,
        private=found.own - found.followed(grid) * shared,
        kernels=kernels,
        remainder=remainder,
    )


def _scale(spectra: Floats) -> Floats:
    return np.abs(spectra).mean(axis=1, keepdims=True) + 1e-100


def _fixed_point(
    network: RandomNetwork, grid: TimeGrid, start: Linearization, gain: StaticGain
) -> tuple[GainResponse, NeuronStatistics, Floats]:
    """A state has a row for each population: m, q, u and c."""
    squares, points = network.weights**2, len(grid.times)

    def advance(state: Floats) -> tuple[GainResponse, NeuronStatistics, Floats] | None:
        mean, scatter = state[:, 0], np.maximum(state[:, 1], 0)
        private, shared = np.split(np.maximum(state[:, 2:], 0), 2, axis=1)
        static = (closure.static_variance(network, mean, scatter) * squares).sum(axis=1)
        spectrum = closure.private_input(network, grid, private) + shared
        balanced = partial(_balanced_input, network, mean)
        found = gain.respond(grid, Input(network.summed_weights @ mean, static, spectrum, balanced))
        neurons = _statistics(network, grid, found, shared)
        response = neurons.response(network, grid)
        if not np.isfinite(response).all() or growing_modes(response):
            return None
        sources = closure.population_sources(network, response, neurons.private)
        shared = closure.shared_input(network, grid, sources)
        parts = neurons.mean, found.scatter, neurons.private, shared
        return found, neurons, np.column_stack(parts)

    # Independent neurons give the input the variance of the paper's theory.
    model = start.model
    own = model.noise[:, None] * np.ones(points)
    own *= grid.low_pass(model.tau) if model.noise_site == "input" else 1
    shared = network.summed_squares @ own - closure.private_input(network, grid, own)
    state = np.column_stack([start.mean, np.zeros(len(network)), own, shared])

    history: list[tuple[Floats, Floats]] = []
    fallback, mixing = state, 0.5
    for _ in range(_MAX_PASSES):
        if (outcome := advance(state)) is None:
            if state is fallback:
                break
            state, history, mixing = (state + fallback) / 2, [], max(0.7 * mixing, 0.1)
            continue
        found, neurons, target = outcome
        weights = _weights(network, target)
        if np.abs((target - state) * weights).max() < _TOLERANCE:
            return found, neurons, target[:, 2 + points :]
        history = [*history[1 - _REMEMBERED_PASSES :], (state, target - state)]
        fallback, state = state, _extrapolate(history, weights, mixing)
    raise NotConvergedError(
        "The self-consistent theory did not converge. The network is probably at the edge of an "
        "oscillation, or has no asynchronous state."
    )


def _weights(network: RandomNetwork, state: Floats) -> Floats:
    """Make each change relative. A nearly silent population counts for little."""
    mean = np.abs(state[:, :1]) + 1e-6 * np.abs(state[:, 0]).max() + 1e-100
    private, shared = np.split(state[:, 2:], 2, axis=1)
    level = np.abs(private).max(axis=1, keepdims=True)
    level += 1e-6 * level.max() + 1e-100
    inflow = network.summed_squares @ level + np.abs(shared).max(axis=1, keepdims=True) + 1e-100
    ones = np.ones_like(private)
    return 1 / np.hstack([mean, mean**2 + np.abs(state[:, 1:2]), level * ones, inflow * ones])


def _extrapolate(history: list[tuple[Floats, Floats]], weights: Floats, mixing: float) -> Floats:
    """Anderson's mixing: the combination of the latest passes whose changes cancel best."""
    states, changes = (np.array(column) for column in zip(*history, strict=True))
    moved, misses = states + mixing * changes, (changes * weights).reshape(len(history), -1)
    if len(history) < 2 or np.abs(misses[-1]).max() > 0.2:  # too far off for a linear picture
        return moved[-1]
    shares = np.linalg.lstsq(np.diff(misses, axis=0).T, misses[-1], rcond=1e-8)[0]
    return moved[-1] - np.tensordot(shares, np.diff(moved, axis=0), axes=1)
