"""Binary neurons reduce to the rate model with input noise.

The linearization is that of Grytskyy et al. (2013, eqs. 26, 27 and 34).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr

from nestcov.errors import InputError, WorkingPointError
from nestcov.networks import AnyNetwork
from nestcov.neurons.binary import HARD_THRESHOLD, BinaryNeuron
from nestcov.support.arrays import Floats
from nestcov.support.defaults import MAX_DENSE_UNITS
from nestcov.theory.linear.linear_model import LinearModel
from nestcov.theory.neurons.formulas import GainFormulas
from nestcov.theory.population.linearization import linear_model_of
from nestcov.theory.population.static_gain import GainResponse, Input, Path, StaticGain
from nestcov.theory.population.time_grid import TimeGrid
from nestcov.theory.state import WorkingPoint

# The trapezoidal rule converges exponentially for these analytic integrands.
_STEP = 0.5
_POINTS = np.arange(-40, 40 + _STEP / 2, _STEP)


def _normal_density(x: Floats) -> Floats:
    return np.exp(-(np.minimum(np.abs(x), 50) ** 2) / 2) / np.sqrt(2 * np.pi)


def _logistic_density(x: Floats) -> Floats:
    return expit(x) * expit(-x)


_NORMAL_WEIGHTS = _STEP * _normal_density(_POINTS)
_LOGISTIC_WEIGHTS = _STEP * _logistic_density(_POINTS)


def averaged_gain(excess: Floats, std: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """The gain (1 + tanh(β x)) / 2 and its slope, averaged over Gaussian x = input - θ.

    The gain is the chance that x exceeds logistic noise of scale 1 / 2β. Summing over the narrower
    of the two noises keeps the integrand smooth, and finite for a hard threshold.
    """
    scale = (0.5 / beta)[:, None]
    excess, std = excess[:, None], std[:, None]
    width = np.maximum(np.maximum(scale, std), 1e-150)
    # A third of the points still gives 1e-8, and makes a large matrix's search bearable.
    used = slice(32, -32, 2) if len(excess) > MAX_DENSE_UNITS else slice(None)
    x = (excess + np.minimum(scale, std) * _POINTS[used]) / width
    over_input = (std < scale)[:, 0]
    gain, slope = np.empty((2, len(x)))
    for rows, all_weights, distribution, density in (
        (over_input, _NORMAL_WEIGHTS, expit, _logistic_density),
        (~over_input, _LOGISTIC_WEIGHTS, ndtr, _normal_density),
    ):
        if rows.any():
            weights = all_weights[used] * (used.step or 1)
            gain[rows], slope[rows] = distribution(x[rows]) @ weights, density(x[rows]) @ weights
    return gain, slope / width[:, 0]


def input_statistics(weights: Any, squares: Any, activity: Floats) -> tuple[Floats, Floats]:
    """μ and σ, for independent sources and the matrices of the summed J and J²."""
    activity = np.minimum(activity, 1)
    return weights @ activity, np.sqrt(squares @ (activity * (1 - activity)))


@dataclass(frozen=True, eq=False)
class BinaryGain(StaticGain):
    theta: Floats
    beta: Floats

    def with_independent_sources(self, weights: Any, squares: Any, sources: Floats) -> WorkingPoint:
        mean, std = input_statistics(weights, squares, sources)
        activity, slope = averaged_gain(mean - self.theta, std, self.beta)
        return WorkingPoint(activity, mean, std, slope, np.zeros_like(slope))

    def uncoupled_spectrum(self, grid: TimeGrid, mean: Floats) -> Floats:
        return (2 * self.tau * mean * (1 - mean))[:, None] * grid.low_pass(self.tau)

    def _gain(self, h: Floats) -> Floats:
        steepness = 2 * np.minimum(self.beta, HARD_THRESHOLD)
        return expit(steepness[:, None] * (h - self.theta[:, None]))

    def respond(self, grid: TimeGrid, given: Input) -> GainResponse:
        tau, covariance = self.tau, grid.in_time(given.spectrum) + given.static[:, None]
        h = given.gaussian(0 * tau, covariance[:, 0], self.theta, self._gain)
        values = self._gain(h.points)
        mean, slope, bend = h.derivatives(values, 2)
        of_gain = h.covariance(
            values, np.column_stack([given.static, covariance]) / h.std[:, None] ** 2
        )
        scatter = of_gain[:, 0]

        # The state is the low-passed gain, plus noise that brings its variance to m (1 - m) - q.
        low_pass = grid.low_pass(tau)
        driven = low_pass * grid.spectrum(of_gain[:, 1:] - scatter[:, None])
        unexplained = mean * (1 - mean) - scatter - grid.in_time(driven)[:, 0]
        return GainResponse(
            point=WorkingPoint(mean, h.mean, h.std, slope, bend / 2 * (1 - 2 * mean)),
            scatter=scatter,
            noise=2 * tau * np.maximum(mean * (1 - mean), 0),
            noise_site="input",
            own=driven + low_pass * (2 * tau * unexplained)[:, None],
            by_mean=Path(slope, slope, tau),
            by_variance=Path(bend / 2, bend / 2, tau),
            # A source's state changes the variance of its contribution, by J² (1 - 2 m).
            source_factor=lambda _: 1 - 2 * mean,
        )


class BinaryFormulas(GainFormulas, neuron=BinaryNeuron):
    levels = np.linspace(0, 1, 15)
    trusted_radius = 0.75

    def static_gain(self) -> BinaryGain:
        return BinaryGain(*map(self.network.parameter, ("tau", "theta", "beta")))

    def with_slope_at_mean(self, point: WorkingPoint) -> WorkingPoint:
        """The same state, with the gain's slope at the mean input in place of its average."""
        gain = self.static_gain()
        _, slope = averaged_gain(point.input_mean - gain.theta, 0 * point.input_std, gain.beta)
        return replace(point, slope=slope)

    def linear_model(self, point: WorkingPoint) -> LinearModel:
        if (point.slope > 1e100).any():
            raise WorkingPointError(
                "The input sits right on a hard threshold, where the slope is infinite."
            )
        network, tau = self.network, self.gain.tau
        noise = 2 * tau * point.mean * np.maximum(1 - point.mean, 0)
        connectivity = point.slope[:, None] * network.summed_weights
        return linear_model_of(network, connectivity, tau, noise, "input")


def thresholds_for(network: AnyNetwork, activity: float) -> Floats:
    """The thresholds that give every population this mean activity."""
    if not 1e-9 < activity < 1 - 1e-9:
        raise InputError(f"The activity must lie between 0 and 1, not {activity}.")
    mean, std = input_statistics(
        network.summed_weights, network.summed_squares, np.full(len(network), activity)
    )
    beta = network.parameter("beta")
    if not (std + 1 / beta).all():
        raise WorkingPointError("A hard threshold without input gives an activity of 0 or 1 only.")

    def excess(unit: slice) -> float:
        reach = 50 * (std[unit] + 1 / beta[unit])[0]

        def miss(x: float) -> float:
            return averaged_gain(np.array([x]), std[unit], beta[unit])[0][0] - activity

        return float(brentq(miss, -reach, reach, xtol=1e-14))

    return mean - [excess(slice(unit, unit + 1)) for unit in range(len(network))]
