"""A network as the neuron models see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nestcov.linear.linear_model import MOST_UNITS, LinearModel, NoiseSite
from nestcov.support.arrays import Complexes, Floats, Integers

Rule = Literal["fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"]
HZ_TIMES_MS = 1000.0
"""One, in these units. A Poisson train of r Hz is white noise of r · 1000 Hz² ms."""


@dataclass(frozen=True, eq=False)
class Units:
    """The populations of a random network, or the neurons of an explicit matrix.

    Matrices are by [target, source].
    """

    neurons: tuple[Any, ...]
    """The parameter table of each population."""
    population_sizes: Integers
    population_delays: Floats
    rule: Rule | None
    """None for an explicit matrix."""
    given_weights: Any
    """A sparse array for an explicit matrix."""
    indegrees: Any
    """The paper's K, or 1 for an explicit matrix."""
    step: float = 0.0
    """Of the simulation that the theory is to be compared with. Zero for continuous time."""

    @property
    def is_random(self) -> bool:
        return self.rule is not None

    def __len__(self) -> int:
        return int(self.given_weights.shape[0])

    @cached_property
    def sizes(self) -> Floats:
        return self.population_sizes.astype(float) if self.is_random else np.ones(len(self))

    @cached_property
    def weights(self) -> Floats:
        """J. A matrix too large to be dense stays sparse."""
        is_kept = self.is_random or len(self) > MOST_UNITS
        return self.given_weights if is_kept else self.given_weights.toarray()

    @cached_property
    def summed_weights(self) -> Floats:
        """K J."""
        return self.indegrees * self.weights if self.is_random else self.weights

    @cached_property
    def summed_squares(self) -> Floats:
        """K J²."""
        return self.indegrees * self.weights**2 if self.is_random else self.weights**2

    @cached_property
    def scattered_inputs(self) -> Floats:
        """K (1 - p): times J², the summed variance of a neuron's weights in a random network."""
        return self.indegrees * (1 - self.indegrees / self.sizes)

    def delayed(self, omega: Floats) -> Complexes:
        """The mean of exp(-iωd), by [frequency, target, source]."""
        return np.exp(-1j * omega[:, None, None] * self.population_delays) * np.ones(
            (len(self), 1), complex
        )

    def spread(self, by_population: Any) -> Floats:
        repeats = 1 if self.is_random else self.population_sizes
        return np.repeat(np.array(by_population, dtype=float), repeats, axis=0)

    def parameter(self, name: str) -> Floats:
        return self.spread([getattr(neuron, name) for neuron in self.neurons])

    def linear_model(
        self, connectivity: Floats, tau: Floats, noise: Floats, site: NoiseSite, **more: Any
    ) -> LinearModel:
        delay = self.spread(self.population_delays)
        return LinearModel(
            connectivity,
            tau=tau,
            delay=delay,
            noise=noise,
            noise_site=site,
            sizes=self.sizes,
            **more,
        )
