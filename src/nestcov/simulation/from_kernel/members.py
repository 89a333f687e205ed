"""The neurons of the named populations, in the order of the scenario's matrix."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.recorder import node_ids


class Members:
    def __init__(self, populations: Mapping[str, Any]) -> None:
        self.ids = node_ids(populations, {})
        self.names = list(populations)
        self.nodes = list(populations.values())
        self.sizes = np.array([len(each) for each in self.nodes])
        self.bounds = np.append(0, np.cumsum(self.sizes))
        self.population_of = np.repeat(np.arange(len(self.sizes)), self.sizes)

    def __len__(self) -> int:
        return len(self.ids)

    def rows(self, population: int) -> slice:
        return slice(int(self.bounds[population]), int(self.bounds[population + 1]))

    def names_at(self, is_meant: Any) -> list[str]:
        """Of the populations that hold one of the marked neurons."""
        return [self.names[a] for a in np.unique(self.population_of[is_meant])]


def columns_of(nodes: Any) -> dict[str, Sequence[Any]]:
    """The status of nodes by key, with None where one lacks that key."""
    count = len(nodes)
    status = nodes.get() if count else {}
    columns = {key: [value] for key, value in status.items()} if count == 1 else status
    return defaultdict(lambda: [None] * count, columns)


def original_model(model: str) -> str:
    """What a copied model is a copy of."""
    return str(nest.GetDefaults(model)["type_id"])
