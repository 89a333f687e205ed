"""Hawkes neurons, which fire at random with an intensity that their input raises or lowers."""

from typing import Any, Literal, Self

import numpy as np

from nestcov.networks import HZ_TIMES_MS, AnyNetwork
from nestcov.neurons.base import NestNeurons, Neuron
from nestcov.neurons.built_in import BuiltInNeuron
from nestcov.neurons.status import Status
from nestcov.support.tables import NonNegative, Number, TimeScale


class HawkesNeuron(Neuron):
    signal = "spikes"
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
    def in_nest(cls, network: AnyNetwork) -> NestNeurons:
        tau = network.parameter("tau")
        parameters = {
            "tau_m": tau,
            "c_1": 1.0,
            "c_2": network.parameter("base_rate"),
            "c_3": 0.0,
            "dead_time": network.parameter("dead_time"),
            "with_reset": False,
        }
        return NestNeurons("pp_psc_delta", parameters, HZ_TIMES_MS / tau)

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
