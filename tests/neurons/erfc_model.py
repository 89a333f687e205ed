"""A further neuron model, in one file outside the package: binary, with an error-function gain."""

from typing import Literal

import numpy as np
from scipy.stats import norm

from nestcov.neurons import NestNeurons, Neuron
from nestcov.support.nestml_files import ModelText
from nestcov.support.tables import Number, Positive
from nestcov.theory.neurons import Formulas
from nestcov.theory.population.linearization import linear_model_of
from nestcov.theory.state import WorkingPoint

from helpers import ROOT


class ErfcNeuron(Neuron):
    signal = "binary"

    model: Literal["erfc"]
    tau: Positive
    theta: Number
    width: Positive

    @property
    def source(self):
        path = ROOT / "examples/erfc_binary.nestml"
        return ModelText(path.name, path.read_text(encoding="utf-8"))

    @classmethod
    def in_nest(cls, network):
        names = {"tau_m": "tau", "theta": "theta", "sigma": "width"}
        parameters = {theirs: network.parameter(ours) for theirs, ours in names.items()}
        return NestNeurons("erfc_binary_nestml", parameters, np.ones(len(network)))


class ErfcFormulas(Formulas, neuron=ErfcNeuron):
    levels = np.linspace(0, 1, 5)

    def at(self, sources):
        network, activity = self.network, np.minimum(sources, 1)
        mean = network.summed_weights @ activity
        std = np.sqrt(network.summed_squares @ (activity * (1 - activity)))
        gain = norm(network.parameter("theta"), np.hypot(std, network.parameter("width")))
        return WorkingPoint(gain.cdf(mean), mean, std, gain.pdf(mean), 0 * mean)

    def linear_model(self, point):
        network, tau = self.network, self.network.parameter("tau")
        noise = 2 * tau * point.mean * (1 - point.mean)
        connectivity = point.slope[:, None] * network.summed_weights
        return linear_model_of(network, connectivity, tau, noise, "input")
