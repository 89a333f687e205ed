"""From a scenario to its working point and its linear model."""

import warnings
from dataclasses import replace

from nestcov.errors import InputError, NestcovWarning, NotConvergedError
from nestcov.linear.linear_model import LinearModel
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.fixed_points import first_point
from nestcov.mean_field.self_consistent import SELF_CONSISTENT
from nestcov.mean_field.spectral_radius import bulk_radius
from nestcov.mean_field.working_point import MEASURED, Linearization, WorkingPoint
from nestcov.models import Purpose
from nestcov.response import measured
from nestcov.response.measured import MeasuredResponse
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.theory import assumptions


def linearization_name(scenario: Scenario, purpose: Purpose, kept: str | None = None) -> str:
    """The scenario's choice, or else the model's best for this purpose."""
    chosen = scenario.analysis.linearization or kept
    return scenario.kind.choose_linearization(circuit_of(scenario), chosen, purpose)


def _name_with_linear_model(scenario: Scenario, purpose: Purpose, kept: str | None = None) -> str:
    """Only the paper's linearizations turn a matrix into a `LinearModel`."""
    name, neuron = linearization_name(scenario, purpose, kept), scenario.kind
    if not scenario.network.matrix or name not in neuron.drawn_linearizations:
        return name
    if scenario.analysis.linearization or "paper" not in neuron.linearizations:
        raise InputError(
            f"With network.matrix, the {name} linearization gives no LinearModel. "
            "That, a working point and a fit need one of the paper's."
        )
    return "paper"


def working_points(scenario: ScenarioLike) -> list[WorkingPoint]:
    """All stationary states that were found, each converged. The list may be empty.

    The first is the one that the network reaches from silence, or for integrate-and-fire neurons
    the one that the scenario states. They are those of independent neurons, unless
    analysis.linearization is set to "self_consistent", which corrects the first.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.

    Returns:
        The states.

    Example:
        >>> len(theory.working_points("binary"))
        1
    """
    scenario = load_scenario(scenario)
    name = scenario.analysis.linearization or _name_with_linear_model(scenario, "predict")
    circuit = circuit_of(scenario)
    points = scenario.kind.working_points(circuit, name)
    if scenario.analysis.linearization == SELF_CONSISTENT and points:
        with warnings.catch_warnings(action="ignore", category=NestcovWarning):  # of the others
            points[0] = linearization_of(scenario).point or points[0]
    return points


def working_point(scenario: ScenarioLike) -> WorkingPoint:
    """The first of `working_points`. Warns if there are several.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.

    Returns:
        The stationary state.

    Raises:
        WorkingPointError: If there is none.

    Example:
        >>> theory.working_point("lif").mean.round(1).tolist()  # in Hz
        [24.0, 24.0]
    """
    return first_point(working_points(scenario))


def linearize(scenario: ScenarioLike, response: MeasuredResponse | None = None) -> LinearModel:
    """Reduce a network to a linear model, by the scenario's ``analysis.linearization``.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        response: From `nestcov.measure_response`. It replaces the theory of the neurons' response.

    Returns:
        The average network's model of populations, or the paper's of a matrix's neurons.

    Example:
        >>> theory.linearize("binary").noise_site
        'input'
    """
    return linearization_of(load_scenario(scenario), response).model


def spectral_radius(scenario: ScenarioLike) -> float:
    """The radius of the bulk of the effective connectivity's eigenvalues.

    Population averages leave these modes out. At 1 the first of them becomes unstable.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.

    Returns:
        The radius, by the paper's linearization. It has no unit.

    Example:
        >>> round(theory.spectral_radius("binary"), 1)
        0.4
    """
    scenario = load_scenario(scenario)
    if scenario.network.matrix:
        raise InputError(
            "A matrix has its spectral radius in a result's info, as `nestcov theory` gives it."
        )
    circuit = circuit_of(scenario)
    return bulk_radius(circuit, working_point(scenario).effective_weights(circuit.weights))


def linearization_of(
    scenario: Scenario,
    response: MeasuredResponse | None = None,
    purpose: Purpose = "predict",
    kept: str | None = None,
) -> Linearization:
    """``kept`` is the name to use where the scenario names none."""
    name = _name_with_linear_model(scenario, "measure" if response else purpose, kept)
    circuit = circuit_of(scenario, is_stepped=purpose != "predict")
    if name != MEASURED:
        linear = _linearized(scenario, circuit, name)
    elif response:
        linear = measured.linearization(response, circuit)
    else:
        raise InputError(
            "The measured linearization simulates uncoupled neurons, and so needs NEST. Use "
            "`nestcov run`, or pass the result of nestcov.measure_response() as `response`."
        )
    violations = assumptions.of_theory(scenario.kind, circuit, linear)
    assumptions.warn_of(violations)
    return replace(linear, violations=tuple(violations))


def _linearized(scenario: Scenario, circuit: Circuit, name: str) -> Linearization:
    neuron = scenario.kind
    try:
        return neuron.linearize(circuit, name)
    except NotConvergedError as error:
        if scenario.analysis.linearization:
            raise
        try:
            simpler = neuron.linearize(circuit, neuron.linearizations[1])
        except InputError:
            raise error from None
        message = f"{error} The less accurate linearization {simpler.name!r} is used in its place."
        warnings.warn(message, NestcovWarning, stacklevel=4)
        return simpler
