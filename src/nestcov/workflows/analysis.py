"""Puts an estimate and the theory side by side."""

import platform
from dataclasses import replace
from importlib import metadata
from typing import Any

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.estimation.estimators import estimate
from nestcov.linear.covariances import Estimate
from nestcov.linear.stability import leading_mode
from nestcov.mean_field.measured import MeasuredResponse
from nestcov.mean_field.working_point import Linearization
from nestcov.recordings.populations import require_same_names
from nestcov.results.comparison import compare
from nestcov.results.result import Result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.support.grid import DEFAULT_MAX_LAG
from nestcov.theory.linearization import linearization_of
from nestcov.theory.prediction import predict_at, predict_binned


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


def theory_result(scenario: Scenario) -> Result:
    """The prediction alone."""
    linear = linearization_of(scenario)
    theory = predict_at(scenario, linear, scenario.lags)
    return Result(
        scenario=scenario, theory=theory, info=describe(linear) | {"versions": versions()}
    )


def judged(result: Result, linear: Linearization) -> Result:
    """The result, which has all three, with the comparison of its estimate and theory."""
    assert result.scenario and result.estimate and result.theory
    settings, description = result.scenario.analysis, describe(linear)
    slowest = max(1 / description["leading_mode"]["damping_per_ms"], linear.model.tau.max())
    comparison = compare(
        result.estimate, result.theory, settings.window, settings.tolerance, slowest
    )
    return replace(result, comparison=comparison, info={**result.info, **description})


def _require_same_network(measured: Estimate, scenario: Scenario) -> None:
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
    linearization, for example. ``max_lag`` is in ms, by default the scenario's or else 100.
    """
    scenario = None if scenario is None else load_scenario(scenario)
    if isinstance(data, Activity):
        if max_lag is None:
            max_lag = scenario.analysis.max_lag if scenario else DEFAULT_MAX_LAG
        measured = estimate(data, max_lag)
        info = {"versions": versions()}
    elif isinstance(data, Result) and data.estimate and max_lag is None:
        measured = data.estimate
        info = {
            key: data.info[key] for key in ("versions", "timing", "simulation") if key in data.info
        }
    else:
        raise InputError("analyze needs an Activity, or a Result with an estimate and no max_lag.")
    result = Result(estimate=measured, info=info)
    if scenario is None:
        return result
    _require_same_network(measured, scenario)
    linear = linearization_of(scenario, response, "analyze")
    theory = predict_binned(scenario, linear, measured.lags, measured.bin_width)
    return judged(replace(result, scenario=scenario, theory=theory), linear)
