"""Measures how uncoupled neurons fire and respond when they get the input of the network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nestcov.errors import InputError, NoFixedPointError, TheoryLimitError, UnstableNetworkError
from nestcov.mean_field import measured
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.results.comparison import theory_error
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import units_of
from nestcov.simulation.kernel import Progress, borrowed_kernel, check_threads, ignore_progress
from nestcov.support import ranks
from nestcov.theory.prediction import predict_binned, prediction_scatter
from nestcov.workflows.generations import Generations, part_of

_FEWEST_SETTLING, _MOST_SETTLING = 4, 14
_REPEATS = 8
_MOST_ROUNDS = 8
_MOST_TIME = 80_000.0
"""In ms, of all generations together."""


def measure_response(
    scenario: ScenarioLike, *, threads: int = 1, progress: Progress = ignore_progress
) -> MeasuredResponse:
    """The response kernels and the spike autocovariance of a scenario's spiking neurons.

    It goes on until its own noise adds at most a quarter of analysis.tolerance, and half of
    simulation.precision, to the statistical error, or up to a bound on the work. NEST's kernel
    must be empty.
    """
    scenario = load_scenario(scenario)
    if MEASURED not in scenario.neuron.linearizations or scenario.network.matrix:
        raise InputError(
            "A response can be measured only for a random network whose neuron model has the "
            f"linearization {MEASURED!r}."
        )
    check_threads(threads)
    wanted = min(scenario.analysis.tolerance / 4, (scenario.simulation.precision or np.inf) / 2)
    found: list[MeasuredResponse] = []
    with borrowed_kernel():
        generations = Generations(scenario, threads)
        _settle(generations, partial(progress, "finding the working point"))
        rounds, most_rounds = 1, _MOST_ROUNDS
        if not scenario.neuron.has_formula:  # such neurons may be many times slower to simulate
            most_rounds = max(
                1, min(int(_MOST_TIME / _REPEATS / generations.duration), most_rounds)
            )
        while len(found) < rounds * _REPEATS:
            show = partial(
                part_of, partial(progress, "measuring the response"), len(found), rounds * _REPEATS
            )
            found.append(generations.measure(show))
            generations.adopt(measured.mean_of(found))
            if len(found) % _REPEATS == 0:
                response = _pooled(found)
                needed = len(found) / _REPEATS * (_noise(scenario, response) / wanted) ** 2
                rounds = ranks.from_root(int(np.ceil(min(needed, most_rounds))))
    return response


def _settle(generations: Generations, show: Callable[[float], None]) -> None:
    rates = []
    for done in range(_MOST_SETTLING):
        response = generations.measure(
            partial(part_of, show, done, max(_FEWEST_SETTLING, done + 1))
        )
        is_settled = ranks.from_root(generations.is_near(response))
        is_settled &= not generations.lengthen_for(response)
        generations.adopt(response)
        rates.append(response.rate.mean())
        if is_settled and done + 1 >= _FEWEST_SETTLING:
            return
    raise NoFixedPointError(
        f"The working point does not settle: after {_MOST_SETTLING} generations of uncoupled "
        f"neurons the rates still move between {min(rates[-4:]):.3g} and {max(rates[-4:]):.3g} "
        "Hz. The network probably has no asynchronous state."
    )


def _pooled(generations: list[MeasuredResponse]) -> MeasuredResponse:
    """Neighbouring generations go into one repeat, since each inherits from the one before."""
    size = len(generations) // _REPEATS
    repeats = [generations[first : first + size] for first in range(0, len(generations), size)]
    return measured.mean_of([replace(measured.mean_of(each), repeats=()) for each in repeats])


def _noise(scenario: Scenario, response: MeasuredResponse) -> float:
    """The statistical error that the response gives the prediction.

    It is 0 without a prediction, unless the measurement's own noise may have caused that.
    """
    lags, width = scenario.lags, scenario.analysis.bin_width
    linear = measured.linearization(response, units_of(scenario))
    try:
        theory = predict_binned(scenario, linear, lags, width)
    except (UnstableNetworkError, TheoryLimitError):
        is_undecided = prediction_scatter(scenario, response, lags, width) is not None
        return np.inf if is_undecided else 0.0
    scatter = prediction_scatter(scenario, response, lags, width)
    return float(np.nan_to_num(theory_error(theory, scatter, scenario.analysis.window)))
