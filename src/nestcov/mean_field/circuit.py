"""A network as the neuron models see it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nestcov.errors import TheoryLimitError
from nestcov.linear.linear_model import MOST_UNITS, LinearModel, NoiseSite, delay_factor
from nestcov.mean_field.synapses import Distribution, delay_distribution, weight_distribution
from nestcov.support.arrays import Complexes, Floats, Integers, Numbers

Rule = Literal["fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"]
HZ_TIMES_MS = 1000.0
"""One, in these units. A Poisson train of r Hz is white noise of r · 1000 Hz² ms."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Circuit:
    """The populations of a random network, or the neurons of an explicit matrix.

    Matrices are by [target, source].
    """

    names: tuple[str, ...]
    neurons: tuple[Any, ...]
    """The parameter table of each population."""
    population_sizes: Integers
    external: dict[int, float]
    """The activity of each population that gets no input, by its index."""
    rule: Rule | None
    """None for an explicit matrix."""
    indegrees: Any
    """The paper's K, or 1 for an explicit matrix."""
    multiplicity: Floats
    """1, or 1 + p with multapses. To second order, such a network is one without them whose
    weights are larger by this factor, and its in-degrees smaller. `indegrees` are those."""
    given_weights: Any
    """The centre of their distribution. A sparse array for an explicit matrix."""
    weight_std: Floats
    given_delays: Floats
    """Between populations, like the standard deviations."""
    delay_std: Floats
    resolution: float
    is_stepped: bool = False
    """Whether the theory is to be compared with a simulation of that resolution."""
    synapse_delays: Floats | None = None
    """Of an explicit matrix, in the order of its data. They replace `given_delays`."""
    own_parameters: dict[str, Floats] = field(default_factory=dict)
    """By neuron of an explicit matrix. They replace its population's, unless they are NaN or
    that is external."""
    own_drive: dict[tuple[int, str], Floats] = field(default_factory=dict)
    """The same, for the "rate" or the "weight" of the drive's train with that number."""

    @property
    def is_random(self) -> bool:
        return self.rule is not None

    def __len__(self) -> int:
        return int(self.given_weights.shape[0])

    @cached_property
    def sizes(self) -> Floats:
        return self.population_sizes.astype(float) if self.is_random else np.ones(len(self))

    @cached_property
    def population_of(self) -> Integers:
        """By unit."""
        return self.spread(np.arange(len(self.names))).astype(int)

    @cached_property
    def is_external(self) -> Numbers:
        """By unit."""
        return np.isin(self.population_of, list(self.external))

    @cached_property
    def external_activity(self) -> Floats:
        """By unit, and zero for those that are not external."""
        return self.spread([self.external.get(a, 0.0) for a in range(len(self.names))])

    @cached_property
    def delay_choices(self) -> tuple[Floats, Integers]:
        """The distinct delays of an explicit matrix, and which of them each synapse has.

        A synapse's own delay is rounded to whole steps, as NEST does it.
        """
        if self.synapse_delays is not None:
            steps = np.floor(self.synapse_delays / self.resolution + 0.5 + 1e-9)
            distinct = np.unique(steps)
            delays, choices = distinct * self.resolution, np.searchsorted(distinct, steps)
        else:
            delays, table = np.unique(self.given_delays, return_inverse=True)
            matrix, populations = self.given_weights, self.population_of.astype(np.uint8)
            targets = np.repeat(populations, np.diff(matrix.indptr))
            table = table.reshape(self.given_delays.shape).astype(np.int16)
            choices = table[targets, populations[matrix.indices]]
        delays = delays if len(delays) else np.array([self.resolution])
        return delays, choices.astype(np.min_scalar_type(len(delays)))

    @property
    def has_delays_by_source(self) -> bool:
        """Whether all synapses from one population have the same delay."""
        is_alike = (self.given_delays == self.given_delays[0]).all()
        return self.synapse_delays is None and not self.delay_std.any() and bool(is_alike)

    @cached_property
    def drawn_weights(self) -> Distribution:
        """Of a random network."""
        drawn = weight_distribution(self.given_weights, self.weight_std)
        if (self.multiplicity == 1).all():
            return drawn
        mean, factor = drawn.moment(1)[..., None], self.multiplicity[..., None]
        return Distribution(factor * mean + np.sqrt(factor) * (drawn.values - mean), drawn.shares)

    @cached_property
    def weights(self) -> Floats:
        """The mean J. A matrix too large to be dense stays sparse."""
        if self.is_random:
            return self.drawn_weights.moment(1)
        return self.given_weights if len(self) > MOST_UNITS else self.given_weights.toarray()

    @cached_property
    def summed_weights(self) -> Floats:
        """K J."""
        return self.indegrees * self.weights if self.is_random else self.weights

    @cached_property
    def summed_squares(self) -> Floats:
        """K J², averaged over the weights."""
        return self.indegrees * self.drawn_weights.moment(2) if self.is_random else self.weights**2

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
    def drawn_delays(self) -> Distribution:
        """Of a random network."""
        delays, shares = delay_distribution(self.given_delays, self.delay_std, self.resolution)
        return Distribution(np.broadcast_to(delays, shares.shape), shares)

    @cached_property
    def _delays(self) -> tuple[Floats, tuple[Floats, Floats] | None]:
        """By source, and how the delays lie beyond those, if that does not say all."""
        if self.has_delays_by_source:
            return self.spread(self.given_delays[0]), None
        if not self.is_random:
            raise TheoryLimitError(
                "A LinearModel of a matrix needs one delay for each source population."
            )
        delays, shares = self.drawn_delays.values[0, 0], self.drawn_delays.shares
        return np.full(len(self), delays[0]), (delays - delays[0], shares)

    @property
    def has_spread(self) -> bool:
        """Whether the synapses from one population differ in weight or in delay."""
        return bool(self.weight_std.any()) or not self.has_delays_by_source

    @property
    def longest_delay(self) -> float:
        if not self.is_random:
            return float(self.delay_choices[0].max())
        first, spread = self._delays
        return float(first.max() + (spread[0][-1] if spread else 0))

    def delayed(self, omega: Floats) -> Complexes:
        """The mean of exp(-iωd), by [frequency, target, source]."""
        return np.broadcast_to(
            delay_factor(omega, *self._delays), (len(omega), len(self), len(self))
        )

    def kind(self, target: int) -> tuple[Any, ...]:
        """Equal for populations with the same neurons and the same input. In-degrees come last."""
        rows = (
            self.given_weights,
            self.weight_std,
            self.given_delays,
            self.delay_std,
            self.indegrees,
        )
        return (
            self.neurons[target],
            self.external.get(target),
            *(row[target].tobytes() for row in rows),
        )

    def spread(self, by_population: Any) -> Floats:
        repeats = 1 if self.is_random else self.population_sizes
        return np.repeat(np.array(by_population, dtype=float), repeats, axis=0)

    def parameter(self, name: str) -> Floats:
        shared = self.spread([getattr(neuron, name) for neuron in self.neurons])
        return self.own_or_shared(self.own_parameters.get(name, shared), shared)

    def own_or_shared(self, own: Floats, shared: Floats) -> Floats:
        return np.where(self.is_external | np.isnan(own), shared, own)

    def linear_model(
        self, connectivity: Floats, tau: Floats, noise: Floats, site: NoiseSite, **more: Any
    ) -> LinearModel:
        delay, spread = self._delays
        return LinearModel(
            connectivity,
            tau=tau,
            delay=delay,
            noise=noise,
            noise_site=site,
            sizes=self.sizes,
            delay_spread=spread,
            **more,
        )
