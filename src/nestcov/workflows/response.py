"""Measures how uncoupled neurons fire and respond when they get the input of the network.

That input is made of the spikes of an earlier generation of such neurons, and of the population
fluctuations that their response predicts. The network whose covariances are predicted plays no
part. See docs/theory.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.fft import next_fast_len, rfftfreq

from nestcov.errors import InputError, TheoryLimitError, UnstableNetworkError, WorkingPointError
from nestcov.estimation.response import response_kernel, response_knots, spike_autocovariance
from nestcov.linear.linear_model import LinearModel
from nestcov.linear.stability import leading_mode
from nestcov.linear.time_domain import covariance
from nestcov.mean_field import closure, measured, surrogate
from nestcov.mean_field.fixed_points import first_point
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.mean_field.units import HZ_TIMES_MS
from nestcov.results.comparison import theory_error
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import units_of
from nestcov.simulation.kernel import Progress, borrowed_kernel, check_threads, ignore_progress
from nestcov.simulation.probe import GROUPS, NEURONS, SAMPLE, probe
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory
from nestcov.theory.prediction import predict_binned, prediction_scatter

_SETTLING_GENERATIONS = 4
_REPEATS = 8
_MOST_ROUNDS = 8
_EXPONENTIALS = 6
_STEPS_PER_LAG = 5
_FEWEST_SPIKES = 1000
"""In a generation."""
# In units of the neurons' memory:
_WARMUP, _GENERATION, _LONGEST_LAG = 10, 120, 8


def measure_response(
    scenario: ScenarioLike, *, threads: int = 1, progress: Progress = ignore_progress
) -> MeasuredResponse:
    """The response kernels and the spike autocovariance of a scenario's spiking neurons.

    It goes on until its own noise adds at most a quarter of analysis.tolerance, and half of
    simulation.precision, to the statistical error, or for 64 generations. NEST's kernel must be
    empty.
    """
    scenario = load_scenario(scenario)
    if MEASURED not in scenario.neuron.linearizations or scenario.network.matrix:
        raise InputError(
            "A response can be measured only for a random network whose neuron model has the "
            f"linearization {MEASURED!r}."
        )
    check_threads(threads)
    wanted = min(scenario.analysis.tolerance / 4, (scenario.simulation.precision or np.inf) / 2)
    generations = _Generations(scenario, threads)
    found: list[MeasuredResponse] = []
    with borrowed_kernel():
        for done in range(_SETTLING_GENERATIONS):
            show = partial(
                _part, partial(progress, "finding the working point"), done, _SETTLING_GENERATIONS
            )
            generations.adopt(generations.measure(show))
        rounds = 1
        while len(found) < rounds * _REPEATS:
            show = partial(
                _part, partial(progress, "measuring the response"), len(found), rounds * _REPEATS
            )
            found.append(generations.measure(show))
            generations.adopt(measured.mean_of(found))
            if len(found) % _REPEATS == 0:
                response = _pooled(found)
                needed = len(found) / _REPEATS * (_noise(scenario, response) / wanted) ** 2
                rounds = ranks.from_root(int(np.ceil(min(needed, _MOST_ROUNDS))))
    return response


def _part(show: Callable[[float], None], done: int, total: int, fraction: float) -> None:
    show((done + fraction) / total)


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


@dataclass(frozen=True, eq=False)
class _Single:
    """The measurement for one population."""

    rate: float
    kernels: Floats
    autocovariance: Floats
    scatter: float
    trains: list[Integers]


class _Generations:
    def __init__(self, scenario: Scenario, threads: int) -> None:
        self._scenario, self._threads = scenario, threads
        self._units = units = units_of(scenario)
        self._random = np.random.default_rng([scenario.simulation.seed, 1])
        self._step = step = scenario.simulation.resolution
        memory = max(scenario.neuron.memory(units), 20 * step)
        self._warmup = round(_WARMUP * memory / step)
        self._steps = next_fast_len(round(_GENERATION * memory / step), real=True)
        require_memory(
            100.0 * GROUPS * self._steps * len(units),
            "Measuring the response",
            "Use a longer simulation.resolution, or another analysis.linearization.",
        )
        self._delayed = units.delayed(2 * np.pi * rfftfreq(self._steps, step))
        self._rates = first_point(scenario.neuron.working_points(units, MEASURED)).mean
        # Regular firing makes the response ring at the firing rate.
        widest = min(memory / 4, HZ_TIMES_MS / (8 * self._rates.max() + 1e-9))
        self._offset = scenario.neuron.step_offset(units)
        self._times = response_knots(step, _LONGEST_LAG * memory, widest, self._offset < 0)
        self._lags = np.arange(0, self._times[-1], _STEPS_PER_LAG * step)
        self._time_constants = np.geomspace(max(memory / 40, step), 2 * memory, _EXPONENTIALS)
        self._model: LinearModel | None = None
        self._latest: list[_Single] = []

    def adopt(self, response: MeasuredResponse) -> None:
        """Take the next generation's rates and population fluctuations from this response."""
        model = measured.linearization(response, self._units).model
        self._rates, self._model = response.rate, model if leading_mode(model).is_stable else None

    def measure(self, show: Callable[[float], None]) -> MeasuredResponse:
        units, shared = self._units, np.zeros((len(self._units), self._steps))
        if self._model:
            shared = surrogate.population_fluctuations(
                self._model, self._step, self._steps, self._random
            )
        # Populations with the same neurons and the same input share one measurement.
        keys = [units.kind(a) for a in range(len(units))]
        distinct = list(dict.fromkeys(keys))
        done = {
            key: self._measure(keys.index(key), shared, partial(_part, show, n, len(distinct)))
            for n, key in enumerate(distinct)
        }
        self._latest = singles = [done[key] for key in keys]

        samples = np.array([each.kernels for each in singles])
        # One Newton step towards the rates that reproduce themselves. Plain iteration would
        # diverge under strong inhibition.
        feedback = units.indegrees * np.trapezoid(samples, self._times)
        miss = np.array([each.rate for each in singles]) - self._rates
        change = np.linalg.solve(np.eye(len(units)) - feedback, miss)
        own = np.array([each.autocovariance for each in singles])
        common = 0.0
        if self._model:
            common = np.einsum("aat->at", covariance(self._model, self._lags).common_input)
        return MeasuredResponse(
            rate=np.clip(self._rates + change, self._rates / 3, 3 * self._rates + 1),
            time_constants=self._time_constants,
            weights=measured.exponential_weights(self._times, samples, self._time_constants),
            lags=self._lags,
            autocovariance=own,
            private=own - common,
            times=self._times,
            samples=samples,
        )

    def _input(self, target: int, source: int, shared: Floats) -> Integers:
        """Spikes by [group, step]."""
        units, shape = self._units, (GROUPS, self._steps)
        per_step, inputs = self._step / HZ_TIMES_MS, units.scattered_inputs[target, source]
        scatter = np.zeros(len(units))
        if self._latest:
            scatter = np.array([each.scatter for each in self._latest])
            private = surrogate.shifted_sums(
                self._latest[source].trains, inputs, shape, self._random
            )
        else:
            private = self._random.poisson(inputs * self._rates[source] * per_step, shape) * 1.0
        static = np.sqrt(closure.static_variance(units, self._rates, scatter)[target, source])
        indegree = units.indegrees[target, source]
        arriving, scattered = shared[source], np.zeros(self._steps)
        if units.has_spread or np.ptp(units.given_delays):
            arriving, scattered = surrogate.through_delays(
                arriving, self._delayed[:, target, source], self._random
            )
        # What spread delays take out of the population's own noise comes back as private input.
        noise = np.sqrt((indegree - inputs) * self._rates[source] / per_step)
        rate = indegree * (self._rates[source] + arriving) + noise * scattered
        rate = rate + static * surrogate.normal_quantiles(GROUPS)[:, None]
        private -= private.mean(axis=1, keepdims=True)
        return surrogate.whole_counts(private + rate * per_step, self._random)

    def _measure(self, target: int, shared: Floats, show: Callable[[float], None]) -> _Single:
        units, to_hertz = self._units, HZ_TIMES_MS / self._step
        if (rate := units.external.get(target)) is not None:
            counts = self._random.poisson(rate / to_hertz * self._steps, SAMPLE)
            trains: list[Integers] = [self._random.integers(self._steps, size=n) for n in counts]
            return _Single(
                rate, np.zeros((len(units), len(self._times))), 0 * self._lags, 0, trains
            )
        sources = np.flatnonzero(units.summed_weights[target])
        counts = np.zeros((len(sources), GROUPS, self._steps), dtype=int)
        for row, source in zip(counts, sources.tolist(), strict=True):
            row[:] = self._input(target, source, shared)
        weights = [units.drawn_weights[target, source].two_points() for source in sources.tolist()]
        record = probe(
            self._scenario, target, weights, counts, self._warmup, self._threads, self._random, show
        )
        if record.rate * NEURONS * self._steps < _FEWEST_SPIKES:
            raise WorkingPointError(
                f"At {record.rate * to_hertz:.2g} Hz the neurons of {self._scenario.names[target]} "
                "fire too rarely to measure their response. Choose another analysis.linearization."
            )
        kernels = np.zeros((len(units), len(self._times)))
        for source, given, fired in zip(sources.tolist(), counts, record.by_group, strict=True):
            kernels[source] = response_kernel(
                given * 1.0, fired, self._times, self._step, self._offset
            )
        own = spike_autocovariance(record.trains, self._steps, _STEPS_PER_LAG, len(self._lags))
        # The sample's own rate differs a little from that of all the neurons.
        own *= (
            to_hertz**2 * (record.rate * self._steps / np.mean(list(map(len, record.trains)))) ** 2
        )
        level = float(own[-len(own) // 4 :].mean()) * (
            units.rule != "fixed_indegree" or units.weight_std.any()
        )
        return _Single(record.rate * to_hertz, kernels, own - level, max(level, 0), record.trains)
