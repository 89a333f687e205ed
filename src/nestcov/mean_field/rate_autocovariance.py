"""The autocovariance that the scatter of the connections gives the rate neurons of a population.

The formula is ours. tests/mean_field/test_self_consistent.py checks it.
"""

import numpy as np
import scipy.linalg

from nestcov.linear.linear_model import LinearModel
from nestcov.linear.time_domain import covariance, own_autocovariance
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.support.arrays import Floats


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
    """What the average synapse gives a pair, and a neuron lacks since it has none onto itself."""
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
