"""The formulas for neurons whose sources are independent, as in Grytskyy et al. (2013)."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from nestcov.networks import AnyNetwork, RandomNetwork
from nestcov.neurons import Neuron
from nestcov.support.arrays import Floats
from nestcov.theory.linear.linear_model import LinearModel
from nestcov.theory.neurons.fixed_points import first_point, fixed_points
from nestcov.theory.population.linearization import Linearization, bulk_radius
from nestcov.theory.population.static_gain import StaticGain
from nestcov.theory.state import WorkingPoint

_BY_NEURON: dict[type[Neuron], type["Formulas"]] = {}


class Formulas(ABC):
    """The formulas for one network. A subclass names its model, as ``neuron=BinaryNeuron``."""

    levels: ClassVar[Floats]
    """The activities from which the search for stationary states starts."""
    trusted_radius: ClassVar[float] = 0.5
    """The spectral radius from which on `make accuracy` finds errors near 20 % or more."""

    def __init_subclass__(cls, neuron: type[Neuron] | None = None) -> None:
        if neuron:
            _BY_NEURON[neuron] = cls

    def __init__(self, network: AnyNetwork) -> None:
        self.network = network

    @abstractmethod
    def at(self, sources: Floats) -> WorkingPoint:
        """The state of neurons whose sources have these mean activities."""

    @abstractmethod
    def linear_model(self, point: WorkingPoint) -> LinearModel:
        """The response and the noise about that state."""

    def working_points(self) -> list[WorkingPoint]:
        """The stationary states that can be found. The one to use comes first."""
        found = fixed_points(lambda mean: self.at(mean).mean, len(self.network), self.levels)
        return [self.at(each) for each in found]

    def linearization(self, point: WorkingPoint | None = None) -> Linearization:
        """The linear model about that state, by default the first stationary one."""
        point, network, radius = point or first_point(self.working_points()), self.network, 0.0
        if isinstance(network, RandomNetwork):
            radius = bulk_radius(network, point.effective_weights(network.weights))
        return Linearization(self.linear_model(point), point.mean, radius, point=point)


class GainFormulas(Formulas):
    """The formulas of neurons whose activity is a static function of their filtered input."""

    @cached_property
    def gain(self) -> StaticGain:
        return self.static_gain()

    @abstractmethod
    def static_gain(self) -> StaticGain: ...

    def at(self, sources: Floats) -> WorkingPoint:
        network = self.network
        return self.gain.with_independent_sources(
            network.summed_weights, network.summed_squares, sources
        )

    def first_guess(self) -> Linearization:
        """The start of the self-consistent theory."""
        return self.linearization()


def formulas_for(neuron: Neuron) -> type[Formulas] | None:
    """The class with this neuron's formulas.

    None for a model whose response can only be measured.
    """
    return _BY_NEURON.get(type(neuron))


def point_from_weights(network: AnyNetwork, mean: Floats, effective: Any) -> WorkingPoint:
    """The working point of a theory that has effective weights, but no gain of its own.

    ``effective`` has their sums between units. The slope and the curvature are their least-squares
    fit over a unit's synapses. The input is NaN for a model without formulas.
    """
    weights = scipy.sparse.csr_array(network.weights)
    summed, effective = map(scipy.sparse.csr_array, (network.summed_weights, effective))
    moments = [(summed * weights.power(order)).sum(axis=1) for order in (1, 2, 3)]
    targets = np.column_stack([(effective * weights.power(n)).sum(axis=1) for n in (1, 2)])
    normal = np.moveaxis(np.array([moments[:2], moments[1:]]), -1, 0)
    # Where all of a unit's weights are equal, the slope alone explains them.
    is_curved = np.linalg.det(normal) > 1e-6 * moments[0] * moments[2]
    slope, curvature = targets[:, 0] / np.where(moments[0], moments[0], 1), np.zeros(len(mean))
    solved = np.linalg.solve(normal[is_curved], targets[is_curved, :, None])
    slope[is_curved], curvature[is_curved] = solved[..., 0].T
    if kind := formulas_for(network.neuron):
        return replace(kind(network).at(mean), mean=mean, slope=slope, curvature=curvature)
    return WorkingPoint(mean, np.nan * mean, np.nan * mean, slope, curvature)
