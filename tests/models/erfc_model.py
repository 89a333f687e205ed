"""A further neuron model, in one file outside the package: binary, with an error-function gain."""

from typing import Literal

import numpy as np
from scipy.stats import norm

from nestcov.theory.neurons.fixed_points import fixed_points
from nestcov.theory.state import WorkingPoint
from nestcov.neurons import NestNeurons, Neuron
from nestcov.support.tables import Number, Positive

from helpers import ROOT


class ErfcNeuron(Neuron):
    signal = "binary"
    linearizations = ("averaged_slope",)
    delay_offset = -0.5
    nestml_files = (ROOT / "examples/erfc_binary.nestml", ROOT / "examples/tanh_rate.nestml")
    """The second is not needed. With it, this test shares its build with the example's."""

    model: Literal["erfc"]
    tau: Positive
    theta: Number
    width: Positive

    @classmethod
    def in_nest(cls, units, stock):
        names = {"tau_m": "tau", "theta": "theta", "sigma": "width"}
        parameters = {theirs: units.parameter(ours) for theirs, ours in names.items()}
        model = "erfc_neuron" if stock else "erfc_binary_nestml"
        return NestNeurons(model, parameters, np.ones(len(units)))

    @classmethod
    def working_points(cls, units, linearization):
        def at(activity):
            activity = np.minimum(activity, 1)
            mean = units.summed_weights @ activity
            std = np.sqrt(units.summed_squares @ (activity * (1 - activity)))
            gain = norm(units.parameter("theta"), np.hypot(std, units.parameter("width")))
            return WorkingPoint(gain.cdf(mean), mean, std, gain.pdf(mean), 0 * mean)

        found = fixed_points(lambda activity: at(activity).mean, len(units), np.linspace(0, 1, 5))
        return [at(activity) for activity in found]

    @classmethod
    def linear_model(cls, units, point, linearization):
        tau = units.parameter("tau")
        noise = 2 * tau * point.mean * (1 - point.mean)
        return units.linear_model(point.slope[:, None] * units.summed_weights, tau, noise, "input")
