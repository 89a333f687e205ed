"""The main job: simulate a scenario, estimate its covariances, and compare them with theory."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nestcov.drawn.counts import require_few_pairs
from nestcov.errors import InputError, NestcovWarning, TheoryLimitError, UnstableNetworkError
from nestcov.estimation.activity import Activity
from nestcov.estimation.estimators import estimate, estimate_bytes, require_long_enough
from nestcov.estimation.silence import silent_share
from nestcov.estimation.spectra import frequencies_of
from nestcov.extension.pynest import join_ranks
from nestcov.linear.covariance_arrays import Estimate
from nestcov.linear.stability import require_stable
from nestcov.mean_field.working_point import Linearization
from nestcov.response.measured import MeasuredResponse
from nestcov.results.comparison import recording_error, theory_error
from nestcov.results.result import Result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.settings import Settings
from nestcov.simulation.kernel import borrowed_kernel, check_threads, require_empty_kernel
from nestcov.simulation.limits import check_memory, check_times
from nestcov.simulation.trial import Trial
from nestcov.support import ranks, signals
from nestcov.support.grid import steps_in
from nestcov.support.progress import Progress, as_function, if_watched, shows_progress
from nestcov.theory.drawn_network import SOLVING, Theory, drawn_theory
from nestcov.theory.linearization import linearization_of
from nestcov.theory.simulator import in_this_process
from nestcov.workflows.analysis import versions
from nestcov.workflows.judging import (
    NO_THEORY,
    SILENT,
    Expectation,
    expectation,
    no_prediction,
    response_for_verdict,
)

_LONGEST_STRETCH = 4


@shows_progress
def run(
    scenario: ScenarioLike,
    *,
    threads: int = 1,
    stock: bool = False,
    allow_unstable: bool = False,
    progress: Progress | bool = if_watched,
) -> Result:
    """Simulate, estimate, predict and compare. NEST's kernel must be empty, and is so again after.

    Ctrl-C or SIGTERM during the simulation raises `Interrupted`, which holds the partial result.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        threads: Per rank. The result depends on the seed and on ranks times threads.
        stock: Run NEST's built-in models in place of ours.
        allow_unstable: Simulate even if the theory finds no stable state. The result then holds
            only the estimate.
        progress: True, False, or a function of a stage's name and the fraction of it that is
            done. By default it shows in a terminal or a notebook.

    Returns:
        The estimate, the prediction and the verdict.

    Example:
        >>> small = {"network.n_excitatory": 200, "simulation.duration": 2000}
        >>> scenario = nestcov.load_scenario("hawkes", small)
        >>> nestcov.run(scenario).verdict  # two seconds are too few
        'inconclusive'
    """
    progress = as_function(progress)
    scenario = load_scenario(scenario)
    check_threads(threads)
    check_times(scenario)
    analysis = scenario.analysis
    bins = steps_in(scenario.simulation.duration, analysis.bin_width)
    require_long_enough(bins, analysis.bin_width, analysis.max_lag)
    join_ranks()
    with ranks.in_unison():
        needed = estimate_bytes(len(scenario.sizes), len(analysis.neurons), len(scenario.lags))
        if analysis.count_window:
            require_few_pairs(int(scenario.sizes.sum()))
        check_memory(scenario, stock, needed)
    require_empty_kernel()

    response = expected = predict = None
    with _theory_may_fail(allow_unstable) as failure:
        simulator = in_this_process(threads, progress, stock)
        if scenario.is_drawn:
            progress(SOLVING, 0.0)
            drawn = drawn_theory(scenario, "measure", simulator)
            predict = partial(_on_grid, *drawn, None)
        else:
            response = response_for_verdict(scenario, simulator.measure)
            predict = partial(
                _on_grid, scenario, linearization_of(scenario, response, "compare"), response
            )
        expected = predict(bins)
    with contextlib.ExitStack() as stack:
        with borrowed_kernel():
            trial = Trial(scenario, threads, stock, expected is None, progress)
            stop = stack.enter_context(signals.deferred())
            activity, measured = _record(scenario, trial, expected, stop)
            info = {**trial.info(), **failure, SILENT: silent_share(activity)}
        info["versions"] = versions() | info["versions"]
        begun = Result(scenario=scenario, info=info, response=response)
        judge = partial(_judged, activity, expected, predict)
        if measured is None:
            raise signals.Interrupted(stop.number, lambda: _partial(begun, activity, judge))
        result = judge(replace(begun, estimate=measured))
        if stop.on_any_rank():
            raise signals.Interrupted(stop.number, lambda: result)
    return result


def _judged(
    activity: Activity,
    expected: Expectation | None,
    predict: Callable[[int], Expectation] | None,
    result: Result,
) -> Result:
    scenario, measured, singly = result.scenario, result.estimate, activity.neuron_sums
    assert scenario and measured
    if scenario.analysis.count_window and singly and len(singly.sums) > 1:
        result = replace(result, counts=singly.counts())
    if expected is None or predict is None:
        return result
    if not np.array_equal(
        np.asarray(expected.theory.frequencies), np.asarray(measured.frequencies)
    ):
        # The frequencies of a very short run depend on its length.
        bins = round(measured.duration / measured.bin_width)
        expected = predict(bins)
    return expected.judge(result)


def _partial(begun: Result, activity: Activity, judge: Callable[[Result], Result]) -> Result | None:
    """It needs no other rank."""
    assert begun.scenario
    max_lag = begun.scenario.analysis.max_lag
    try:
        require_long_enough(len(activity.sums), activity.bin_width, max_lag)
    except InputError:
        return None
    measured, info = estimate(activity, max_lag), {**begun.info, "partial": True}
    return judge(replace(begun, estimate=measured, info=info))


def _record(
    scenario: Scenario, trial: Trial, expected: Expectation | None, stop: signals.StopRequest
) -> tuple[Activity, Estimate | None]:
    """For the duration, and then on until the precision. After a stop there is no estimate yet."""
    duration: float | None = scenario.simulation.duration
    while duration:
        activity = trial.record(duration, stop)
        if stop.on_any_rank():
            return activity, None
        with warnings.catch_warnings(record=True, action="always") as caught:
            measured = estimate(activity, scenario.analysis.max_lag)
        duration = next_duration(scenario, duration, measured, expected)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    return activity, measured


def next_duration(
    scenario: Scenario | Settings, duration: float, so_far: Estimate, expected: Expectation | None
) -> float | None:
    """None if the run ends here. The theory gives only the error's unit."""
    settings, analysis = scenario.simulation, scenario.analysis
    if not settings.precision:
        return None
    of_response = (
        theory_error(expected.theory, expected.scatter, analysis.window) if expected else 0
    )
    error = recording_error(so_far, expected.theory if expected else so_far, analysis.window)
    # No length of the run makes up for a response that is too noisy.
    wanted = math.sqrt(max(settings.precision**2 - of_response**2, settings.precision**2 / 4))
    if not ranks.from_root(error > wanted) or duration >= settings.longest:
        if (reached := math.hypot(error, of_response)) > settings.precision:
            cause = "simulation.max_duration" if error > wanted else "the measured response"
            message = (
                f"After {duration / 1000:g} s the statistical error is {100 * reached:.3g} %, "
                f"and {cause} keeps it from reaching {100 * settings.precision:.3g} %."
            )
            warnings.warn(message, NestcovWarning, stacklevel=4)
        return None
    # The error of a short run is itself uncertain, so it is checked on the way.
    stretch = ranks.from_root(min(1.1 * (error / wanted) ** 2, _LONGEST_STRETCH))
    bins = math.ceil(stretch * duration / analysis.bin_width)
    return min(bins * analysis.bin_width, settings.longest)


def _on_grid(
    scenario: Scenario, linear: Theory, response: MeasuredResponse | None, bins: int
) -> Expectation:
    """Done before simulating, so that nothing about the theory can fail after the long part."""
    if isinstance(linear, Linearization):
        require_stable(linear.model)
        scenario.kind.require_stable_neurons(linear)
    width = scenario.analysis.bin_width
    return expectation(
        scenario, linear, response, scenario.lags, width, frequencies_of(bins, width)
    )


@contextlib.contextmanager
def _theory_may_fail(allow_unstable: bool) -> Iterator[dict[str, str]]:
    """Gives what the result's info has to say of that."""
    failure: dict[str, str] = {}
    try:
        yield failure
    except (UnstableNetworkError, TheoryLimitError) as error:
        if isinstance(error, UnstableNetworkError) and not allow_unstable:
            advice = " To simulate it anyway, use --allow-unstable (allow_unstable=True in Python)."
            raise type(error)(f"{error}{advice}", error.pole) from None
        failure[NO_THEORY] = str(error)
        warnings.warn(no_prediction(error), NestcovWarning, stacklevel=4)
