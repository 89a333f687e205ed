"""Connections of the kernel as arrays. NEST lists them slowly, so a large network is sampled."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.pynest import nest
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers

_SAMPLED_SYNAPSES = 300_000
_FEWEST_SAMPLED = 50
"""Neurons of each population, as long as all these together stay within `_FEWEST_IN_ALL`."""
_FEWEST_IN_ALL = 640
_READ_AT_ONCE = 20_000
"""Synapses. PyNEST takes 3 kB for the status of each."""
_HARMLESS_KEYS = {"receptor", "synapse_label"}


@dataclass(frozen=True, eq=False)
class Connections:
    """Of all ranks. A population is -1 for a node that is in none."""

    sources: Integers
    targets: Integers
    receptors: Integers
    weights: Floats
    delays: Floats
    source_populations: Integers
    target_populations: Integers
    sampled: list[Integers]
    """The neurons of each population whose connections these are."""

    def count_onto(self, population: int) -> int:
        return int(np.sum((self.target_populations == population) & (self.source_populations >= 0)))

    def between(self, target: int, source: int) -> Integers:
        is_target = self.target_populations == target
        return np.flatnonzero(is_target & (self.source_populations == source))


class Members:
    """The neurons of the named populations."""

    def __init__(self, populations: Mapping[str, Any]) -> None:
        self.names = list(populations)
        self.ids = [np.sort(nodes.tolist()) for nodes in populations.values()]
        self.sizes = np.array([len(each) for each in self.ids])
        self._populations = np.full(nest.network_size + 1, -1)
        for index, ids in enumerate(self.ids):
            self._populations[ids] = index

    def sampled_inputs(self) -> Connections:
        return self._sampled("target")

    def sampled_outputs(self) -> Connections:
        return self._sampled("source")

    def outside_input(self) -> Connections:
        """All that leaves the other nodes."""
        return self._read("source", np.flatnonzero(self._populations < 0)[1:], self.ids)

    def require_no_strangers(self, found: Connections) -> None:
        """Devices pass, and are looked at later."""
        is_outside = (found.source_populations < 0) & (found.target_populations >= 0)
        strangers, firsts = np.unique(found.sources[is_outside], return_index=True)
        if not len(strangers):
            return
        status = columns_of(nest.NodeCollection(strangers.tolist()))
        keys = "global_id", "model", "element_type", "local"
        neurons = [
            (node, model)
            for node, model, kind, is_local in zip(*(status[key] for key in keys), strict=True)
            if is_local and kind == "neuron"
        ]
        for node, model in sorted(chain(*ranks.gather(neurons)))[:1]:
            target = found.target_populations[is_outside][firsts[strangers == node][0]]
            raise InputError(
                f"{self.names[target]} gets input from node {node} ({model}), which is in none of "
                "the populations. Name its population too."
            )

    def _sampled(self, end: str) -> Connections:
        share = _SAMPLED_SYNAPSES / max(sum(ranks.gather(nest.num_connections)), 1)
        random = np.random.default_rng(0)
        fewest = min(_FEWEST_SAMPLED, -(-_FEWEST_IN_ALL // len(self.ids)))
        chosen = [
            np.sort(random.permutation(ids)[: max(fewest, round(share * len(ids)))])
            for ids in self.ids
        ]
        return self._read(end, np.sort(np.concatenate(chosen)), chosen)

    def _read(self, end: str, nodes: Integers, sampled: list[Integers]) -> Connections:
        found = (
            nest.GetConnections(**{end: nest.NodeCollection(nodes.tolist())}) if len(nodes) else ()
        )
        firsts = range(0, max(len(found), 1), _READ_AT_ONCE)
        local = np.hstack([_numbers_of(found[n : n + _READ_AT_ONCE]) for n in firsts])
        *places, weights, delays = np.hstack(ranks.gather(local))
        sources, targets, receptors = np.array(places, dtype=int)
        of_sources, of_targets = self._populations[sources], self._populations[targets]
        return Connections(
            sources, targets, receptors, weights, delays, of_sources, of_targets, sampled
        )


def _numbers_of(synapses: Any) -> Floats:
    """The rows are the source, target, receptor, weight and delay."""
    status = columns_of(synapses)
    # A synapse model with one weight for all reports it only among its defaults.
    models = status["synapse_model"]
    common = {model: nest.GetDefaults(model).get("weight") for model in set(models)}
    status["weight"] = [
        common[model] if weight is None else weight
        for weight, model in zip(status["weight"], models, strict=True)
    ]
    keys = "source", "target", "receptor", "weight", "delay"
    return np.nan_to_num(np.array([status[key] for key in keys], dtype=float))


def columns_of(collection: Any) -> dict[str, Sequence[Any]]:
    """The status of nodes or connections by key, with None where one lacks that key."""
    count = len(collection)
    status = collection.get() if count else {}
    columns = {key: [value] for key, value in status.items()} if count == 1 else status
    return defaultdict(lambda: [None] * count, columns)


def require_static_synapses() -> None:
    """NEST does not say what a copied model is a copy of, but its parameters tell."""
    plain, refused = set(nest.GetDefaults("static_synapse")), []
    for model in nest.synapse_models:
        defaults = nest.GetDefaults(model)
        is_static = set(defaults) - _HARMLESS_KEYS == plain and defaults["has_delay"]
        if defaults["num_connections"] and not is_static:
            refused.append(model)
    for model in chain(*ranks.gather(refused)):
        raise InputError(f"No scenario describes {model}: synapses must be static, with a delay.")
