"""The scenario as a whole, and the network that it describes, for P populations."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from nestcov.errors import InputError
from nestcov.mean_field.units import Units
from nestcov.models import MODELS, Neuron
from nestcov.scenario.changes import plain_copy, set_key
from nestcov.scenario.messages import describe_problem, line_of
from nestcov.scenario.network import Network, Population
from nestcov.support.arrays import Floats, Integers
from nestcov.support.grid import DEFAULT_MAX_LAG, lag_grid
from nestcov.support.tables import Count, NonNegative, Positive, Size, Table, TimeScale

MOST_POPULATIONS = 64
MOST_CHOSEN_NEURONS = 64
_DEFAULT_STRETCH = 20


def _as_its_model(table: Any) -> Any:
    """Looked up at each use, so that a model defined outside this package works too."""
    if not isinstance(table, Mapping):
        return table
    if "model" not in table:
        raise PydanticCustomError("no_model", "no model")
    if (name := str(table["model"])) not in MODELS:
        raise PydanticCustomError("unknown_model", "unknown model", {"name": name})
    return MODELS[name].model_validate(table)


class Simulation(Table):
    duration: Positive = 10_000.0
    """Recorded time, after the warm-up."""
    warmup: NonNegative = 500.0
    resolution: TimeScale = 0.1
    seed: Annotated[Count, Field(ge=1, lt=2**32 - 1)] = 1
    """In NEST's range, which leaves out zero."""
    precision: Positive | None = None
    """Go on past the duration until the statistical error is at most this."""
    max_duration: Positive | None = None
    """Where that ends at the latest."""

    @property
    def longest(self) -> float:
        """The most time that may be recorded."""
        if self.precision is None:
            return self.duration
        return self.max_duration or _DEFAULT_STRETCH * self.duration

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_duration is not None and self.max_duration < self.duration:
            raise ValueError(
                f"max_duration ({self.max_duration:g} ms) must not be shorter than duration "
                f"({self.duration:g} ms)"
            )
        return self


class Analysis(Table):
    bin_width: TimeScale = 1.0
    max_lag: NonNegative = DEFAULT_MAX_LAG
    window: NonNegative = 30.0
    """The relative error is taken over the lags within this distance of zero."""
    tolerance: Positive = 0.1
    linearization: str | None = None
    sample: Size = 32
    """Neurons per population whose own signals give the autocovariance."""
    auxiliary: Count = 0
    """Neurons per population that get its input and send nothing back."""
    neurons: tuple[Count, ...] = Field(default=(), max_length=MOST_CHOSEN_NEURONS)
    """Rows of the explicit matrix, from 0, for pairwise covariances."""


class Scenario(Table):
    """A network, its neuron model, and how to simulate and analyze it. See `load_scenario`."""

    network: Network
    neuron: Annotated[SerializeAsAny[Neuron], BeforeValidator(_as_its_model)]
    populations: tuple[Population, ...] = Field(default=(), max_length=MOST_POPULATIONS)
    simulation: Simulation = Simulation()
    analysis: Analysis = Analysis()

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed: ``scenario.replace({"network.delay": 3.0})``."""
        return validated(plain_copy(self.model_dump()), changes)

    @property
    def names(self) -> tuple[str, ...]:
        if self.populations:
            return tuple(population.name for population in self.populations)
        return ("all",) if self.network.matrix else ("E", "I")[: len(self.sizes)]

    @property
    def sizes(self) -> Integers:
        network = self.network
        if self.populations:
            return np.array([population.size for population in self.populations])
        if network.matrix:
            return np.array([len(network.matrix)])
        excitatory, gamma = network.n_excitatory or 0, network.gamma or 0.0
        return np.array([excitatory, round(gamma * excitatory)] if gamma else [excitatory])

    @property
    def neurons(self) -> tuple[Neuron, ...]:
        """The parameters of each population's neurons."""
        if not self.populations:
            return (self.neuron,) * len(self.sizes)
        shared = self.neuron.model_dump()
        return tuple(_as_its_model(shared | each.neuron) for each in self.populations)

    @property
    def delays(self) -> Floats:
        """By source population."""
        return np.broadcast_to(np.array(self.network.delay), len(self.sizes))

    @property
    def probabilities(self) -> Floats:
        """[target, source], for a random network."""
        return np.broadcast_to(np.array(self.network.p, dtype=float), (len(self.sizes),) * 2)

    @property
    def weights(self) -> Floats:
        """[target, source], for a random network."""
        weight, count = np.array(self.network.weight, dtype=float), len(self.sizes)
        if not self.populations:
            weight = weight * np.array([1.0, -(self.network.g or 0.0)])[:count]
        return np.broadcast_to(weight, (count, count))

    @property
    def degrees(self) -> Floats:
        """[target, source]: the degree that the rule fixes, or else the expected in-degree."""
        rule, sizes = self.network.rule, self.sizes
        drawn_from = sizes[:, None] if rule == "fixed_outdegree" else sizes[None, :]
        candidates = drawn_from - np.eye(len(sizes))  # no neuron connects to itself
        if rule == "pairwise_bernoulli":
            return self.probabilities * candidates
        return np.minimum(np.round(self.probabilities * drawn_from), candidates)

    @property
    def indegrees(self) -> Floats:
        """[target, source]: the mean number of inputs, the paper's K."""
        if self.network.rule == "fixed_outdegree":
            return self.degrees * self.sizes[None, :] / self.sizes[:, None]
        return self.degrees

    @property
    def lags(self) -> Floats:
        return lag_grid(self.analysis.bin_width, self.analysis.max_lag)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_network_form()
        self._check_shapes()
        self._check_populations()
        self._check_analysis()
        return self

    def _check_network_form(self) -> None:
        if self.network.matrix:
            form, needed = "network.matrix", set()
        elif self.populations:
            form, needed = "[[populations]]", {"p", "weight"}
        else:
            form, needed = "an E/I network", {"n_excitatory", "gamma", "g", "p", "weight"}
        for key in ("n_excitatory", "gamma", "g", "p", "weight"):
            if (getattr(self.network, key) is None) == (key in needed):
                verb = "is missing: it is needed for" if key in needed else "does not go with"
                raise ValueError(f"network.{key} {verb} {form}")
        if not self.populations and isinstance(self.network.weight, tuple):
            raise ValueError("network.weight can be a matrix only with [[populations]]")
        if (self.network.gamma or 0) * (self.network.n_excitatory or 0) > 1e12:
            raise ValueError("network.gamma gives more than 10¹² inhibitory neurons")
        if 0 in self.sizes:
            raise ValueError("network.gamma leaves no inhibitory neuron; set it to 0 to have none")

    def _check_shapes(self) -> None:
        count = len(self.sizes)
        for key, rows in (("p", self.network.p), ("weight", self.network.weight)):
            if isinstance(rows, tuple) and [len(row) for row in rows] != [count] * count:
                raise ValueError(f"network.{key} needs {count} rows (targets) of {count} (sources)")
        if isinstance(self.network.delay, tuple) and len(self.network.delay) != count:
            raise ValueError(f"network.delay needs one value, or one for each of {count} sources")
        if self.network.matrix and len(self.network.matrix) != self.sizes.sum():
            raise ValueError(
                f"network.matrix has {len(self.network.matrix)} rows, but the populations have "
                f"{self.sizes.sum()} neurons"
            )

    def _check_populations(self) -> None:
        if len(set(self.names)) < len(self.names):
            raise ValueError("populations need different names")
        for index, population in enumerate(self.populations):
            table = ("populations", index, "neuron")
            if population.neuron.get("model", self.neuron.model) != self.neuron.model:
                raise ValueError(f"populations.{index}.neuron.model: all share one neuron model")
            try:
                _as_its_model(self.neuron.model_dump() | population.neuron)
            except ValidationError as error:
                problem = error.errors()[0]
                keys = list(type(self.neuron).model_fields)
                raise ValueError(
                    describe_problem(problem, (*table, *problem["loc"]), keys)
                ) from None

    def _check_analysis(self) -> None:
        analysis, choices = self.analysis, self.neuron.linearizations
        lag_grid(analysis.bin_width, analysis.max_lag)
        if analysis.linearization not in (None, *choices):
            raise ValueError(
                f"analysis.linearization must be {' or '.join(map(repr, choices))} for the "
                f"{self.neuron.model} model, not {analysis.linearization!r}"
            )
        if analysis.auxiliary == 1:
            raise ValueError("analysis.auxiliary must be 0, or at least 2 to have a pair")
        if analysis.auxiliary and self.network.matrix:
            raise ValueError("analysis.auxiliary needs a random network, not network.matrix")
        if analysis.neurons and not self.network.matrix:
            raise ValueError("analysis.neurons needs network.matrix")
        if len(set(analysis.neurons)) < len(analysis.neurons):
            raise ValueError("analysis.neurons names a neuron twice")
        if max(analysis.neurons, default=0) >= self.sizes.sum():
            raise ValueError(f"analysis.neurons must lie between 0 and {self.sizes.sum() - 1}")


def units_of(scenario: Scenario, step: float = 0.0) -> Units:
    """The scenario as its neuron model sees it."""
    populations = scenario.neurons, scenario.sizes, scenario.delays
    if matrix := scenario.network.matrix:
        return Units(*populations, None, matrix.sparse, 1.0, step)
    return Units(*populations, scenario.network.rule, scenario.weights, scenario.indegrees, step)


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

    def describe(problem: ErrorDetails) -> str:
        path = [part for part in problem["loc"] if part not in ("[one]", "[list]")]
        message = describe_problem(problem, path, _keys_beside(path, tables))
        if not label or ".".join(map(str, path)) in changes:
            return message
        return f"{label}{line_of(path, text)}: {message}"

    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] == "missing")
        raise InputError("\n".join(map(describe, problems[:10]))) from None


def _keys_beside(path: list[str | int], tables: dict[str, Any]) -> list[str]:
    """Keys of other tables are offered too, for one that was put into the wrong table."""
    others = [f"{table}.{key}" for table, names in KEYS.items() for key in names]
    if len(path) < 2:
        return [*Scenario.model_fields, *others]
    if path[0] == "neuron":
        return [*MODELS[str(tables["neuron"]["model"])].model_fields, *others]
    return [*KEYS.get(str(path[0]), Population.model_fields), *others]
