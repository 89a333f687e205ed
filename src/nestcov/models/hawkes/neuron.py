"""Hawkes neurons with rectified intensity reduce to the rate model with output noise.

The linearization is that of Grytskyy et al. (2013, eqs. 38 and 39). The terms for dead time and
for the input's variance are ours, and tests/models/test_working_points.py checks them.
"""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from scipy.optimize import brentq

from nestcov.errors import InputError, WorkingPointError
from nestcov.linear.linear_model import Kernel, LinearModel
from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.fixed_points import fixed_points
from nestcov.mean_field.self_consistent import SELF_CONSISTENT, solve
from nestcov.mean_field.working_point import Linearization, WorkingPoint
from nestcov.models.base import NestNeurons, Neuron
from nestcov.models.built_in import BuiltInNeuron
from nestcov.models.hawkes.fluctuations import HawkesGain, rectified_mean
from nestcov.models.status import Status
from nestcov.support.arrays import Floats
from nestcov.support.tables import NonNegative, Number, TimeScale


class HawkesNeuron(Neuron):
    signal = "spikes"
    linearizations = (SELF_CONSISTENT, "variance", "paper")
    drawn_linearizations = (SELF_CONSISTENT,)
    delay_offset = -0.5
    nest_models = ("hawkes_neuron_nestml", "pp_psc_delta")
    whole_step_keys = ("dead_time",)

    model: Literal["hawkes"]
    tau: TimeScale
    base_rate: Number
    dead_time: NonNegative = 0.0

    def as_external(self, activity: float) -> Self:
        return self.model_copy(update={"base_rate": activity, "dead_time": 0.0})

    def as_probed(self) -> BuiltInNeuron:
        # With this slope, a weight in mV is the same number in spikes.
        parameters: dict[str, Any] = {"tau_m": self.tau, "c_1": HZ_TIMES_MS / self.tau, "c_3": 0.0}
        parameters |= {"c_2": self.base_rate, "dead_time": self.dead_time, "with_reset": False}
        return BuiltInNeuron(model="nest", name="pp_psc_delta", parameters=parameters)

    @classmethod
    def in_nest(cls, circuit: Circuit, stock: bool) -> NestNeurons:
        tau = circuit.parameter("tau")
        parameters = {
            "tau_m": tau,
            "c_1": 1.0,
            "c_2": circuit.parameter("base_rate"),
            "c_3": 0.0,
            "dead_time": circuit.parameter("dead_time"),
            "with_reset": False,
        }
        return NestNeurons(
            "pp_psc_delta" if stock else "hawkes_neuron_nestml", parameters, HZ_TIMES_MS / tau
        )

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], Any]:
        status.require(c_3=0, with_reset=False, dead_time_random=False)
        status.require_no_trains()
        status.require_no_noise()
        if "q_sfa" in status and np.any(status["q_sfa"]):
            raise status.refusal("q_sfa makes the neurons adapt")
        tau, slope, current = status["tau_m"], status["c_1"], status["I_e"] + status.current
        table = {
            "model": "hawkes",
            "tau": tau,
            "base_rate": status["c_2"] + slope * current * tau / status["C_m"],
            "dead_time": status["dead_time"],
        }
        return table, slope * tau / HZ_TIMES_MS

    @classmethod
    def working_points(cls, circuit: Circuit, linearization: str) -> list[WorkingPoint]:
        gain, sums = cls.static_gain(circuit), (circuit.summed_weights, circuit.summed_squares)

        def at(rates: Floats) -> WorkingPoint:
            point = gain.with_independent_sources(*sums, rates)
            return replace(point, curvature=point.curvature * (linearization != "paper"))

        levels = np.append(0, np.geomspace(0.1, 1e4, 11))
        return [at(rates) for rates in fixed_points(lambda r: at(r).mean, len(circuit), levels)]

    @classmethod
    def linear_model(cls, circuit: Circuit, point: WorkingPoint, linearization: str) -> LinearModel:
        tau = circuit.parameter("tau")
        # Dead time makes spiking more regular. This is the spectrum's value at low frequencies.
        alive = 1 - point.mean * circuit.parameter("dead_time") / HZ_TIMES_MS
        # The input's variance follows the square of the kernel, which decays twice as fast.
        variance_term = Kernel(point.curvature[:, None] * circuit.summed_squares, tau / 2)
        return circuit.linear_model(
            point.slope[:, None] * circuit.summed_weights,
            tau,
            point.mean * alive**2 * HZ_TIMES_MS,
            "output",
            further_kernels=[variance_term] if linearization == "variance" else [],
        )

    @classmethod
    def linearize(cls, circuit: Circuit, linearization: str) -> Linearization:
        if linearization != SELF_CONSISTENT:
            return super().linearize(circuit, linearization)
        return solve(circuit, super().linearize(circuit, "variance"), cls.static_gain(circuit))

    @classmethod
    def static_gain(cls, circuit: Circuit) -> HawkesGain:
        tau, base_rate, dead_time = map(circuit.parameter, ("tau", "base_rate", "dead_time"))
        grid_delay = circuit.resolution * circuit.is_stepped / 2 * (dead_time > 0)
        return HawkesGain(tau, base_rate, dead_time, grid_delay)


def calibration(circuit: Circuit, rate: float, effective_weight: float) -> tuple[Floats, Floats]:
    """The base rates and weights that give this rate and w, for a network with J = 1."""
    alive = 1 - rate * circuit.parameter("dead_time") / HZ_TIMES_MS
    if not (rate > 0 and (alive > 0).all() and np.isfinite(effective_weight)):
        raise InputError("The rate must be positive, and below one spike per dead time.")
    rates = np.full(len(circuit), rate)
    intensity, std_per_weight = (
        rates / alive,
        HawkesNeuron.static_gain(circuit).input_std(circuit.summed_squares, rates),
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

    mean, weight = np.array([solve(unit) for unit in range(len(circuit))]).T
    base_rate = mean - weight * (circuit.summed_weights @ rates)
    return base_rate, weight[:, None] * circuit.weights
