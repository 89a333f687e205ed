"""The parameters of the kernel's neurons, and what its generators send them."""

from collections import defaultdict
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.fast_path import twin_file
from nestcov.extension.loader import installed_models
from nestcov.extension.pynest import nest
from nestcov.models import Status
from nestcov.simulation.from_kernel.connections import Members, columns_of
from nestcov.support import ranks
from nestcov.support.nestml_files import ModelText, nest_name
from nestcov.support.text_files import read_small_text

Trains = tuple[tuple[float, float], ...]


def status_of(name: str, nodes: Any, trains: Trains) -> Status:
    local: defaultdict[str, set[Any]] = defaultdict(set)
    columns = columns_of(nodes)
    for key, column in list(columns.items()):
        for value in compress(column, columns["local"]):
            if isinstance(value, np.ndarray):
                local[key].add(tuple(value.tolist()))
            elif isinstance(value, list | tuple) and all(isinstance(v, float) for v in value):
                local[key].add(tuple(value))
            elif isinstance(value, str | int | float):
                local[key].add(value)
    values: defaultdict[str, set[Any]] = defaultdict(set)
    for share in ranks.gather(local):
        for key, found in share.items():
            values[key] |= found
    models = sorted({_original(model) for model in values["model"]})
    status = Status(name, " and ".join(models), dict(values), trains)
    if len(models) > 1:
        raise status.refusal("a population has one model")
    status.require(frozen=False, ignore_and_spike=False)
    if "poisson_rates" in status:
        own = zip(status["poisson_rates"], status["poisson_weights"], strict=True)
        status = replace(status, trains=(*trains, *(train for train in own if train[0])))
    return _with_source(status)


def _with_source(status: Status) -> Status:
    """For a neuron of the user's NESTML, and for one of NEST's whose twin is only that."""
    sources = {nest_name(each.text): each for each in installed_models()}
    if file := twin_file(status.model):
        sources[status.model] = ModelText(file.name, read_small_text(file))
    if status.model not in sources:
        return status
    from nestcov.extension.codegen.generator import translated  # takes a second to import

    source = sources[status.model]
    code = translated(source.label, source.text)
    if code.ports.signal != "spikes" or len(code.ports.synaptic) != 1:
        raise status.refusal("a neuron from a NESTML file must spike, and have one receptor")
    names = tuple(each.nest_name for each in code.variables if each.role == "parameter")
    return replace(status, source=source, parameters=names)


def _original(model: str) -> str:
    """What a copied model is a copy of."""
    return str(nest.GetDefaults(model)["type_id"])


def poisson_trains(members: Members) -> list[Trains]:
    """By population: the rate and weight of each train, with those of one weight merged."""
    found = members.outside_input()
    members.require_no_strangers(found)
    reaches = found.target_populations >= 0
    rates = {node: _rate_of(node) for node in np.unique(found.sources[reaches]).tolist()}
    reaches &= found.receptors == 0  # a parrot ignores what comes to its other port
    by_neuron: defaultdict[int, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for source, target, weight in zip(
        *(each[reaches].tolist() for each in (found.sources, found.targets, found.weights)),
        strict=True,
    ):
        if rates[source]:
            by_neuron[target][weight] += rates[source]
    trains: list[Trains] = []
    for name, ids in zip(members.names, members.ids, strict=True):
        kinds = {
            tuple((round(rate, 8), weight) for weight, rate in sorted(by_neuron[node].items()))
            for node in ids.tolist()
        }
        if len(kinds) > 1:
            raise InputError(
                f"No scenario describes {name}: its neurons differ in the rate or the weight of "
                "their input from poisson_generator."
            )
        trains.append(kinds.pop())
    return trains


def _rate_of(node: int) -> Any:
    """Zero for a device that only reads."""
    status = nest.NodeCollection([node]).get()
    if status["element_type"] == "recorder":
        return 0.0
    if (model := _original(status["model"])) != "poisson_generator":
        raise InputError(f"No scenario describes the input from node {node} ({model}).")
    if status["origin"] + status["start"] > nest.biological_time or status["stop"] < 1e100:
        raise InputError(
            f"No scenario describes the poisson_generator {node}: it must be on, and never stop."
        )
    return status["rate"]
