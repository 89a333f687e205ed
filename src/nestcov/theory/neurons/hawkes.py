"""Hawkes neurons with rectified intensity reduce to the rate model with output noise.

The linearization is that of Grytskyy et al. (2013, eqs. 38 and 39). The terms for dead time and
for the input's variance are ours, and tests/theory/neurons/test_working_points.py checks them.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from nestcov.errors import InputError, WorkingPointError
from nestcov.networks import HZ_TIMES_MS, AnyNetwork
from nestcov.neurons.hawkes import HawkesNeuron
from nestcov.support.arrays import Floats
from nestcov.theory.linear.linear_model import Kernel, LinearModel
from nestcov.theory.neurons.fixed_points import first_point
from nestcov.theory.neurons.formulas import GainFormulas
from nestcov.theory.neurons.hawkes_gain import HawkesGain, rectified_mean
from nestcov.theory.population.linearization import Linearization, linear_model_of
from nestcov.theory.state import WorkingPoint


class HawkesFormulas(GainFormulas, neuron=HawkesNeuron):
    levels = np.append(0, np.geomspace(0.1, 1e4, 11))

    def static_gain(self) -> HawkesGain:
        network = self.network
        tau, base_rate, dead_time = map(network.parameter, ("tau", "base_rate", "dead_time"))
        grid_delay = np.where(dead_time > 0, -network.delay_shift, 0.0)
        return HawkesGain(tau, base_rate, dead_time, grid_delay)

    def at(self, sources: Floats) -> WorkingPoint:
        """The paper leaves out the response to the input's variance."""
        return replace(super().at(sources), curvature=np.zeros(len(sources)))

    def first_guess(self) -> Linearization:
        return self.linearization(super().at(first_point(self.working_points()).mean))

    def linear_model(self, point: WorkingPoint) -> LinearModel:
        network, tau = self.network, self.gain.tau
        # Dead time makes spiking more regular. This is the spectrum's value at low frequencies.
        alive = 1 - point.mean * network.parameter("dead_time") / HZ_TIMES_MS
        further = []
        if point.curvature.any():
            # The input's variance follows the square of the kernel, which decays twice as fast.
            further = [Kernel(point.curvature[:, None] * network.summed_squares, tau / 2)]
        connectivity = point.slope[:, None] * network.summed_weights
        noise = point.mean * alive**2 * HZ_TIMES_MS
        return linear_model_of(network, connectivity, tau, noise, "output", further_kernels=further)


def calibration(network: AnyNetwork, rate: float, effective_weight: float) -> tuple[Floats, Floats]:
    """The base rates and weights that give this rate and w, for a network with J = 1."""
    alive = 1 - rate * network.parameter("dead_time") / HZ_TIMES_MS
    if not (rate > 0 and (alive > 0).all() and np.isfinite(effective_weight)):
        raise InputError("The rate must be positive, and below one spike per dead time.")
    rates = np.full(len(network), rate)
    intensity, std_per_weight = (
        rates / alive,
        HawkesFormulas(network).static_gain().input_std(network.summed_squares, rates),
    )

    def solve(unit: int) -> tuple[float, float]:
        """μ and J. With x = μ / σ, the slope fixes J, J fixes σ, and the rate rises with x."""
        if not effective_weight * std_per_weight[unit]:
            return intensity[unit], effective_weight / alive[unit] ** 2

        def at(x: float) -> tuple[float, float, float]:
            rectified, slope, _ = rectified_mean(np.array(x), np.array(1.0))
            weight = effective_weight / float(slope * alive[unit] ** 2)
            std = abs(weight) * std_per_weight[unit]
            return x * std, weight, std * float(rectified) - intensity[unit]

        if at(-30)[2] > 0:
            raise WorkingPointError(
                f"No Hawkes network fires as slowly as {rate:g} Hz with w = {effective_weight:g}: "
                "the input's fluctuations alone drive it faster."
            )
        highest = 1 + intensity[unit] / abs(effective_weight * std_per_weight[unit])
        return at(brentq(lambda x: at(x)[2], -30, highest, xtol=1e-14))[:2]

    mean, weight = np.array([solve(unit) for unit in range(len(network))]).T
    base_rate = mean - weight * (network.summed_weights @ rates)
    return base_rate, weight[:, None] * network.weights
