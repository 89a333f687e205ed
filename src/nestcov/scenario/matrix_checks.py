"""What an explicit matrix and the arrays beside it must meet together."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError

from nestcov.neurons import Neuron
from nestcov.neurons.base import PopulationError, as_its_model
from nestcov.neurons.probed import DRIVE_KEY, MAX_TRAINS, ProbedNeuron
from nestcov.support.arrays import Floats
from nestcov.support.messages import describe_problem, suggestion

if TYPE_CHECKING:
    from nestcov.scenario.scenario import Scenario

BESIDE_MATRIX = "delay_matrix", "positions", "extent", "per_neuron"
_NO_NUMBERS = "model", "noise", "drive", "drive_weights"


def check_matrix(scenario: "Scenario") -> None:
    """Raises a ValueError."""
    network = scenario.network
    if not network.matrix:
        if given := [key for key in BESIDE_MATRIX if getattr(network, key)]:
            raise ValueError(f"network.{given[0]} needs network.matrix")
        return
    if (size := len(network.matrix)) != scenario.sizes.sum():
        raise ValueError(
            f"network.matrix has {size} rows, but the populations have "
            f"{scenario.sizes.sum()} neurons"
        )
    for key, values in _arrays(scenario):
        if len(values) != size:
            raise ValueError(f"network.{key} has {len(values)} rows, and network.matrix {size}")
    _check_delays(scenario)
    _check_extent(scenario)
    _check_own_parameters(scenario)
    inputs = np.split(np.diff(network.matrix.sparse.indptr), np.cumsum(scenario.sizes)[:-1])
    for population, counts in zip(scenario.populations, inputs, strict=False):
        if population.activity is not None and counts.any():
            raise ValueError(
                f"populations.{population.name} is external, and so its rows of network.matrix "
                "must be 0"
            )


def _arrays(scenario: "Scenario") -> Iterator[tuple[str, Floats]]:
    network = scenario.network
    if network.positions:
        yield "positions", network.positions.values
    for key, each in (network.per_neuron or {}).items():
        yield f"per_neuron.{key}", each.values


def _check_delays(scenario: "Scenario") -> None:
    weights, delays = scenario.network.matrix, scenario.network.delay_matrix
    if not (weights and delays):
        return
    if len(delays) != len(weights):
        raise ValueError(
            f"network.delay_matrix has {len(delays)} rows, and network.matrix {len(weights)}"
        )
    if len(lacking := np.flatnonzero(delays.at_synapses_of(weights) <= 0)):
        target = np.searchsorted(weights.sparse.indptr, lacking[0], "right") - 1
        raise ValueError(
            f"network.delay_matrix has no positive delay for {len(lacking):,} of the synapses, "
            f"such as that from neuron {weights.sparse.indices[lacking[0]]} onto {target}"
        )


def _check_extent(scenario: "Scenario") -> None:
    positions, extent = scenario.network.positions, scenario.network.extent
    if positions and np.isnan(positions.values).any():
        raise ValueError("network.positions must be finite")
    if extent is None:
        return
    if not positions:
        raise ValueError("network.extent needs network.positions")
    if len(extent) != (axes := positions.values[0].size):
        raise ValueError(f"network.extent needs a length for each of the {axes} axes")


def _check_values(scenario: "Scenario", key: str, values: Floats) -> None:
    for name, part in zip(
        scenario.names, np.split(values, np.cumsum(scenario.sizes)), strict=False
    ):
        if np.isnan(part).any() != np.isnan(part).all():
            raise ValueError(f"network.per_neuron.{key} must be NaN for all of {name}, or for none")
    train = DRIVE_KEY.fullmatch(key)
    if train and int(train[1]) >= MAX_TRAINS:
        raise ValueError(f"network.per_neuron.{key}: a drive has at most {MAX_TRAINS} trains")
    if (key == "noise_std" or (train and train[2] == "rate")) and (values < 0).any():
        raise ValueError(f"network.per_neuron.{key} must not be negative")


def _numeric_keys(neuron: Neuron) -> list[str] | None:
    """The keys that each neuron can have a value of. None where only NEST knows them."""
    if isinstance(neuron, ProbedNeuron):
        return None
    return [key for key in type(neuron).model_fields if key not in _NO_NUMBERS]


def _check_own_parameters(scenario: "Scenario") -> None:
    own, keys = scenario.network.per_neuron or {}, _numeric_keys(scenario.shared_neuron)
    for key, each in own.items():
        if each.values.ndim > 1:
            raise ValueError(f"network.per_neuron.{key} needs one number for each neuron")
        if keys is not None and key not in keys:
            raise ValueError(f"unknown key 'network.per_neuron.{key}'; {suggestion(key, keys)}")
        _check_values(scenario, key, each.values)
    if not own or keys is None:
        return
    rows = np.column_stack([each.values for each in own.values()])
    population_of = np.repeat(np.arange(len(scenario.sizes)), scenario.sizes)
    external = [a for a, each in enumerate(scenario.populations) if each.activity is not None]
    shared = scenario.neurons
    tables = [each.model_dump() for each in shared]
    keyed = np.column_stack([population_of, np.nan_to_num(rows)])
    distinct = np.unique(keyed, axis=0, return_index=True)[1]
    for row in distinct[~np.isin(population_of[distinct], external)].tolist():
        values = zip(own, rows[row].tolist(), strict=True)
        table = tables[population_of[row]] | {k: v for k, v in values if not np.isnan(v)}
        try:
            neuron = as_its_model(table)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = describe_problem(problem, ("network", "per_neuron", *problem["loc"]), own)
            raise ValueError(f"{cause} (neuron {row})") from None
        try:
            neuron.check_together({"its population": shared[population_of[row]], "it": neuron})
        except PopulationError as error:
            raise ValueError(f"network.per_neuron: {error.cause} (neuron {row})") from None
