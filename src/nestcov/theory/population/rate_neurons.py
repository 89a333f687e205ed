"""The self-consistent theory of rate neurons, whose autocovariance the random connections widen.

The formula is ours. tests/theory/population/test_self_consistent.py checks it.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg

from nestcov.networks import RandomNetwork
from nestcov.support.arrays import Floats
from nestcov.theory.linear.linear_model import LinearModel
from nestcov.theory.linear.time_domain import covariance, own_autocovariance
from nestcov.theory.population import closure
from nestcov.theory.population.closure import NeuronStatistics
from nestcov.theory.population.linearization import Linearization, linear_model_of
from nestcov.theory.population.time_grid import TimeGrid


def solve(network: RandomNetwork, plain: Linearization) -> Linearization:
    """``plain`` is the paper's theory. It stands if single neurons are unstable."""
    if plain.radius >= 1:
        return plain
    if network.has_spread:
        return replace(_with_spread(network, plain), point=plain.point)
    model, variances = plain.model, network.scattered_inputs * network.weights**2
    if network.rule != "fixed_outdegree":
        excess = private_excess(variances, model)
        model = linear_model_of(
            network, *model.kernels[0], model.noise, model.noise_site, noise_autocovariance=excess
        )
    return replace(plain, model=model, private=partial(private_without_autapses, variances))


def _with_spread(network: RandomNetwork, plain: Linearization) -> Linearization:
    """V depends on the frequency, so u = (1 - |H|² V)⁻¹ S is solved on a grid."""
    model = plain.model
    slowest = model.tau.max() / np.sqrt(1 - plain.radius**2)
    grid = TimeGrid(model.tau.min() / 100, 16 * slowest + 2 * network.longest_delay)
    low_pass = grid.low_pass(model.tau)
    uncoupled = model.noise[:, None] * (
        low_pass if model.noise_site == "input" else 1 + 0 * low_pass
    )
    loop = low_pass.T[..., None] * closure.scatter_gain(network, grid)
    private = np.linalg.solve(np.eye(len(network)) - loop, uncoupled.T[..., None])[..., 0].T
    neurons = NeuronStatistics(
        plain.mean, model.noise, model.noise_site, private, private, list(model.kernels)
    )
    sources = closure.population_sources(network, neurons.response(network, grid), private)
    own = private + low_pass * closure.shared_input(network, grid, sources)
    return closure.linearization(network, grid, replace(neurons, own=own))


def private_autocovariance(variances: Floats, model: LinearModel, lags: Floats) -> Floats:
    """A rate neuron's autocovariance less a pair's, without the δ peak, by [population, lag]."""
    rates, at_zero = _private_modes(variances, model)
    times, index = np.unique(np.abs(lags), return_inverse=True)
    pieces = np.array_split(times, 1 + len(times) // 1000)
    values = [scipy.linalg.expm(-rates * piece[:, None, None]) @ at_zero for piece in pieces]
    return np.concatenate(values)[index].T - _direct_echo(model, lags)


def private_without_autapses(variances: Floats, model: LinearModel, lags: Floats) -> Floats:
    """The same to all orders in the synapse that a neuron lacks onto itself.

    Its share k of the population's response acts on all that is private to the neuron, so that
    u = (S + |H|² V u) / |1 + k|². That matters in populations of a hundred neurons or fewer.
    """
    grid = _grid(_private_modes(variances, model)[0], model, 4 * model.delay.max())
    lacking = np.einsum("faa->fa", model.response(grid.omega)) / model.sizes
    low_pass = grid.low_pass(model.tau).T
    uncoupled = model.noise * (low_pass if model.noise_site == "input" else 1 + 0 * low_pass)

    def solved(gain: Floats) -> Floats:
        loop = (gain * low_pass)[..., None] * variances
        return np.linalg.solve(np.eye(model.size) - loop, (gain * uncoupled)[..., None])[..., 0]

    first_order = solved(np.ones(1)) - 2 * lacking.real * uncoupled
    rest = grid.curve((solved(np.abs(1 + lacking) ** -2) - first_order).T)
    return private_autocovariance(variances, model, lags) + rest.mirrored_at(lags)


def private_excess(variances: Floats, model: LinearModel) -> tuple[Floats, Floats]:
    """Lags, and what the private input adds to an uncoupled rate neuron's autocovariance."""
    rates, value = _private_modes(variances, model)
    grid = _grid(rates, model)
    advance, values = scipy.linalg.expm(-rates * grid.step), []
    for _ in grid.times:
        values.append(value)
        value = advance @ value
    return grid.times, np.array(values).T - own_autocovariance(model, grid.times)


def _grid(rates: Floats, model: LinearModel, further: float = 0.0) -> TimeGrid:
    slowest = max(1 / np.linalg.eigvals(rates).real.min(), model.tau.max())
    return TimeGrid(model.tau.min() / 100, 16 * slowest + further)


def _private_modes(variances: Floats, model: LinearModel) -> tuple[Floats, Floats]:
    """R and b, for the private autocovariance exp(-R |t|) b.

    The spectrum u of what a neuron shares with no other obeys u = S + |H|² V u. That is
    (R² + ω²) u = 2 R b with R² = (1 - V) / τ². The bulk's radius must be below 1.
    """
    source = model.noise if model.noise_site == "input" else variances @ model.noise
    rates = scipy.linalg.sqrtm((np.eye(model.size) - variances) / model.tau[:, None] ** 2).real
    return rates, np.linalg.solve(2 * rates, source / model.tau**2)


def _direct_echo(model: LinearModel, lags: Floats) -> Floats:
    """The echo of the average synapse, which a pair has and a neuron without an autapse lacks."""
    echoes = []
    for unit, weight in enumerate(model.connectivity.diagonal() / model.sizes):
        pair = LinearModel(
            [[0.0, 0.0], [weight, 0.0]],
            tau=model.tau[unit],
            delay=model.delay[unit],
            noise=[model.noise[unit], 0.0],
            noise_site=model.noise_site,
        )
        echo = covariance(pair, lags).echo
        echoes.append(echo[1, 0] + echo[0, 1])
    return np.array(echoes)
