"""Chooses the theory for a verdict, and holds an estimate against it."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from nestcov.drawn.network import DrawnTheory
from nestcov.errors import BuildError, DivergenceError, InputError, NestcovError, NestcovWarning
from nestcov.linear.covariance_arrays import Covariances
from nestcov.linear.stability import leading_mode, require_stable
from nestcov.mean_field.working_point import MEASURED, Linearization
from nestcov.response.measured import MeasuredResponse
from nestcov.response.scatter import prediction_scatter
from nestcov.results.comparison import as_fitted, blamed, compare, with_single_neurons
from nestcov.results.result import Result
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.support.arrays import Floats
from nestcov.support.progress import duration_in_words
from nestcov.theory import assumptions
from nestcov.theory.drawn_network import Theory, drawn_theory
from nestcov.theory.linearization import linearization_name, linearization_of
from nestcov.theory.prediction import predict_binned, with_counts
from nestcov.theory.simulator import Simulator

VIOLATED, SILENT, NO_THEORY = "violated_assumptions", "silent_share", "no_theory"
"""Keys of a result's info."""


def response_for_verdict(
    scenario: Scenario, measure: Callable[[Scenario], MeasuredResponse]
) -> MeasuredResponse | None:
    """The one rule: a response is measured wherever the neurons have that theory.

    Unless the scenario names it, a formula stands in for a measurement that fails.
    """
    if linearization_name(scenario, "measure") != MEASURED:
        return None
    try:
        return measure(scenario)
    except (InputError, DivergenceError) as error:
        if linearization_name(scenario, "compare") == MEASURED:
            raise
        _warn_of_stand_in(scenario, error)
        return None


def _warn_of_stand_in(scenario: Scenario, error: NestcovError) -> None:
    formula = linearization_name(scenario, "compare")
    message = f"The theory is {formula!r}, since the measured one fails. {error}"
    warnings.warn(message, NestcovWarning, stacklevel=4)


def describe(scenario: Scenario, linear: Theory) -> dict[str, Any]:
    mode = linear.mode if isinstance(linear, DrawnTheory) else leading_mode(linear.model)
    return {
        "network": "drawn" if scenario.network.matrix else "average",
        "linearization": linear.name,
        "spectral_radius": linear.radius,
        "leading_mode": {"frequency_hz": mode.frequency, "damping_per_ms": mode.damping},
        VIOLATED: list(dict.fromkeys(each.assumption for each in linear.violations)),
    }


@dataclass(frozen=True, eq=False)
class Expectation:
    """What an estimate should show, and all else that the comparison with it needs."""

    theory: Covariances
    description: dict[str, Any]
    correlation_time: float
    scatter: Floats | None = None
    """Of the theory itself, if its response is measured."""

    def judge(self, result: Result) -> Result:
        assert result.scenario and result.estimate
        settings, signal = result.scenario.analysis, result.scenario.neuron.signal
        violated = list(self.description.get(VIOLATED, ()))
        # Silent neurons are no trouble to a theory that knows each of them.
        silent = [] if self.description.get("network") == "drawn" else result.info.get(SILENT, [])
        for each in assumptions.of_recording(result.estimate, signal, silent):
            if each.assumption not in violated:
                violated.append(each.assumption)
                warnings.warn(each.warning, NestcovWarning, stacklevel=3)
        comparison = compare(
            result.estimate,
            self.theory,
            settings.window,
            settings.tolerance,
            self.correlation_time,
            self.scatter,
        )
        comparison = with_single_neurons(
            comparison, result.estimate, result.counts, self.theory, settings.count_window
        )
        if result.parameters:
            comparison = as_fitted(comparison)
        info = {**result.info, **self.description, VIOLATED: violated}
        comparison = blamed(comparison, violated)
        return replace(result, theory=self.theory, comparison=comparison, info=info)


def expectation(
    scenario: Scenario,
    linear: Theory,
    response: MeasuredResponse | None,
    lags: Floats,
    bin_width: float,
    frequencies: Floats | None,
) -> Expectation:
    theory = predict_binned(scenario, linear, lags, bin_width, frequencies)
    theory, description, found = (
        with_counts(theory, scenario, linear),
        describe(scenario, linear),
        None,
    )
    if isinstance(linear, DrawnTheory):
        scatter = linear.scatter(lags, bin_width)
        return Expectation(theory, description, linear.correlation_time, scatter)
    if response and linear.name == MEASURED:
        description["kernel_tau_ms"] = response.kernel_tau
        found = prediction_scatter(response, circuit_of(scenario), lags, bin_width)
    slowest = max(1 / leading_mode(linear.model).damping, linear.model.tau.max())
    return Expectation(theory, description, slowest, found[1] if found else None)


def with_verdict(result: Result, simulator: Simulator, kept: str | None = None) -> Result:
    """For a result with an estimate and a scenario. A theory that fails leaves it its estimate.

    ``kept`` is the linearization to use where the scenario names none.
    """
    scenario, estimate = result.scenario, result.estimate
    assert scenario and estimate
    grid = estimate.lags, estimate.bin_width, estimate.frequencies
    try:
        if scenario.is_drawn:
            solved, theory = drawn_theory(scenario, "measure", simulator, kept)
            expected = expectation(solved, theory, None, *grid)
        else:
            response, linear = _average_theory(scenario, result.response, simulator, kept)
            result = replace(result, response=response)
            expected = expectation(scenario, linear, response, *grid)
    except NestcovError as error:
        return replace(result, info={**result.info, NO_THEORY: str(error)})
    return expected.judge(result)


def _average_theory(
    scenario: Scenario, response: MeasuredResponse | None, simulator: Simulator, kept: str | None
) -> tuple[MeasuredResponse | None, Linearization]:
    without_nest = None

    def stable_response(scenario: Scenario) -> MeasuredResponse:
        """`run` can refuse an unstable network. An estimate that exists is better off judged."""
        measured = simulator.measure(scenario)
        require_stable(measured.linear_model(circuit_of(scenario)))
        return measured

    if not response and kept in (None, MEASURED):
        kept = None
        try:
            response = response_for_verdict(scenario, stable_response)
        except BuildError as error:
            if linearization_name(scenario, "compare") == MEASURED:
                raise
            without_nest = error
    linear = linearization_of(scenario, response, "compare", kept)
    if without_nest and linear.violations:
        _warn_of_stand_in(scenario, without_nest)
    return response, linear


def expected_effort(scenario: Scenario) -> str:
    """What `with_verdict` is about to do, and roughly how long that takes on two cores."""
    steps, seconds = [], 3.0
    with contextlib.suppress(InputError):
        if linearization_name(scenario, "measure") == MEASURED:
            steps.append("measures the response of uncoupled neurons")
            seconds += 30 * (3 * len(scenario.sizes) if scenario.is_drawn else len(scenario.sizes))
    if scenario.is_drawn:
        steps.append("solves for each neuron of the network")
        matrix = scenario.network.matrix
        synapses = matrix.sparse.nnz if matrix else scenario.sizes @ scenario.indegrees.sum(axis=1)
        seconds += 6e-6 * synapses
    work = " and ".join(steps) or "solves the equations of the populations"
    return f"The theory now {work}, which takes about {duration_in_words(seconds)}."


def no_prediction(reason: object) -> str:
    return f"{reason} There is no prediction to compare with."
