"""Linear rate neurons, with noise in their input or in their output."""

from typing import Any, Literal

import numpy as np

from nestcov.networks import AnyNetwork
from nestcov.neurons.base import NestNeurons, Neuron
from nestcov.neurons.status import Status
from nestcov.support.tables import NonNegative, TimeScale


class RateNeuron(Neuron):
    signal = "rate"
    nest_models = (
        "rate_input_neuron_nestml",
        "rate_output_neuron_nestml",
        "lin_rate_ipn",
        "lin_rate_opn",
    )

    model: Literal["rate_input", "rate_output"]
    tau: TimeScale
    rho: NonNegative
    noise: Literal["two_valued", "gaussian"] = "two_valued"

    @property
    def has_input_noise(self) -> bool:
        return self.model == "rate_input"

    @property
    def delay_offset(self) -> float:
        return 0.5

    @classmethod
    def in_nest(cls, network: AnyNetwork) -> NestNeurons:
        tau, rho, model = network.parameter("tau"), network.parameter("rho"), network.neuron.model
        ones = np.ones(len(network))
        # The noise of NEST's own rate neurons is always Gaussian.
        built_in = "lin_rate_ipn" if model == "rate_input" else "lin_rate_opn"
        stock = NestNeurons(built_in, {"tau": tau, "sigma": rho / np.sqrt(tau)}, ones)
        is_gaussian = network.by_unit([each.noise == "gaussian" for each in network.neurons])
        parameters = {"tau": tau, "rho": rho, "gaussian_noise": is_gaussian}
        return NestNeurons(f"{model}_neuron_nestml", parameters, ones, stock=stock)

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], Any]:
        status.require(mu=0, mult_coupling=False, rectify_output=False, **{"lambda": 1})
        status.require_no_trains()
        status.require_no_noise()
        if np.any(status.current):
            raise status.refusal("these neurons get a current")
        is_ours, tau = "rho" in status, status["tau"]
        table = {
            "model": "rate_output" if "noisy_rate" in status else "rate_input",
            "tau": tau,
            "rho": status["rho"] if is_ours else status["sigma"] * tau**0.5,
            "noise": "two_valued" if is_ours and not status["gaussian_noise"] else "gaussian",
        }
        return table, 1 if is_ours else status["g"]
