"""A network of populations whose synapses are drawn at random by a rule."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nestcov.networks.base import AnyNetwork
from nestcov.networks.distributions import Distribution, delay_distribution, weight_distribution
from nestcov.support.arrays import Complexes, Floats, Integers

Rule = Literal["fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"]


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomNetwork(AnyNetwork):
    rule: Rule
    indegrees: Floats
    """The paper's K."""
    multiplicity: Floats
    """1, or 1 + p with multapses. To second order, such a network is one without them whose
    weights are larger by this factor, and its in-degrees smaller. `indegrees` are those."""
    given_weights: Floats
    """The centre of the weights' distribution."""
    weight_std: Floats
    delay_std: Floats

    @cached_property
    def population_of(self) -> Integers:
        return np.arange(len(self.names))

    @cached_property
    def sizes(self) -> Floats:
        return self.population_sizes.astype(float)

    @cached_property
    def weight_distribution(self) -> Distribution:
        drawn = weight_distribution(self.given_weights, self.weight_std)
        if (self.multiplicity == 1).all():
            return drawn
        mean, factor = drawn.moment(1)[..., None], self.multiplicity[..., None]
        return Distribution(factor * mean + np.sqrt(factor) * (drawn.values - mean), drawn.shares)

    @cached_property
    def weights(self) -> Floats:
        return self.weight_distribution.moment(1)

    @cached_property
    def summed_weights(self) -> Floats:
        return self.indegrees * self.weights

    @cached_property
    def summed_squares(self) -> Floats:
        return self.indegrees * self.weight_distribution.moment(2)

    @cached_property
    def scattered_inputs(self) -> Floats:
        """K (1 - p): what the choice of its sources adds to the variance of a neuron's weights."""
        return self.indegrees * (1 - self.indegrees / self.sizes)

    @cached_property
    def relative_scatter(self) -> Floats:
        """The summed variance of a neuron's weights, over the square of their mean J."""
        squares = np.where(self.weights != 0, self.weights**2, 1)
        of_weights = (self.summed_squares - self.indegrees * self.weights**2) / squares
        return self.scattered_inputs + of_weights * (self.weight_std > 0)

    @cached_property
    def delay_distribution(self) -> Distribution:
        delays, shares = delay_distribution(self.given_delays, self.delay_std, self.resolution)
        return Distribution(np.broadcast_to(delays, shares.shape), shares)

    @property
    def delay_range(self) -> tuple[float, float]:
        delays, shares = self.delay_distribution.values[0, 0], self.delay_distribution.shares
        in_use = delays[shares[self.indegrees > 0].any(axis=0)]
        return float(in_use.min(initial=delays.max())), float(delays.max())

    @property
    def has_delays_by_source(self) -> bool:
        return not self.delay_std.any() and bool((self.given_delays == self.given_delays[0]).all())

    @property
    def has_spread(self) -> bool:
        return bool(self.weight_std.any()) or not self.has_delays_by_source

    def delayed(self, omega: Floats) -> Complexes:
        """The mean of exp(-iωd) over the delays d, by [frequency, target, source]."""
        delays = self.delay_distribution
        phases = np.exp(-1j * np.outer(omega, delays.values[0, 0]))
        return np.asarray(np.tensordot(phases, delays.shares, axes=(1, 2)), complex)

    def representatives(self, tolerance: float = 0.0) -> dict[int, int]:
        """Maps each population that is not external to the first with the same neurons and input.

        ``tolerance`` is the relative difference of two in-degrees that still counts as the same.
        """
        tables = self.given_weights, self.weight_std, self.given_delays, self.delay_std

        def is_like(a: int, b: int) -> bool:
            return (
                self.neurons[a] == self.neurons[b]
                and all(np.array_equal(table[a], table[b]) for table in tables)
                and np.allclose(self.indegrees[a], self.indegrees[b], tolerance, 0)
            )

        found: dict[int, int] = {}
        for a in np.flatnonzero(~self.is_external).tolist():
            found[a] = next((b for b in found.values() if is_like(a, b)), a)
        return found
