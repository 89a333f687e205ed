"""A network in which each synapse is known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.networks.base import AnyNetwork
from nestcov.support.arrays import Floats, Integers, Numbers
from nestcov.support.defaults import MAX_DENSE_UNITS

_MAX_DELAY_GROUPS = 24
MANY_CLASSES = 16
"""With more classes, the time to tabulate each with input from each is out of all proportion."""
_MAX_MERGED = 6
"""More merged classes than that are not the clusters of a few, and take too long all the same."""
ALIKE = 0.1
"""Classes of equal neurons are alike if their input differs by less than this share."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExplicitNetwork(AnyNetwork):
    """An array "by synapse" has the order of the sparse matrix's data."""

    sparse_weights: Any
    synapse_delays: Floats | None = None
    """The delay of each synapse. They replace `given_delays`."""

    @cached_property
    def population_of(self) -> Integers:
        return np.repeat(np.arange(len(self.names)), self.population_sizes)

    @property
    def size(self) -> int:
        """The number of neurons."""
        return len(self)

    @cached_property
    def sizes(self) -> Floats:
        return np.ones(len(self))

    @cached_property
    def weights(self) -> Floats:
        """The matrix, which stays sparse if it is too large to be dense."""
        return self.sparse_weights if len(self) > MAX_DENSE_UNITS else self.sparse_weights.toarray()

    @property
    def summed_weights(self) -> Floats:
        return self.weights

    @cached_property
    def summed_squares(self) -> Floats:
        return self.weights**2

    @property
    def synapse_weights(self) -> Floats:
        return self.sparse_weights.data

    @property
    def sources(self) -> Integers:
        """The source of each synapse."""
        return self.sparse_weights.indices

    @cached_property
    def indegrees(self) -> Integers:
        """The number of synapses onto each neuron."""
        return np.diff(self.sparse_weights.indptr)

    @cached_property
    def delay_choices(self) -> tuple[Floats, Integers]:
        """The distinct delays, and which of them each synapse has.

        A synapse's own delay is rounded to whole steps, as NEST does it.
        """
        if self.synapse_delays is not None:
            steps = np.floor(self.synapse_delays / self.resolution + 0.5 + 1e-9)
            distinct = np.unique(steps)
            delays, choices = distinct * self.resolution, np.searchsorted(distinct, steps)
        else:
            delays, table = np.unique(self.given_delays, return_inverse=True)
            matrix, populations = self.sparse_weights, self.population_of.astype(np.uint8)
            targets = np.repeat(populations, np.diff(matrix.indptr))
            table = table.reshape(self.given_delays.shape).astype(np.int16)
            choices = table[targets, populations[matrix.indices]]
        delays = delays if len(delays) else np.array([self.resolution])
        return delays, choices.astype(np.min_scalar_type(len(delays)))

    @property
    def delay_range(self) -> tuple[float, float]:
        return float(self.delay_choices[0].min()), float(self.delay_choices[0].max())

    @property
    def has_delays_by_source(self) -> bool:
        is_alike = bool((self.given_delays == self.given_delays[0]).all())
        return self.synapse_delays is None and is_alike

    @cached_property
    def delays(self) -> Floats:
        """The distinct effective delays, which beside a simulation are those of its time steps."""
        return np.maximum(self.delay_choices[0] + self.delay_shift, 0)

    @property
    def delay_of(self) -> Integers:
        """The place of each synapse's delay among `delays`."""
        return self.delay_choices[1]

    def at_targets(self, by_neuron: Numbers) -> Numbers:
        return np.repeat(by_neuron, self.indegrees)

    def matrix(self, by_synapse: Numbers) -> Any:
        """A sparse matrix with these values at the synapses."""
        structure = self.sparse_weights.indices, self.sparse_weights.indptr
        return scipy.sparse.csr_array((by_synapse, *structure), shape=self.sparse_weights.shape)

    @cached_property
    def classes(self) -> Integers:
        """The class of each neuron: the excitatory or the inhibitory neurons of its population.

        Among many, those that are alike count as one. What parts them then shows as patterns.
        """
        population_of = self.population_of
        signs = np.sign(np.bincount(self.sources, self.synapse_weights, len(self)))
        usual = np.bincount(population_of, signs)[population_of]
        is_inhibitory = np.where(signs != 0, signs, usual) < 0
        labels = np.unique(2 * population_of + is_inhibitory, return_inverse=True)[1]
        if labels.max() < MANY_CLASSES:
            return labels
        merged = self._merged(labels)
        return merged[labels] if merged.max() < _MAX_MERGED else labels

    def _merged(self, labels: Integers) -> Integers:
        """A new label for each class. Those with equal neurons, input and output share one."""
        ones = np.ones(len(self))
        signed = [self.matrix(np.maximum(side * self.synapse_weights, 0)) for side in (1, -1)]
        sums = [each @ ones for each in signed] + [ones @ each for each in signed]
        means = np.column_stack([np.bincount(labels, each) / np.bincount(labels) for each in sums])
        populations = self.population_of[np.unique(labels, return_index=True)[1]].tolist()
        kinds = [(self.neurons[a], self.external.get(a)) for a in populations]
        firsts: list[int] = []
        for label, kind in enumerate(kinds):
            alike = (
                each
                for each in firsts
                if kinds[each] == kind and np.allclose(means[each], means[label], ALIKE, 0)
            )
            firsts.append(next(alike, label))
        return np.unique(firsts, return_inverse=True)[1]

    @cached_property
    def _delay_groups(self) -> tuple[Floats, Any, Integers]:
        """The delay of each group, and the order and the row bounds that sort the synapses into
        groups."""
        if len(self.delays) == 1:
            return self.delays, slice(None), self.sparse_weights.indptr
        delays, group_of = self.delays, np.arange(len(self.delays))
        if len(delays) > _MAX_DELAY_GROUPS:
            places = (delays - delays[0]) / np.ptp(delays) * (_MAX_DELAY_GROUPS - 1e-9)
            group_of = np.unique(places.astype(int), return_inverse=True)[1]
            counts = np.bincount(self.delay_of, minlength=len(delays)) + 1e-9
            delays = np.bincount(group_of, counts * delays) / np.bincount(group_of, counts)
        rows = self.at_targets(np.arange(len(self)) * len(delays)) + group_of[self.delay_of]
        bounds = np.append(0, np.cumsum(np.bincount(rows, minlength=len(self) * len(delays))))
        return delays, np.argsort(rows, kind="stable"), bounds

    @property
    def group_delays(self) -> Floats:
        """The delay of each group of `inputs_by_delay`. Very many delays are taken together."""
        return self._delay_groups[0]

    def inputs_by_delay(self, by_synapse: Floats, patterns: Floats) -> Floats:
        """The input that each pattern of activity gives, by [target, delay group, pattern]."""
        delays, order, bounds = self._delay_groups
        parts = by_synapse[order], self.sources[order], bounds
        grouped = scipy.sparse.csr_array(parts, shape=(len(self) * len(delays), len(self)))
        return np.reshape(grouped @ patterns, (len(self), len(delays), -1))
