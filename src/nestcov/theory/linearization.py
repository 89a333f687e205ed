"""From a scenario to its working point and its linear model."""

import warnings

from nestcov.errors import InputError, NestcovWarning
from nestcov.linear.linear_model import LinearModel, require_few_units
from nestcov.mean_field.bulk import bulk_radius
from nestcov.mean_field.fixed_points import first_point
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.mean_field.working_point import Linearization, WorkingPoint
from nestcov.models import Purpose
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import units_of

_WARNING_RADIUS = 0.7
"""The paper finds averaging good at a radius of 0.47, and failing at 0.76."""


def linearization_name(scenario: Scenario, purpose: Purpose) -> str:
    """The scenario's choice, or else the model's best for this purpose."""
    chosen = scenario.analysis.linearization
    if chosen == MEASURED and scenario.network.matrix:
        raise InputError("The measured linearization needs a random network, not network.matrix.")
    return scenario.neuron.choose_linearization(units_of(scenario), chosen, purpose)


def working_points(scenario: ScenarioLike) -> list[WorkingPoint]:
    """All stationary states that were found, each converged. The list may be empty.

    The first is the one that the network reaches from silence, or for integrate-and-fire neurons
    the one that the scenario states.
    """
    scenario = load_scenario(scenario)
    name = scenario.analysis.linearization or linearization_name(scenario, "predict")
    units = units_of(scenario)
    require_few_units(len(units))
    return scenario.neuron.working_points(units, name)


def working_point(scenario: ScenarioLike) -> WorkingPoint:
    """The first of `working_points`. Warns if there are several, and raises if there is none."""
    return first_point(working_points(scenario))


def linearize(scenario: ScenarioLike, response: MeasuredResponse | None = None) -> LinearModel:
    """The linear model of the populations, or of the neurons of an explicit matrix."""
    return linearization_of(load_scenario(scenario), response).model


def spectral_radius(scenario: ScenarioLike) -> float:
    """The radius of the bulk of the effective connectivity's eigenvalues.

    Population averages leave these modes out. At 1 the first of them becomes unstable.
    """
    scenario = load_scenario(scenario)
    if scenario.network.matrix:
        raise InputError("An explicit matrix has no bulk to estimate. See linearize().eigensystem.")
    weights = working_point(scenario).effective_weights(scenario.weights)
    return bulk_radius(units_of(scenario), weights)


def linearization_of(
    scenario: Scenario, response: MeasuredResponse | None = None, purpose: Purpose = "predict"
) -> Linearization:
    name = linearization_name(scenario, "run" if response else purpose)
    units = units_of(scenario, scenario.simulation.resolution * (purpose != "predict"))
    require_few_units(len(units))
    if name != MEASURED:
        linear = scenario.neuron.linearize(units, name)
    elif response:
        radius = bulk_radius(units, response.weights.sum(axis=0))
        linear = Linearization(name, response.linear_model(units), response.rate, radius)
    else:
        raise InputError(
            "The measured linearization simulates uncoupled neurons, and so needs NEST. Use "
            "`nestcov run`, or pass the result of nestcov.measure_response() as `response`."
        )
    if linear.radius >= (1 if units.rule == "fixed_outdegree" else _WARNING_RADIUS):
        warnings.warn(
            f"The spectral radius is {linear.radius:.2f}. As it nears 1, modes that population "
            "averages leave out grow slow and then unstable, and the prediction fails.",
            NestcovWarning,
            stacklevel=3,
        )
    return linear
