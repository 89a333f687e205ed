"""The neurons of the named populations, in the order of the scenario's matrix."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.nodes import PARROTS, NodeKinds
from nestcov.simulation.recorder import node_ids
from nestcov.simulation.synapse_list import read_synapses
from nestcov.support.arrays import Integers, Numbers


class Members:
    def __init__(self, populations: Mapping[str, Any]) -> None:
        self.ids = node_ids(populations, {})
        self.names = list(populations)
        self.nodes = list(populations.values())
        self.sizes = np.array([len(each) for each in self.nodes])
        self.bounds = np.append(0, np.cumsum(self.sizes))
        self.population_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        kinds = NodeKinds()
        is_member = np.zeros(nest.network_size + 1, bool)
        is_member[self.ids] = True
        self.is_generator = kinds.sending(None) & ~is_member
        """By node ID: the devices outside the populations."""
        self.private_parrots = _private_parrots(self.ids, kinds.of_type(*PARROTS) & ~is_member)
        """The IDs of the parrots outside the populations that feed just one of their neurons."""
        self.is_source = ~self.is_generator
        """By node ID: the nodes whose synapses make up the network, and are not its drive."""
        self.is_source[self.private_parrots] = False

    def __len__(self) -> int:
        return len(self.ids)

    def rows(self, population: int) -> slice:
        return slice(int(self.bounds[population]), int(self.bounds[population + 1]))

    def names_at(self, is_meant: Any) -> list[str]:
        """The names of the populations that hold one of the marked neurons."""
        return [self.names[a] for a in np.unique(self.population_of[is_meant])]


def _private_parrots(ids: Integers, is_parrot: Numbers) -> Integers:
    if not is_parrot.any():
        return np.zeros(0, int)
    sources = -read_synapses(ids, is_source=is_parrot).rows.sources
    return np.flatnonzero(np.bincount(sources) == 1)


def columns_of(nodes: Any) -> dict[str, Sequence[Any]]:
    """The status of nodes by key, with None where one lacks that key."""
    count = len(nodes)
    status = nodes.get() if count else {}
    columns = {key: [value] for key, value in status.items()} if count == 1 else status
    return defaultdict(lambda: [None] * count, columns)


def original_model(model: str) -> str:
    """The model that a copied model was copied from."""
    return str(nest.GetDefaults(model)["type_id"])
