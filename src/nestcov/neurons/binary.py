"""Binary neurons, which are up or down."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field
from scipy.special import logit

from nestcov.networks import AnyNetwork
from nestcov.neurons.base import NestNeurons, Neuron
from nestcov.neurons.status import Status
from nestcov.support.tables import Number, TimeScale, Unbounded

HARD_THRESHOLD = 1e150
"""The steepness that stands for an infinite one."""


class BinaryNeuron(Neuron):
    signal = "binary"
    nest_models = ("ginzburg_neuron_nestml", "ginzburg_neuron", "mcculloch_pitts_neuron")

    model: Literal["binary"]
    tau: TimeScale
    theta: Number
    beta: Annotated[Unbounded, Field(gt=0)]
    """Infinite for a hard threshold."""

    def as_external(self, activity: float) -> Self:
        if activity > 1:
            raise ValueError(f"a mean state lies between 0 and 1, not {activity:g}")
        theta = -logit(np.clip(activity, 1e-15, 1 - 1e-15))
        return self.model_copy(update={"theta": float(theta), "beta": 0.5})

    @classmethod
    def in_nest(cls, network: AnyNetwork) -> NestNeurons:
        parameters = {
            "tau_m": network.parameter("tau"),
            "theta": network.parameter("theta"),
            "c_1": 0.0,
            "c_2": 1.0,
            "c_3": np.minimum(network.parameter("beta"), HARD_THRESHOLD),
        }
        # Unlike NEST's own model, ours takes input from any current generator.
        stock = NestNeurons("ginzburg_neuron", parameters, np.ones(len(network)))
        return replace(stock, model="ginzburg_neuron_nestml", stock=stock)

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], Any]:
        status.require(c_1=0, c_2=1)
        status.require_no_trains()
        status.require_no_noise()
        is_hard = "c_3" not in status or np.all(status["c_3"] >= HARD_THRESHOLD)
        beta = np.inf if is_hard else status["c_3"]
        return {
            "model": "binary",
            "tau": status["tau_m"],
            "theta": status["theta"] - status.current,
            "beta": beta,
        }, 1
