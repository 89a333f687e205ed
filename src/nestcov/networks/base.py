"""What random and explicit networks have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nestcov.support.arrays import Floats, Integers, Numbers

HZ_TIMES_MS = 1000.0
"""The number one, in Hz times ms. A Poisson train of r Hz is white noise of r · 1000 Hz² ms."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AnyNetwork(ABC):
    """A *unit* is a population of a random network, or a neuron of an explicit one."""

    names: tuple[str, ...]
    neurons: tuple[Any, ...]
    """The parameter table of each population."""
    population_sizes: Integers
    external: dict[int, float]
    """The activity of each population that gets no input, by its index."""
    given_delays: Floats
    """The scenario's delays between populations, in ms."""
    resolution: float
    is_stepped: bool = False
    """Whether the theory is to be compared with a simulation of that resolution."""
    own_parameters: dict[str, Floats] = field(default_factory=dict)
    """Single units' own values by key. They replace the population's, unless they are NaN."""
    own_drive: dict[tuple[int, str], Floats] = field(default_factory=dict)
    """Single units' own "rate" or "weight" of the drive's train with that number."""

    def __len__(self) -> int:
        return len(self.population_of)

    @property
    @abstractmethod
    def population_of(self) -> Integers:
        """The population of each unit."""

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """The number of neurons in each unit."""

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """The mean weight J between units."""

    @property
    @abstractmethod
    def summed_weights(self) -> Floats:
        """The sum of the weights that a neuron gets from each unit, the paper's K J."""

    @property
    @abstractmethod
    def summed_squares(self) -> Floats:
        """The sum of those weights' squares, K J²."""

    @property
    @abstractmethod
    def delay_range(self) -> tuple[float, float]:
        """The shortest and the longest delay, in ms."""

    @property
    @abstractmethod
    def has_delays_by_source(self) -> bool:
        """Whether all synapses from one population have the same delay."""

    @property
    def has_spread(self) -> bool:
        """Whether the synapses from one population were given different weights or delays."""
        return not self.has_delays_by_source

    @property
    def longest_delay(self) -> float:
        return self.delay_range[1]

    @property
    def neuron(self) -> Any:
        """The table of the first population that is not external. All have its class."""
        return next(each for a, each in enumerate(self.neurons) if a not in self.external)

    @property
    def delay_shift(self) -> float:
        """The time in ms that a simulation's steps add to each delay.

        It is zero in continuous time.
        """
        return float(self.neuron.delay_offset * self.resolution) if self.is_stepped else 0.0

    @cached_property
    def is_external(self) -> Numbers:
        """Whether each unit is external."""
        return np.isin(self.population_of, list(self.external))

    @cached_property
    def external_activity(self) -> Floats:
        """The activity of each external unit, and zero for the others."""
        return self.by_unit([self.external.get(a, 0.0) for a in range(len(self.names))])

    def by_unit(self, by_population: Any) -> Floats:
        return np.array(by_population, dtype=float)[self.population_of]

    def parameter(self, name: str) -> Floats:
        """The value of a key of the table [neuron], by unit."""
        shared = self.by_unit([getattr(neuron, name) for neuron in self.neurons])
        return self.own_or_shared(self.own_parameters.get(name, shared), shared)

    def own_or_shared(self, own: Floats, shared: Floats) -> Floats:
        return np.where(self.is_external | np.isnan(own), shared, own)
