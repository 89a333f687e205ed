"""The synapses of an explicit matrix, in the forms that the theory multiplies by."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.mean_field.circuit import Circuit
from nestcov.support.arrays import Floats, Integers, Numbers
from nestcov.support.memory import require_memory

_MOST_DELAY_GROUPS = 24
MANY_CLASSES = 16
"""Beyond it, the time to tabulate each class with input from each is out of all proportion."""
_MOST_MERGED = 6
"""More kinds than that are not the clusters of a few, and take too long all the same."""
_ALIKE = 0.1
_BYTES_PER_SYNAPSE, _BYTES_PER_NEURON = 130, 20_000
"""Measured peaks of the whole theory, on two cores."""


class Synapses:
    """An array "by synapse" has the order of the matrix's data."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.size, self._matrix = circuit, len(circuit), circuit.given_weights
        require_memory(
            _BYTES_PER_SYNAPSE * self._matrix.nnz + _BYTES_PER_NEURON * self.size,
            f"The theory of {self.size:,} neurons with {self._matrix.nnz:,} synapses",
            "Use a smaller network, or the average of a random one.",
        )
        self.weights: Floats = self._matrix.data
        self.sources: Integers = self._matrix.indices
        self.indegrees: Integers = np.diff(self._matrix.indptr)
        delays, self.delay_of = circuit.delay_choices
        shift = circuit.neurons[0].step_offset(circuit) * circuit.resolution * circuit.is_stepped
        self.delays: Floats = np.maximum(delays + shift, 0)
        """The distinct ones. Beside a simulation they are those of its time steps."""

    def at_targets(self, by_neuron: Numbers) -> Numbers:
        return np.repeat(by_neuron, self.indegrees)

    def matrix(self, by_synapse: Numbers) -> Any:
        """Sparse, by [target, source]."""
        structure = self._matrix.indices, self._matrix.indptr
        return scipy.sparse.csr_array((by_synapse, *structure), shape=self._matrix.shape)

    @cached_property
    def classes(self) -> Integers:
        """By neuron. A class is the excitatory or the inhibitory neurons of one population.

        Among many, those that are alike count as one. What parts them then shows as patterns.
        """
        population_of = self.circuit.population_of
        signs = np.sign(np.bincount(self.sources, self.weights, self.size))
        usual = np.bincount(population_of, signs)[population_of]
        is_inhibitory = np.where(signs != 0, signs, usual) < 0
        labels = np.unique(2 * population_of + is_inhibitory, return_inverse=True)[1]
        if labels.max() < MANY_CLASSES:
            return labels
        merged = self._merged(labels)
        return merged[labels] if merged.max() < _MOST_MERGED else labels

    def _merged(self, labels: Integers) -> Integers:
        """By class: one number for those with equal neurons, and with like input and output."""
        circuit, ones = self.circuit, np.ones(self.size)
        signed = [self.matrix(np.maximum(side * self.weights, 0)) for side in (1, -1)]
        sums = [each @ ones for each in signed] + [ones @ each for each in signed]
        means = np.column_stack([np.bincount(labels, each) / np.bincount(labels) for each in sums])
        populations = circuit.population_of[np.unique(labels, return_index=True)[1]].tolist()
        kinds = [(circuit.neurons[a], circuit.external.get(a)) for a in populations]
        firsts: list[int] = []
        for label, kind in enumerate(kinds):
            alike = (
                each
                for each in firsts
                if kinds[each] == kind and np.allclose(means[each], means[label], _ALIKE, 0)
            )
            firsts.append(next(alike, label))
        return np.unique(firsts, return_inverse=True)[1]

    @cached_property
    def _delay_groups(self) -> tuple[Floats, Any, Integers]:
        """Each group's delay, and the order and the row bounds that sort the synapses into them."""
        if len(self.delays) == 1:
            return self.delays, slice(None), self._matrix.indptr
        delays, group_of = self.delays, np.arange(len(self.delays))
        if len(delays) > _MOST_DELAY_GROUPS:
            places = (delays - delays[0]) / np.ptp(delays) * (_MOST_DELAY_GROUPS - 1e-9)
            group_of = np.unique(places.astype(int), return_inverse=True)[1]
            counts = np.bincount(self.delay_of, minlength=len(delays)) + 1e-9
            delays = np.bincount(group_of, counts * delays) / np.bincount(group_of, counts)
        rows = self.at_targets(np.arange(self.size) * len(delays)) + group_of[self.delay_of]
        bounds = np.append(0, np.cumsum(np.bincount(rows, minlength=self.size * len(delays))))
        return delays, np.argsort(rows, kind="stable"), bounds

    @property
    def group_delays(self) -> Floats:
        """Of the groups of `inputs_by_delay`. Very many different delays are taken together."""
        return self._delay_groups[0]

    def inputs_by_delay(self, by_synapse: Floats, patterns: Floats) -> Floats:
        """What each pattern of activity gives each neuron, by [target, delay group, pattern]."""
        delays, order, bounds = self._delay_groups
        parts = by_synapse[order], self.sources[order], bounds
        grouped = scipy.sparse.csr_array(parts, shape=(self.size * len(delays), self.size))
        return np.reshape(grouped @ patterns, (self.size, len(delays), -1))


def indicators(labels: Integers) -> Floats:
    """Orthonormal columns, one for the neurons of each label from 0."""
    columns = labels[:, None] == np.arange(labels.max() + 1)
    return columns / np.sqrt(columns.sum(axis=0))
