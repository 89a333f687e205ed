"""A scenario's tables, and the network of P populations that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny
from pydantic_core import PydanticCustomError

from nestcov.models import MODELS, Neuron
from nestcov.scenario.network import Network, Population
from nestcov.settings import Analysis, Simulation
from nestcov.support.arrays import Floats, Integers
from nestcov.support.defaults import MAX_POPULATIONS
from nestcov.support.grid import lag_grid
from nestcov.support.tables import Table


def by_projection(value: Any, count: int) -> Floats:
    return np.broadcast_to(np.array(value or 0.0, dtype=float), (count, count))


def as_its_model(table: Any) -> Any:
    """Looked up at each use, so that a model defined outside this package works too."""
    if not isinstance(table, Mapping):
        return table
    if "model" not in table:
        raise PydanticCustomError("no_model", "no model")
    if (name := str(table["model"])) not in MODELS:
        raise PydanticCustomError(
            "unknown_model", "unknown model", {"name": name, "known": list(MODELS)}
        )
    return MODELS[name].model_validate(table)


class Description(Table):
    """Matrices are by [target, source]."""

    network: Network
    neuron: Annotated[SerializeAsAny[Neuron], BeforeValidator(as_its_model)]
    populations: tuple[Population, ...] = Field(default=(), max_length=MAX_POPULATIONS)
    simulation: Simulation = Simulation()
    analysis: Analysis = Analysis()

    @property
    def names(self) -> tuple[str, ...]:
        if self.populations:
            return tuple(population.name for population in self.populations)
        return ("all",) if self.network.matrix else ("E", "I")[: len(self.sizes)]

    @property
    def sizes(self) -> Integers:
        network = self.network
        if self.populations:
            return np.array([population.size for population in self.populations])
        if network.matrix:
            return np.array([len(network.matrix)])
        excitatory, gamma = network.n_excitatory or 0, network.gamma or 0.0
        return np.array([excitatory, round(gamma * excitatory)] if gamma else [excitatory])

    @property
    def is_drawn(self) -> bool:
        """Whether the theory is of one network with all its synapses, and not of their average."""
        return bool(self.network.matrix) or self.analysis.network == "drawn"

    @property
    def neurons(self) -> tuple[Neuron, ...]:
        """The parameters of each population's neurons."""
        if not self.populations:
            return (self.neuron,) * len(self.sizes)
        return tuple(map(self.neuron_of, self.populations))

    def neuron_of(self, population: Population) -> Neuron:
        """Beside other models, each is one whose response is measured. Raises a ValueError."""
        table: Neuron = as_its_model(self.neuron.changed_by(population.neuron))
        if population.activity is not None:
            table = table.as_external(population.activity)
        return table.as_probed() if self.is_mixed else table

    @property
    def is_mixed(self) -> bool:
        """Whether a population has another model than the table [neuron]."""
        model = self.neuron.model
        return any(each.neuron.get("model", model) != model for each in self.populations)

    @property
    def kind(self) -> Neuron:
        """A table whose class speaks for all populations."""
        return self.neuron_of(self.populations[0]) if self.is_mixed else self.neuron

    @property
    def delays(self) -> Floats:
        """By source population, or by [target, source] where network.delay is a matrix.

        NaN with network.delay_matrix.
        """
        delays = np.array(np.nan if self.network.delay is None else self.network.delay)
        return delays if delays.ndim == 2 else np.broadcast_to(delays, len(self.sizes))

    @property
    def probabilities(self) -> Floats:
        """[target, source], for a random network."""
        if self.network.indegree is None:
            return self._onto_receivers(self.network.p)
        return self._onto_receivers(self.network.indegree) / np.maximum(self._drawn_from(), 1)

    def _drawn_from(self) -> Floats:
        """The number of sources that an in-degree is the share p of."""
        is_bernoulli = self.network.rule == "pairwise_bernoulli"
        return self.sizes - self._own() * is_bernoulli

    def _own(self) -> Floats:
        """One where a neuron is among the candidates, but does not connect to itself."""
        return np.eye(len(self.sizes)) * (not self.network.multapses)

    def _onto_receivers(self, value: Any) -> Floats:
        is_receiver = [[each.activity is None] for each in self.populations] or True
        return by_projection(value, len(self.sizes)) * is_receiver

    @property
    def weights(self) -> Floats:
        """[target, source], for a random network."""
        weight, count = np.array(self.network.weight, dtype=float), len(self.sizes)
        if not self.populations:
            weight = weight * np.array([1.0, -(self.network.g or 0.0)])[:count]
        return np.broadcast_to(weight, (count, count))

    @property
    def degrees(self) -> Floats:
        """By [target, source], the degree that the rule fixes, or else the expected in-degree."""
        rule, sizes = self.network.rule, self.sizes
        drawn_from = sizes[:, None] if rule == "fixed_outdegree" else sizes[None, :]
        candidates = drawn_from - self._own()
        if rule == "pairwise_bernoulli":
            return self.probabilities * candidates
        most = np.inf if self.network.multapses else candidates
        return np.minimum(np.round(self.probabilities * drawn_from), most)

    @property
    def indegrees(self) -> Floats:
        """By [target, source], the mean number of inputs, the paper's K."""
        if self.network.rule == "fixed_outdegree":
            return self.degrees * self.sizes[None, :] / self.sizes[:, None]
        return self.degrees

    @property
    def lags(self) -> Floats:
        return lag_grid(self.analysis.bin_width, self.analysis.max_lag)
