"""The linear model from responses that were measured on uncoupled neurons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from nestcov.errors import InputError
from nestcov.networks import HZ_TIMES_MS, RandomNetwork
from nestcov.support.arrays import Floats
from nestcov.theory.linear.curve import Curve
from nestcov.theory.linear.linear_model import Kernel, LinearModel
from nestcov.theory.population import closure
from nestcov.theory.population.closure import NeuronStatistics
from nestcov.theory.population.linearization import Linearization
from nestcov.theory.population.time_grid import TimeGrid


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """The firing of uncoupled neurons at the working point, and their response to one more spike.

    Example:
        >>> small = {"network.n_excitatory": 400, "analysis.tolerance": 1.0}
        >>> response = nestcov.measure_response(nestcov.load_scenario("lif", small))
        >>> response.kernel(np.linspace(0, 20, 5)).shape
        (2, 2, 5)
    """

    rate: Floats
    """In Hz, by population."""
    time_constants: Floats
    """In ms, of the exponentials that the response is summarized by."""
    weights: Floats
    """The shares of a synapse's effective weight, by [exponential, target, source]."""
    lags: Floats
    """In ms, from 0."""
    autocovariance: Floats
    """Of a spike train without its δ peak, in Hz², by [population, lag]."""
    private: Floats
    """The part of that which is not due to the input that all neurons share."""
    times: Floats
    """The times of the samples after the delay, in ms from 0."""
    samples: Floats
    """The response at those times, by [target, source, time]. It is linear between them."""
    repeats: tuple["MeasuredResponse", ...] = ()
    """Independent measurements, of which this is the mean. Their scatter gives its error."""

    def kernel(self, times: Floats) -> Floats:
        """The response w h(t) at times after the delay, in 1/ms, by [target, source, time]."""
        hats = [np.interp(times, self.times, row, right=0) for row in np.eye(len(self.times))]
        return np.tensordot(self.samples, hats, axes=1)

    @property
    def kernel_tau(self) -> float:
        """The time constant of the single exponential that fits all kernels best, in ms."""

        def explained(tau: float) -> float:
            overlaps = np.tensordot(1 / (tau + self.time_constants), self.weights, axes=1)
            return float(2 * tau * (overlaps**2).sum())

        bounds = self.time_constants.min(), self.time_constants.max()
        return float(minimize_scalar(lambda tau: -explained(tau), bounds=bounds).x)

    def linear_model(self, units: RandomNetwork) -> LinearModel:
        return linearization(self, units).model


def exponential_weights(times: Floats, samples: Floats, time_constants: Floats) -> Floats:
    """The best fit that has the same integral, by [exponential, target, source]."""
    fine = np.linspace(0, times[-1], 4001)
    hats = np.array([np.interp(fine, times, row) for row in np.eye(len(times))])
    shapes = np.exp(-fine / time_constants[:, None]) / time_constants[:, None]
    overlaps = np.trapezoid(np.vstack([shapes, np.ones_like(fine)])[:, None] * hats, fine)
    system = np.pad(1 / np.add.outer(time_constants, time_constants), (0, 1), constant_values=1)
    system[-1, -1] = 0
    return np.tensordot(np.linalg.solve(system, overlaps)[:-1], samples, axes=(1, -1))


def mean_of(repeats: Sequence[MeasuredResponse]) -> MeasuredResponse:
    names = "rate", "weights", "autocovariance", "private", "samples"
    means = {name: np.mean([getattr(each, name) for each in repeats], axis=0) for name in names}
    return replace(repeats[0], repeats=tuple(repeats), **means)


def without_each_repeat(response: MeasuredResponse) -> list[MeasuredResponse]:
    repeats = response.repeats
    return [mean_of(repeats[:n] + repeats[n + 1 :]) for n in range(len(repeats))]


def linearization(response: MeasuredResponse, network: RandomNetwork) -> Linearization:
    if len(response.rate) != len(network):
        raise InputError(
            f"The response was measured for {len(response.rate)} populations, and this scenario "
            f"has {len(network)}."
        )
    noise = response.rate * HZ_TIMES_MS
    # The knots lie on whole steps, or on half ones from the first on.
    grid = TimeGrid(min(response.times[1], network.resolution), 2 * response.times[-1])
    samples, tau = network.indegrees[..., None] * response.kernel(grid.times), response.kernel_tau
    remainder = Curve(grid.step, samples - samples[..., :1] * np.exp(-grid.times / tau))
    own, private = (
        noise[:, None] + grid.spectrum(Curve(response.lags[1], values).mirrored_at(grid.times))
        for values in (response.autocovariance, response.private)
    )
    kernel = Kernel(samples[..., 0] * tau, np.full(len(network), tau))
    neurons = NeuronStatistics(response.rate, noise, "output", own, private, [kernel], remainder)
    return closure.linearization(network, grid, neurons)
