"""The rate models are linear as they stand."""

import numpy as np

from nestcov.neurons.rate import RateNeuron
from nestcov.support.arrays import Floats
from nestcov.theory.linear.linear_model import LinearModel, NoiseSite
from nestcov.theory.neurons.formulas import Formulas
from nestcov.theory.population.linearization import linear_model_of
from nestcov.theory.state import WorkingPoint


class RateFormulas(Formulas, neuron=RateNeuron):
    trusted_radius = 0.75

    def at(self, sources: Floats) -> WorkingPoint:
        mean, zero = self.network.summed_weights @ sources, np.zeros(len(sources))
        return WorkingPoint(mean, mean, zero, zero + 1, zero)

    def working_points(self) -> list[WorkingPoint]:
        return [self.at(np.zeros(len(self.network)))]

    def linear_model(self, point: WorkingPoint) -> LinearModel:
        network = self.network
        assert isinstance(network.neuron, RateNeuron)
        site: NoiseSite = "input" if network.neuron.has_input_noise else "output"
        tau, noise = network.parameter("tau"), network.parameter("rho") ** 2
        return linear_model_of(network, network.summed_weights, tau, noise, site)
