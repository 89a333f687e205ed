"""Reads a scenario from a network that a user's script has built in NEST's kernel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.loader import wishes
from nestcov.extension.pynest import join_ranks, nest
from nestcov.models import MODELS, Neuron, Status
from nestcov.scenario import Scenario, load_scenario
from nestcov.simulation.from_kernel.connections import Members, require_static_synapses
from nestcov.simulation.from_kernel.nodes import poisson_trains, status_of
from nestcov.simulation.from_kernel.projections import network_table
from nestcov.simulation.recorder import node_ids

_RELAY = "parrot_neuron"


def scenario_from_kernel(
    populations: Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario of the random network that these NodeCollections form, by population name.

    Call it after connecting, and under MPI on every rank. What a scenario cannot describe is
    refused by name. ``changes`` has dotted keys, as for `load_scenario`.
    """
    join_ranks()
    node_ids(populations, {})
    members = Members(populations)
    require_static_synapses()
    sample = members.sampled_inputs()
    members.require_no_strangers(sample)
    trains = poisson_trains(members)
    found = [status_of(*pair, each) for pair, each in zip(populations.items(), trains, strict=True)]
    inner = [status for status in found if status.model != _RELAY]
    model = _model_of(inner)
    read = {status.population: model.from_nest(status) for status in inner}
    shared = read[inner[0].population][0]
    tables = []
    for index, status in enumerate(found):
        table: dict[str, Any] = {"name": status.population, "size": int(members.sizes[index])}
        if status.model == _RELAY:
            table["activity"] = _relayed_rate(status, model, sample.count_onto(index))
        else:
            own = read[status.population][0]
            table["neuron"] = _differing(own, shared)
        tables.append(table)
    scales = np.array([read.get(name, ({}, 0))[1] for name in populations])
    network = network_table(members, sample, scales)
    ours = ("_nestml", "ginzburg_neuron") if wishes.fast_path else "_nestml"
    is_stock = any(not status.model.endswith(ours) for status in inner)
    if network["multapses"] and model.signal == "binary" and is_stock:
        raise InputError(
            "NEST's own binary neurons decode two connections from one source wrongly. Connect "
            "with allow_multapses off."
        )
    simulation = {"resolution": nest.resolution, "seed": nest.rng_seed}
    return load_scenario(
        {"network": network, "neuron": shared, "populations": tables, "simulation": simulation},
        changes,
    )


def _differing(own: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """A population with a NESTML file of its own shares no parameter with the others."""
    has_own_file = own.get("text") != shared.get("text")
    return {key: own[key] for key in own if own[key] != shared[key] or has_own_file}


def _model_of(populations: list[Status]) -> type[Neuron]:
    known = {name: model for model in MODELS.values() for name in model.nest_models}
    known |= {status.model: MODELS["nestml"] for status in populations if status.source}
    if not populations:
        raise InputError(f"All populations are of {_RELAY}, so there is no network.")
    for status in populations:
        if status.model not in known:
            raise status.refusal("it is none of nestcov's models, and has no twin")
        if known[status.model] is not known[populations[0].model]:
            raise status.refusal(f"it does not go with {populations[0].model} in one network")
    return known[populations[0].model]


def _relayed_rate(status: Status, model: type[Neuron], recurrent_inputs: int) -> float:
    """Parrots of Poisson generators are an external population."""
    if recurrent_inputs or model.signal != "spikes":
        raise status.refusal("parrots can only pass Poisson input on to spiking neurons")
    return sum(rate for rate, _ in status.trains)
