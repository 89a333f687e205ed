"""The linear model from responses that were measured on uncoupled neurons."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from nestcov.linear.linear_model import Kernel, LinearModel
from nestcov.mean_field.units import HZ_TIMES_MS, Units
from nestcov.support.arrays import Floats

MEASURED = "measured"
"""The linearization of any model whose response is measured."""


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """How uncoupled neurons at the working point fire, and respond to one more input spike."""

    rate: Floats
    """In Hz, by population."""
    time_constants: Floats
    """In ms, of the exponentials that the response is made of."""
    weights: Floats
    """The shares of a synapse's effective weight, by [exponential, target, source]."""
    lags: Floats
    """In ms, from 0."""
    autocovariance: Floats
    """Of a spike train without its δ peak, in Hz², by [population, lag]."""

    def kernel(self, times: Floats) -> Floats:
        """The response w h(t) at times after the delay, in 1/ms, by [target, source, time]."""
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

    def linear_model(self, units: Units) -> LinearModel:
        first, *further = (
            Kernel(units.indegrees * weights, tau)
            for weights, tau in zip(self.weights, self.time_constants, strict=True)
        )
        return units.linear_model(
            *first,
            self.rate * HZ_TIMES_MS,
            "output",
            further_kernels=further,
            noise_autocovariance=(self.lags, self.autocovariance),
        )
