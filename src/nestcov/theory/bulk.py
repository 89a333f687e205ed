"""The modes that population averages leave out, which come from the scatter of the connections."""

import numpy as np
import scipy.linalg

from nestcov.arrays import Floats
from nestcov.scenario import Scenario
from nestcov.theory.linear_model import LinearModel


def weight_variances(scenario: Scenario, effective_weights: Floats) -> Floats:
    """V = K (1 - p) w², by [target, source]: the summed variance of a neuron's weights."""
    return scenario.indegrees * (1 - scenario.indegrees / scenario.sizes) * effective_weights**2


def bulk_radius(scenario: Scenario, effective_weights: Floats) -> float:
    variances = weight_variances(scenario, effective_weights)
    return float(np.sqrt(np.abs(np.linalg.eigvals(variances)).max()))


def private_autocovariance(model: LinearModel, variances: Floats, lags: Floats) -> Floats:
    """What a rate neuron shares with no other, without the δ peak, by [population, lag].

    Its spectrum u obeys u = S + |H|² V u. That is (M + ω²) u = b with M = (1 - V) / τ², whose
    inverse transform is exp(-√M |t|) b / 2√M. The bulk's radius must be below 1.
    """
    source = model.noise if model.noise_site == "input" else variances @ model.noise
    rates = scipy.linalg.sqrtm((np.eye(model.size) - variances) / model.tau[:, None] ** 2).real
    at_zero = np.linalg.solve(2 * rates, source / model.tau**2)
    times, index = np.unique(np.abs(lags), return_inverse=True)
    pieces = np.array_split(times, 1 + len(times) // 1000)
    values = [scipy.linalg.expm(-rates * piece[:, None, None]) @ at_zero for piece in pieces]
    return np.concatenate(values)[index].T
