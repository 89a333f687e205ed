"""What the tables of a scenario must meet together."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError
from pydantic_core import PydanticCustomError

from nestcov.networks.distributions import REACH
from nestcov.neurons import MODELS
from nestcov.neurons.base import as_its_model
from nestcov.scenario.matrix_checks import check_matrix
from nestcov.scenario.network import by_projection
from nestcov.support.grid import lag_grid
from nestcov.support.messages import describe_problem, suggestion

if TYPE_CHECKING:
    from nestcov.scenario.scenario import Scenario

_MAX_SPREAD_STEPS = 2000


def check(scenario: "Scenario") -> None:
    """Raises a ValueError."""
    _check_network_form(scenario)
    _check_shapes(scenario)
    _check_populations(scenario)
    check_matrix(scenario)
    _check_projections(scenario)
    _check_analysis(scenario)


def _check_network_form(scenario: "Scenario") -> None:
    if scenario.network.matrix:
        form, needed = "network.matrix", set()
    elif scenario.populations:
        form, needed = "[[populations]]", {"p", "weight"}
    else:
        form, needed = "an E/I network", {"n_excitatory", "gamma", "g", "p", "weight"}
    if scenario.network.delay is None and not scenario.network.delay_matrix:
        raise ValueError("network.delay is missing")
    if scenario.network.delay is not None and scenario.network.delay_matrix:
        raise ValueError("network.delay and network.delay_matrix exclude each other; give one")
    if scenario.network.indegree is not None and not scenario.network.matrix:
        if scenario.network.p is not None:
            raise ValueError("network.p and network.indegree exclude each other; give one")
        needed.remove("p")
    random_only = "indegree", "weight_std", "delay_std", "multapses"
    for key in random_only if scenario.network.matrix else ():
        if getattr(scenario.network, key):
            raise ValueError(f"network.{key} does not go with network.matrix")
    for key in ("n_excitatory", "gamma", "g", "p", "weight"):
        if (getattr(scenario.network, key) is None) == (key in needed):
            verb = "is missing: it is needed for" if key in needed else "does not go with"
            raise ValueError(f"network.{key} {verb} {form}")
    for key in () if scenario.populations else ("weight", "weight_std"):
        if isinstance(getattr(scenario.network, key), tuple):
            raise ValueError(f"network.{key} can be a matrix only with [[populations]]")
    if (scenario.network.gamma or 0) * (scenario.network.n_excitatory or 0) > 1e12:
        raise ValueError("network.gamma gives more than 10¹² inhibitory neurons")
    if 0 in scenario.sizes:
        raise ValueError("network.gamma leaves no inhibitory neuron; set it to 0 to have none")


def _check_shapes(scenario: "Scenario") -> None:
    count = len(scenario.sizes)
    for key in ("p", "indegree", "weight", "weight_std", "delay", "delay_std"):
        if not isinstance(rows := getattr(scenario.network, key), tuple):
            continue
        if key.startswith("delay") and not (rows and isinstance(rows[0], tuple)):
            if len(rows) != count:
                raise ValueError(
                    f"network.{key} needs one value, or one for each of {count} sources"
                )
        elif [len(row) for row in rows] != [count] * count:
            is_by_synapse = key == "delay" and scenario.network.matrix
            advice = "; a delay for each synapse is network.delay_matrix" if is_by_synapse else ""
            raise ValueError(
                f"network.{key} needs {count} rows (targets) of {count} (sources){advice}"
            )


def _check_populations(scenario: "Scenario") -> None:
    if len(set(scenario.names)) < len(scenario.names):
        raise ValueError("populations need different names")
    for population in scenario.populations:
        table = ("populations", population.name, "neuron")
        try:
            as_its_model(scenario.neuron.changed_by(population.neuron))
        except ValidationError as error:
            problem = error.errors()[0]
            model = MODELS.get(str(population.neuron.get("model")), type(scenario.neuron))
            keys = list(model.model_fields)
            raise ValueError(describe_problem(problem, (*table, *problem["loc"]), keys)) from None
        except PydanticCustomError:
            advice = suggestion(name := str(population.neuron["model"]), list(MODELS))
            raise ValueError(f"{'.'.join(table)}.model: there is no {name!r}; {advice}") from None

    for population in scenario.populations:
        try:
            scenario.neuron_of(population)
        except ValueError as error:
            key = "neuron" if scenario.is_mixed else "activity"
            raise ValueError(f"populations.{population.name}.{key}: {error}") from None
    is_external = [each.activity is not None for each in scenario.populations] or [False] * 2
    tables = zip(scenario.names, scenario.neurons, is_external, strict=False)
    inner = {name: table for name, table, is_outside in tables if not is_outside}
    if not inner:
        raise ValueError("all populations have an activity, so there is no network")
    scenario.shared_neuron.check_together(inner if scenario.populations else {"": scenario.neuron})


def _check_projections(scenario: "Scenario") -> None:
    if scenario.network.matrix:
        return
    network, count = scenario.network, len(scenario.sizes)
    linking = by_projection(network.indegree if network.p is None else network.p, count)
    is_ignored = (linking > 0) & (scenario.probabilities == 0) & (scenario.weights != 0)
    delay, spread = (by_projection(each, count) for each in (network.delay, network.delay_std))
    indegree = by_projection(network.indegree, count) * (scenario.probabilities > 0)
    too_many = (indegree > scenario.sizes - np.eye(count)) & (not network.multapses)
    for is_wrong, fault in (
        (
            is_ignored & isinstance(network.weight, tuple),
            "its target is external, and so its weight must be 0",
        ),
        (
            too_many,
            "network.indegree is more than the source has other neurons; see network.multapses",
        ),
        (
            (spread > 0) & (delay + 2 * spread < scenario.simulation.resolution),
            "nearly all delays would be drawn below one step",
        ),
        (
            (spread > 0)
            & (delay + REACH * spread > _MAX_SPREAD_STEPS * scenario.simulation.resolution),
            f"spread delays can reach at most {_MAX_SPREAD_STEPS:,} steps",
        ),
    ):
        if is_wrong.any():
            target, source = np.argwhere(is_wrong)[0]
            raise ValueError(
                f"from {scenario.names[source]} onto {scenario.names[target]}: {fault}"
            )


def _check_analysis(scenario: "Scenario") -> None:
    analysis = scenario.analysis
    lag_grid(analysis.bin_width, analysis.max_lag)
    if analysis.steady and not analysis.steady[0] < analysis.steady[1]:
        raise ValueError("analysis.steady needs its start and then its end, in ms")
    if analysis.auxiliary == 1:
        raise ValueError("analysis.auxiliary must be 0, or at least 2 to have a pair")
    if analysis.auxiliary and scenario.network.matrix:
        raise ValueError("analysis.auxiliary needs a random network, not network.matrix")
    if analysis.network == "average" and scenario.network.matrix:
        raise ValueError('network.matrix is one drawn network, and has no "average" one')
    if analysis.neurons and not scenario.is_drawn:
        raise ValueError('analysis.neurons needs network.matrix, or analysis.network = "drawn"')
    if len(set(analysis.neurons)) < len(analysis.neurons):
        raise ValueError("analysis.neurons names a neuron twice")
    if max(analysis.neurons, default=0) >= scenario.sizes.sum():
        raise ValueError(f"analysis.neurons must lie between 0 and {scenario.sizes.sum() - 1}")
