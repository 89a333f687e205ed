"""The linear model from responses that were measured on uncoupled neurons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from nestcov.errors import InputError
from nestcov.linear.curve import Curve
from nestcov.linear.linear_model import Kernel, LinearModel
from nestcov.mean_field import closure
from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.closure import NeuronStatistics
from nestcov.mean_field.spectral_radius import bulk_radius
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.mean_field.working_point import MEASURED, Linearization
from nestcov.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """How uncoupled neurons at the working point fire, and respond to one more input spike.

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
    private: Floats | None = None
    """The part of that which is not due to the input that all neurons share."""
    times: Floats | None = None
    """In ms after the delay, from 0."""
    samples: Floats | None = None
    """The response itself at those times, by [target, source, time]. It is linear between them.
    Without it, the exponentials are the response."""
    repeats: tuple["MeasuredResponse", ...] = ()
    """Independent measurements, of which this is the mean. Their scatter gives its error."""

    def kernel(self, times: Floats) -> Floats:
        """The response w h(t) at times after the delay, in 1/ms, by [target, source, time]."""
        if self.samples is not None and self.times is not None:
            hats = [np.interp(times, self.times, row, right=0) for row in np.eye(len(self.times))]
            return np.tensordot(self.samples, hats, axes=1)
        tau = self.time_constants[:, None]
        return np.tensordot(self.weights, np.exp(-np.asarray(times) / tau) / tau, axes=(0, 0))

    @property
    def kernel_tau(self) -> float:
        """The time constant of the single exponential that fits all kernels best, in ms."""

        def explained(tau: float) -> float:
            overlaps = np.tensordot(1 / (tau + self.time_constants), self.weights, axes=1)
            return float(2 * tau * (overlaps**2).sum())

        bounds = self.time_constants.min(), self.time_constants.max()
        return float(minimize_scalar(lambda tau: -explained(tau), bounds=bounds).x)

    def linear_model(self, units: Circuit) -> LinearModel:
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
    names: tuple[str, ...] = "rate", "weights", "autocovariance", "private", "samples"
    names = tuple(name for name in names if getattr(repeats[0], name) is not None)
    means = {name: np.mean([getattr(each, name) for each in repeats], axis=0) for name in names}
    return replace(repeats[0], repeats=tuple(repeats), **means)


def without_each_repeat(response: MeasuredResponse) -> list[MeasuredResponse]:
    repeats = response.repeats
    return [mean_of(repeats[:n] + repeats[n + 1 :]) for n in range(len(repeats))]


def linearization(response: MeasuredResponse, circuit: Circuit) -> Linearization:
    if len(response.rate) != len(circuit):
        raise InputError(
            f"The response was measured for {len(response.rate)} populations, and this scenario "
            f"has {len(circuit)}."
        )
    noise = response.rate * HZ_TIMES_MS
    if response.times is None or response.private is None:
        first, *further = (
            Kernel(circuit.indegrees * weights, tau)
            for weights, tau in zip(response.weights, response.time_constants, strict=True)
        )
        model = circuit.linear_model(
            *first,
            noise,
            "output",
            further_kernels=further,
            noise_autocovariance=(response.lags, response.autocovariance),
        )
        radius = bulk_radius(circuit, response.weights.sum(axis=0))
        return Linearization(MEASURED, model, response.rate, radius)

    # The knots lie on whole steps, or on half ones from the first on.
    grid = TimeGrid(min(response.times[1], circuit.resolution), 2 * response.times[-1])
    samples, tau = circuit.indegrees[..., None] * response.kernel(grid.times), response.kernel_tau
    remainder = Curve(grid.step, samples - samples[..., :1] * np.exp(-grid.times / tau))
    own, private = (
        noise[:, None] + grid.spectrum(Curve(response.lags[1], values).mirrored_at(grid.times))
        for values in (response.autocovariance, response.private)
    )
    kernel = Kernel(samples[..., 0] * tau, np.full(len(circuit), tau))
    neurons = NeuronStatistics(response.rate, noise, "output", own, private, [kernel], remainder)
    return closure.linearization(MEASURED, circuit, grid, neurons)
