"""Puts an estimate and the theory side by side."""

import contextlib
import platform
import warnings
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from nestcov.errors import InputError, NestcovWarning
from nestcov.estimation.activity import Activity
from nestcov.estimation.estimators import estimate
from nestcov.linear.covariances import Covariances, Estimate
from nestcov.linear.stability import leading_mode
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.mean_field.working_point import Linearization
from nestcov.recordings.populations import require_same_names
from nestcov.results.comparison import as_fitted, compare
from nestcov.results.result import Result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.simulation.kernel import Progress, ignore_progress
from nestcov.support.arrays import Floats
from nestcov.support.grid import DEFAULT_MAX_LAG
from nestcov.theory.linearization import linearization_name, linearization_of
from nestcov.theory.prediction import continuous, predict_binned, prediction_scatter
from nestcov.workflows.response_cache import cached_response

FIT_KEYS = "fitted", "parameters", "undetermined"


def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("nestcov", "numpy", "scipy")}
    return found | {"python": platform.python_version()}


def describe(linear: Linearization) -> dict[str, Any]:
    mode = leading_mode(linear.model)
    return {
        "linearization": linear.name,
        "spectral_radius": linear.radius,
        "leading_mode": {"frequency_hz": mode.frequency, "damping_per_ms": mode.damping},
    }


def response_for(
    scenario: Scenario, threads: int = 1, progress: Progress = ignore_progress
) -> MeasuredResponse | None:
    """For neurons that have no theory without one."""
    return None if scenario.neuron.has_formula else cached_response(scenario, threads, progress)


def theory_result(
    scenario: Scenario, threads: int = 1, progress: Progress = ignore_progress
) -> Result:
    """The prediction alone."""
    response = response_for(scenario, threads, progress)
    linear = linearization_of(scenario, response)
    theory, info = continuous(scenario, linear, scenario.lags), describe(linear)
    return Result(
        scenario=scenario, theory=theory, info=info | {"versions": versions()}, response=response
    )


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
        settings = result.scenario.analysis
        comparison = compare(
            result.estimate,
            self.theory,
            settings.window,
            settings.tolerance,
            self.correlation_time,
            self.scatter,
        )
        if result.parameters:
            comparison = as_fitted(comparison)
        info = {**result.info, **self.description}
        return replace(result, theory=self.theory, comparison=comparison, info=info)


def expectation(
    scenario: Scenario,
    linear: Linearization,
    response: MeasuredResponse | None,
    lags: Floats,
    bin_width: float,
    frequencies: Floats | None,
) -> Expectation:
    theory = predict_binned(scenario, linear, lags, bin_width, frequencies)
    description, scatter = describe(linear), None
    if response and linear.name == MEASURED:
        description["kernel_tau_ms"] = response.kernel_tau
        scatter = prediction_scatter(scenario, response, lags, bin_width)
    slowest = max(1 / leading_mode(linear.model).damping, linear.model.tau.max())
    return Expectation(theory, description, slowest, scatter)


def require_same_network(measured: Estimate, scenario: Scenario) -> None:
    unit = measured.unit
    require_same_names(measured.populations, scenario)
    if measured.populations != scenario.names:
        raise InputError(
            f"Give the populations in the scenario's order: {', '.join(scenario.names)}."
        )
    if len(measured.neurons) != len(scenario.analysis.neurons):
        raise InputError(
            f"The recording has {len(measured.neurons)} chosen neurons. The scenario's "
            "analysis.neurons must list the same ones, as rows of its network.matrix."
        )
    if (unit == "Hz") != (scenario.neuron.signal == "spikes"):
        raise InputError(
            f"The scenario's {scenario.neuron.model} neurons send "
            f"{'spikes' if unit != 'Hz' else 'no spikes'}, which does not fit the recording."
        )


def analyze(
    data: Activity | Result,
    scenario: ScenarioLike | None = None,
    *,
    max_lag: float | None = None,
    response: MeasuredResponse | None = None,
) -> Result:
    """Estimate covariances, and compare them with the scenario's theory if there is one.

    ``data`` may also be an earlier result, whose estimate is then compared anew: with another
    tolerance, for example. It keeps its linearization and its measured response, unless the
    scenario names another. ``max_lag`` is in ms, by default the scenario's or else 100.
    """
    scenario = None if scenario is None else load_scenario(scenario)
    if isinstance(data, Activity):
        if max_lag is None:
            max_lag = scenario.analysis.max_lag if scenario else DEFAULT_MAX_LAG
        if scenario:
            require_same_names(data.populations, scenario)
        measured = estimate(data.in_order(scenario.names) if scenario else data, max_lag)
        info: dict[str, Any] = {"versions": versions()}
        if data.trial_ends:
            count = len(data.trial_ends) + 1
            info["trials"] = {"count": count, "mean_subtracted": data.subtracts_trial_mean}
    elif isinstance(data, Result) and data.estimate and max_lag is None:
        measured = data.estimate
        info = {
            key: data.info[key]
            for key in ("versions", "timing", "simulation", "trials", "partial")
            if key in data.info
        }
    else:
        raise InputError("analyze needs an Activity, or a Result with an estimate and no max_lag.")
    result = Result(estimate=measured, info=info, counts=data.counts)
    if scenario is None:
        return result
    require_same_network(measured, scenario)
    result = replace(result, scenario=scenario, response=response)
    kept = None
    if isinstance(data, Result) and data.scenario and response is None:
        if _has_same_neurons_and_input(data.scenario, scenario):
            fit = {key: data.info[key] for key in FIT_KEYS if key in data.info}
            result = replace(result, response=data.response, info=info | fit)
            if stored := _stored_expectation(data, scenario):
                return stored.judge(result)
        kept = _kept_linearization(data, result)
    result = replace(result, response=result.response or response_for(scenario))
    linear = linearization_of(scenario, result.response, "analyze", kept)
    expected = expectation(
        scenario, linear, result.response, measured.lags, measured.bin_width, measured.frequencies
    )
    return expected.judge(result)


def _has_same_neurons_and_input(first: Scenario, second: Scenario) -> bool:
    parts = [
        (s.network, s.neurons, s.populations, s.simulation.resolution) for s in (first, second)
    ]
    return parts[0] == parts[1]


def _stored_expectation(earlier: Result, scenario: Scenario) -> Expectation | None:
    """A file of format version 1 holds the prediction from a measured response, but not that."""
    is_measured = earlier.info.get("linearization") == MEASURED
    is_wanted = scenario.analysis.linearization in (None, MEASURED)
    if earlier.response or not (earlier.theory and is_measured and is_wanted):
        return None
    keys = "linearization", "spectral_radius", "leading_mode", "kernel_tau_ms"
    description = {key: earlier.info[key] for key in keys if key in earlier.info}
    return Expectation(
        earlier.theory, description, 1 / description["leading_mode"]["damping_per_ms"]
    )


def _kept_linearization(earlier: Result, result: Result) -> str | None:
    """That of the earlier result, unless the new one's scenario chooses, or cannot have it."""
    name, scenario = earlier.info.get("linearization"), result.scenario
    assert scenario
    if scenario.analysis.linearization or name not in scenario.neuron.linearizations:
        return None
    with contextlib.suppress(InputError):
        if name != MEASURED or result.response or not scenario.neuron.has_formula:
            return linearization_name(scenario, "analyze", name)
    warnings.warn(
        f"The result's linearization {name!r} does not hold for this changed scenario, so "
        f"{linearization_name(scenario, 'analyze')!r} is used.",
        NestcovWarning,
        stacklevel=3,
    )
    return None
