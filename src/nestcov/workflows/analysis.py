"""Puts an estimate and the theory side by side."""

import contextlib
import platform
import warnings
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from typing import Any

from nestcov.errors import InputError, NestcovWarning
from nestcov.estimation.activity import Activity
from nestcov.estimation.estimators import estimate
from nestcov.estimation.silence import silent_share
from nestcov.linear.covariance_arrays import Estimate
from nestcov.mean_field.working_point import MEASURED
from nestcov.recordings.populations import require_same_names
from nestcov.response.measured import MeasuredResponse
from nestcov.results.result import Result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.support import ranks
from nestcov.support.defaults import DEFAULT_MAX_LAG
from nestcov.support.progress import Progress, ignore_progress
from nestcov.theory.drawn_network import SOLVING, Theory, drawn_theory
from nestcov.theory.linearization import linearization_name, linearization_of
from nestcov.theory.prediction import continuous, require_no_response
from nestcov.theory.simulator import Simulator, in_other_processes, in_this_process
from nestcov.workflows.judging import (
    NO_THEORY,
    SILENT,
    Expectation,
    describe,
    no_prediction,
    with_verdict,
)

FIT_KEYS = "fitted", "parameters", "undetermined"
_OF_RECORDING = "trials", "observed", "ignored_columns", "pairs", "jitter_ms"


def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("nestcov", "numpy", "scipy")}
    return found | {"python": platform.python_version()}


def theory_result(
    scenario: Scenario, threads: int = 1, progress: Progress = ignore_progress
) -> Result:
    """The prediction alone."""
    simulator, response = in_this_process(threads, progress), None
    linear: Theory
    if scenario.is_drawn:
        progress(SOLVING, 0.0)
        solved, linear = drawn_theory(scenario, "predict", simulator)
    else:
        response = None if scenario.kind.has_formula else simulator.measure(scenario)
        solved, linear = scenario, linearization_of(scenario, response)
    theory, info = continuous(solved, linear, scenario.lags), describe(solved, linear)
    if solved.network.matrix and not scenario.network.matrix:
        info["virtual_processes"] = threads * ranks.count()
    return Result(
        scenario=scenario, theory=theory, info=info | {"versions": versions()}, response=response
    )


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
            f"The scenario's {scenario.kind.model} neurons send "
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

    The theory is the one that `run` would use. If it fails, a warning says why, and the result
    holds the estimate alone.

    Args:
        data: A recording. Or an earlier result, whose estimate is then compared anew. That keeps
            its linearization and its measured response, unless the scenario names another.
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        max_lag: In ms. By default the scenario's, or else 100.
        response: From `measure_response`. One that is needed and not given is measured, which
            leaves NEST's kernel as it is.

    Returns:
        The estimate, and with a scenario the prediction and the verdict.

    Example:
        >>> noise = np.random.default_rng(1).normal(size=(8, 5000))
        >>> activity = nestcov.from_signals(noise, {"A": range(8)}, interval=1.0)
        >>> nestcov.analyze(activity, max_lag=2).estimate.lags.tolist()
        [-2.0, -1.0, 0.0, 1.0, 2.0]
    """
    scenario = None if scenario is None else load_scenario(scenario)
    if isinstance(data, Activity):
        if max_lag is None:
            max_lag = scenario.analysis.max_lag if scenario else DEFAULT_MAX_LAG
        if scenario:
            require_same_names(data.populations, scenario)
            data = _steady_part(data, scenario)
        measured = estimate(data.in_order(scenario.names) if scenario else data, max_lag)
        info: dict[str, Any] = {"versions": versions(), **data.info}
        if scenario:
            info[SILENT] = silent_share(data.in_order(scenario.names))
    elif isinstance(data, Result) and data.estimate and max_lag is None:
        measured = data.estimate
        info = {
            key: data.info[key]
            for key in ("versions", "timing", "simulation", "partial", SILENT, *_OF_RECORDING)
            if key in data.info
        }
    else:
        raise InputError("analyze needs an Activity, or a Result with an estimate and no max_lag.")
    result = Result(estimate=measured, info=info, counts=data.counts)
    if scenario is None:
        return result
    require_same_network(measured, scenario)
    if scenario.is_drawn:
        require_no_response(response)
    result = replace(result, scenario=scenario, response=response)
    linearization_name(scenario, "compare")  # a name that cannot apply is the caller's error
    kept = None
    if isinstance(data, Result) and data.scenario and response is None:
        if _has_same_neurons_and_input(data.scenario, scenario):
            fit = {key: data.info[key] for key in FIT_KEYS if key in data.info}
            result = replace(
                result, response=None if scenario.is_drawn else data.response, info=info | fit
            )
            if stored := _stored_expectation(data, scenario):
                return stored.judge(result)
        kept = _kept_linearization(data, scenario)
    result = with_verdict(result, _simulator(scenario, info.get("simulation")), kept)
    if reason := result.info.get(NO_THEORY):
        warnings.warn(no_prediction(reason), NestcovWarning, stacklevel=2)
    return result


def _steady_part(activity: Activity, scenario: Scenario) -> Activity:
    """After a change, the network gets its warm-up, but at most a quarter of what is left."""
    if not scenario.analysis.steady:
        return activity
    first, last = scenario.analysis.steady
    end = activity.start + len(activity.sums) * activity.bin_width
    if first <= activity.start and end <= last:
        return activity
    stretch = f"The scenario has the generators' input from {first:g} to {last:g} ms"
    if activity.trial_ends or activity.counts or activity.neuron_sums:
        raise InputError(f"{stretch}. Read only that time, or set analysis.steady to none.")
    if first > activity.start:
        first += min(scenario.simulation.warmup, max(min(last, end) - first, 0) / 4)
    part = activity.between(first, last)
    if not len(part.sums):
        raise InputError(
            f"{stretch}, and the recording is from {activity.start:g} to {end:g} ms. Call "
            "scenario_from_kernel after the simulation."
        )
    message = f"{stretch}, so only {part.start:g} to {min(last, end):g} ms are analyzed."
    warnings.warn(message, NestcovWarning, stacklevel=3)
    return part


def _simulator(scenario: Scenario, setup: Mapping[str, Any] | None) -> Simulator:
    """``setup`` says how the estimate was simulated, if that is known."""
    if setup:
        return in_other_processes(setup["threads"] * setup["ranks"], setup["stock"])
    if scenario.is_drawn and not scenario.network.matrix:
        message = (
            "The network is drawn from the scenario's seed, as `nestcov run` does on one thread. "
            "If the recorded one was built in another way, give it as network.matrix."
        )
        warnings.warn(message, NestcovWarning, stacklevel=3)
    return in_other_processes()


def _has_same_neurons_and_input(first: Scenario, second: Scenario) -> bool:
    parts = [
        (s.network, s.neurons, s.populations, s.simulation.resolution) for s in (first, second)
    ]
    return parts[0] == parts[1]


def _stored_expectation(earlier: Result, scenario: Scenario) -> Expectation | None:
    """A file of format version 1 holds the prediction from a measured response, but not that."""
    is_measured = earlier.info.get("linearization") == MEASURED
    is_wanted = scenario.analysis.linearization in (None, MEASURED)
    is_average = not scenario.is_drawn and earlier.info.get("network") != "drawn"
    if earlier.response or not (earlier.theory and is_measured and is_wanted and is_average):
        return None
    keys = "linearization", "spectral_radius", "leading_mode", "kernel_tau_ms"
    description = {key: earlier.info[key] for key in keys if key in earlier.info}
    return Expectation(
        earlier.theory, description, 1 / description["leading_mode"]["damping_per_ms"]
    )


def _kept_linearization(earlier: Result, scenario: Scenario) -> str | None:
    """That of the earlier result, unless the new one's scenario chooses, or cannot have it."""
    name = earlier.info.get("linearization")
    if earlier.scenario and earlier.scenario.is_drawn != scenario.is_drawn:
        return None
    if scenario.analysis.linearization or name not in scenario.kind.linearizations:
        return None
    with contextlib.suppress(InputError):
        return linearization_name(scenario, "compare", name)
    warnings.warn(
        f"The result's linearization {name!r} does not hold for this changed scenario, so "
        f"{linearization_name(scenario, 'measure')!r} is used.",
        NestcovWarning,
        stacklevel=3,
    )
    return None
