"""From a scenario to its working point and its linear model."""

import warnings
from dataclasses import dataclass

from nestcov.arrays import Floats
from nestcov.errors import InputError, NestcovWarning, NoFixedPointError
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.theory.bulk import bulk_radius
from nestcov.theory.linear_model import LinearModel
from nestcov.theory.mean_field import Units, WorkingPoint
from nestcov.theory.measured import MeasuredResponse
from nestcov.theory.neurons import BY_MODEL

_WARNING_RADIUS = 0.7
"""The paper finds averaging good at a radius of 0.47, and failing at 0.76."""


@dataclass(frozen=True, eq=False)
class Linearization:
    name: str
    model: LinearModel
    mean: Floats
    """The activity of each unit."""
    radius: float


def linearization_name(scenario: Scenario, can_measure: bool, compares: bool = False) -> str:
    """The scenario's choice, or else the best that is possible.

    A prediction of rate neurons is the paper's closed form, unless it ``compares`` with data.
    """
    chosen, choices = scenario.analysis.linearization, scenario.neuron.linearizations
    if chosen == "measured" and scenario.network.matrix:
        raise InputError("The measured linearization needs a random network, not network.matrix.")
    if chosen == "measured" and not can_measure:
        raise InputError(
            "The measured linearization simulates uncoupled neurons, and so needs NEST. Use "
            "`nestcov run`, or pass the result of nestcov.measure_response() as `response`."
        )
    if choices[0] == "exact":
        is_exact = (
            not scenario.network.matrix
            and scenario.network.rule == "fixed_outdegree"
            and bulk_radius(scenario, scenario.weights) < 1
        )
        if chosen == "exact" and not is_exact:
            raise InputError(
                "The linearization 'exact' needs a random network with fixed out-degree and a "
                "spectral radius below 1."
            )
        return chosen or ("exact" if is_exact and compares else "paper")
    # The exact method for large matrices takes a single kernel.
    needs_paper = scenario.network.matrix or (not can_measure and choices[0] == "measured")
    return chosen or ("paper" if needs_paper else choices[0])


def working_points(scenario: ScenarioLike) -> list[WorkingPoint]:
    """All stationary states that were found, each converged. The list may be empty.

    The first is the one that the network reaches from silence, or for integrate-and-fire neurons
    the one that the scenario states.
    """
    scenario = load_scenario(scenario)
    name = scenario.analysis.linearization or linearization_name(scenario, can_measure=False)
    return list(BY_MODEL[scenario.neuron.model].working_points(Units(scenario), name))


def working_point(scenario: ScenarioLike) -> WorkingPoint:
    """The first of `working_points`. Warns if there are several, and raises if there is none."""
    points = working_points(scenario)
    if not points:
        raise NoFixedPointError(
            "The network is unstable: its mean activity has no fixed point that could be found. "
            "Weaken the excitation, or strengthen the inhibition."
        )
    if len(points) > 1:
        means = "; ".join(", ".join(f"{value:.4g}" for value in p.mean[:4]) for p in points[:5])
        message = f"The network has {len(points)} fixed points ({means}). The first is used."
        warnings.warn(message, NestcovWarning, stacklevel=2)
    return points[0]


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
    return bulk_radius(scenario, working_point(scenario).effective_weights(scenario.weights))


def linearization_of(
    scenario: Scenario, response: MeasuredResponse | None = None, compares: bool = False
) -> Linearization:
    name = linearization_name(scenario, can_measure=response is not None, compares=compares)
    units = Units(scenario)
    if name == "measured" and response is not None:
        model, mean = response.linear_model(units), response.rate
        weights = response.weights.sum(axis=0)
    else:
        point = working_point(scenario)
        model, mean = BY_MODEL[scenario.neuron.model].linearize(units, point, name), point.mean
        weights = point.effective_weights(units.weights)
    radius = 0.0 if scenario.network.matrix else bulk_radius(scenario, weights)
    if radius >= (1 if scenario.network.rule == "fixed_outdegree" else _WARNING_RADIUS):
        warnings.warn(
            f"The spectral radius is {radius:.2f}. As it nears 1, modes that population averages "
            "leave out grow slow and then unstable, and the prediction fails.",
            NestcovWarning,
            stacklevel=3,
        )
    return Linearization(name, model, mean, radius)
