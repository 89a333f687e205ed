"""From the populations' status to the scenario's tables of neurons."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.pynest import nest
from nestcov.neurons import MODELS, Neuron, Status
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.nodes import one_if_equal
from nestcov.simulation.from_kernel.obstacles import Obstacles
from nestcov.simulation.model_keys import needs_receptors
from nestcov.simulation.neurons import NO_SINGLE_NEURONS
from nestcov.simulation.nodes import PARROTS
from nestcov.support.arrays import Floats

RELAYS = *PARROTS, "spike_generator"
"""The models of an external population."""
_WITH_FORMULA = {name: model for model in MODELS.values() for name in model.nest_models}


@dataclass(eq=False)
class NeuronTables:
    scale: Floats
    """By target: the scenario's weight for one of NEST's."""
    shared: dict[str, Any] = field(default_factory=dict)
    populations: list[dict[str, Any]] = field(default_factory=list)
    per_neuron: dict[str, Floats] = field(default_factory=dict)


def descriptions(
    members: Members, found: Sequence[Status], signal: str | None, obstacles: Obstacles
) -> list[NeuronTables]:
    """The best comes first: neurons for which there is a formula, and then measured ones."""
    inner = [status for status in found if status.model not in RELAYS]
    kinds = {_WITH_FORMULA.get(status.model) for status in inner}
    choices = []
    if len(kinds) == 1 and None not in kinds:
        doubts = Obstacles() if signal == "spikes" else obstacles
        tables = _tables(members, found, next(iter(kinds)), doubts)
        try:
            doubts.require_none()
            choices.append(tables)
        except InputError:
            pass
    elif signal != "spikes":
        for status in inner:
            obstacles.add(str(status.refusal(_why_no_formula(status))))
    if signal == "spikes":
        choices.append(_tables(members, found, None, Obstacles() if choices else obstacles))
    return choices


def _why_no_formula(status: Status) -> str:
    if status.model in _WITH_FORMULA:
        return "neurons that send no spikes must all be binary, or all linear rate neurons"
    return "it sends no spikes, and is none of nestcov's binary and rate neurons"


def _tables(
    members: Members, found: Sequence[Status], kind: type[Neuron] | None, obstacles: Obstacles
) -> NeuronTables:
    tables = NeuronTables(np.ones(len(members)))
    for status in found:
        rows = members.rows(members.names.index(status.population))
        table: dict[str, Any] = {"name": status.population, "size": rows.stop - rows.start}
        tables.populations.append(table)
        with obstacles.collected():
            if status.model in RELAYS:
                table["activity"] = _relayed_rate(status)
                continue
            own, tables.scale[rows] = (kind or _measured_kind(status)).from_nest(status)
            own = _without_arrays(own, tables, rows)
            tables.shared = tables.shared or own
            table["neuron"] = _differing(own, tables.shared)
    return tables


def _measured_kind(status: Status) -> type[Neuron]:
    if status.model in NO_SINGLE_NEURONS:
        raise status.refusal(NO_SINGLE_NEURONS[status.model])
    if not status.source and needs_receptors(nest.GetDefaults(status.model)):
        raise status.refusal("it has several receptors, and a scenario cannot choose among them")
    return MODELS["nestml" if status.source else "nest"]


def _relayed_rate(status: Status) -> float:
    """The one rate of an external population, in Hz."""
    rate = one_if_equal(np.atleast_1d(sum(rate for rate, _ in status.trains)))
    if np.ndim(rate):
        raise status.refusal(
            "its trains differ in their rate. Make a population of those of each rate"
        )
    return float(rate)


def _without_arrays(
    table: dict[str, Any], tables: NeuronTables, rows: slice, prefix: str = ""
) -> dict[str, Any]:
    """The table with the first neuron's value for each array.

    Arrays move to ``tables.per_neuron``.
    """
    plain = dict(table)
    for key, value in table.items():
        if isinstance(value, np.ndarray):
            empty = np.full(len(tables.scale), np.nan)
            tables.per_neuron.setdefault(prefix + key, empty)[rows] = value
            plain[key] = float(value[0])
        elif key == "parameters":
            plain[key] = _without_arrays(value, tables, rows)
        elif key == "drive":
            plain[key] = [
                _without_arrays(train, tables, rows, f"drive_{n}_") for n, train in enumerate(value)
            ]
    return plain


def _differing(own: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """A population of another model shares nothing with the others."""
    if any(own.get(key) != shared.get(key) for key in ("model", "name", "text")):
        return own
    differing = {key: value for key, value in own.items() if value != shared.get(key)}
    if "parameters" in differing:
        differing["parameters"] = _differing(own["parameters"], shared["parameters"])
    return differing
