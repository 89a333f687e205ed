"""The checked scenario, and how it is made from tables."""

import textwrap
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import ValidationError, model_validator
from pydantic_core import ErrorDetails

from nestcov.errors import InputError
from nestcov.mean_field.circuit import Circuit
from nestcov.models import MODELS
from nestcov.models.probed import DRIVE_KEY
from nestcov.scenario.changes import plain_copy, set_key
from nestcov.scenario.checks import check
from nestcov.scenario.description import Description, by_projection
from nestcov.scenario.model_files import read_files
from nestcov.scenario.network import Network, Population
from nestcov.settings import Analysis, Simulation
from nestcov.support.display import Shown, Summary
from nestcov.support.messages import describe_problem, line_of

_LONGEST_VALUE = 80


class Scenario(Shown, Description):
    """A network, its neuron model, and how to simulate and analyze it. `load_scenario` makes one.

    It is frozen, and its tables are attributes.

    Example:
        >>> scenario = nestcov.load_scenario("binary").replace({"network.delay": 3.0})
        >>> scenario.network.delay, scenario.sizes.tolist()
        (3.0, [2000, 500])
    """

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """Change some keys.

        Args:
            changes: The new values by dotted key, such as ``{"network.delay": 3.0}``.

        Returns:
            A changed copy.
        """
        return validated(plain_copy(self.model_dump()), changes)

    def _summary(self) -> Summary:
        tables = self.model_dump(exclude_none=True, exclude_defaults=True)
        tables["neuron"] = {"model": self.neuron.model} | tables["neuron"]
        tables.pop("populations", None)
        sizes = (f"{name}: {size:,}" for name, size in zip(self.names, self.sizes, strict=True))
        rows = [["populations", ", ".join(sizes)]] + [
            [f"{table}.{key}", str(value)]
            for table, own in tables.items()
            for key, value in own.items()
        ]
        rows = [[key, textwrap.shorten(value, _LONGEST_VALUE)] for key, value in rows]
        remarks = ["Keys at their default are left out."]
        return Summary("Scenario", ["key", "value"], rows, remarks, has_numbers=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check(self)
        return self


def circuit_of(scenario: Scenario, is_stepped: bool = False) -> Circuit:
    """The scenario as its neuron model sees it."""
    network, count = scenario.network, len(scenario.sizes)
    weight_std = by_projection(network.weight_std, count)
    if not scenario.populations:
        weight_std = weight_std * np.abs([1.0, network.g or 0.0])[:count]
    multiplicity = np.ones((count, count))
    if network.multapses:
        multiplicity += scenario.indegrees / scenario.sizes
    own = {key: each.values for key, each in (network.per_neuron or {}).items()}
    of_drive = [found for found in map(DRIVE_KEY.fullmatch, own) if found]
    own_drive = {(int(found[1]), found[2]): own.pop(found[0]) for found in of_drive}
    return Circuit(
        names=scenario.names,
        neurons=scenario.neurons,
        population_sizes=scenario.sizes,
        external={
            index: each.activity
            for index, each in enumerate(scenario.populations)
            if each.activity is not None
        },
        rule=None if network.matrix else network.rule,
        indegrees=1.0 if network.matrix else scenario.indegrees / multiplicity,
        multiplicity=multiplicity,
        given_weights=network.matrix.sparse if network.matrix else scenario.weights,
        weight_std=weight_std if network.matrix else weight_std * (scenario.weights != 0),
        given_delays=by_projection(network.delay, count),
        delay_std=by_projection(network.delay_std, count),
        resolution=scenario.simulation.resolution,
        is_stepped=is_stepped,
        synapse_delays=network.delay_matrix.at_synapses_of(network.matrix)
        if network.delay_matrix and network.matrix
        else None,
        own_parameters=own,
        own_drive=own_drive,
    )


KEYS = {
    "network": list(Network.model_fields),
    "simulation": list(Simulation.model_fields),
    "analysis": list(Analysis.model_fields),
}


def validated(
    tables: dict[str, Any], changes: Mapping[str, Any], label: str = "", text: str = ""
) -> Scenario:
    """The tables with the changes. ``label`` and ``text`` are of the file that they came from."""
    for key, value in changes.items():
        set_key(tables, key, plain_copy(value, key.rpartition(".")[2]))
        if key.endswith("neuron.file") and (text_key := f"{key[:-4]}text") not in changes:
            set_key(tables, text_key, None)
    read_files(tables)

    def describe(problem: ErrorDetails) -> str:
        path = [part for part in problem["loc"] if part not in ("[one]", "[list]", "[rows]")]
        message = describe_problem(problem, _by_name(path, tables), _keys_beside(path, tables))
        if not label or ".".join(map(str, path)) in changes:
            return message
        return f"{label}{line_of(path, text)}: {message}"

    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] == "missing")
        raise InputError("\n".join(map(describe, problems[:10]))) from None


def _by_name(path: list[str | int], tables: dict[str, Any]) -> list[str | int]:
    """A population goes by its name, if it has one."""
    if path[:1] == ["populations"] and len(path) > 2 and path[2] != "name":
        name = tables["populations"][path[1]].get("name")
        return [
            path[0],
            name if isinstance(name, str) and name.isprintable() else path[1],
            *path[2:],
        ]
    return path


def _keys_beside(path: list[str | int], tables: dict[str, Any]) -> list[str]:
    """Keys of other tables are offered too, for one that was put into the wrong table."""
    others = [f"{table}.{key}" for table, names in KEYS.items() for key in names]
    if len(path) < 2:
        return [*Scenario.model_fields, *others]
    if path[0] == "neuron":
        return [*MODELS[str(tables["neuron"]["model"])].model_fields, *others]
    return [*KEYS.get(str(path[0]), Population.model_fields), *others]
