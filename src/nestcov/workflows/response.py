"""Measures how uncoupled neurons fire and respond when they get the input of the network.

That input is made of the spikes of an earlier generation of such neurons, and of the population
fluctuations that their response predicts. The network whose covariances are predicted plays no
part. See docs/theory.md.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from nestcov.errors import InputError, TheoryLimitError, UnstableNetworkError, WorkingPointError
from nestcov.estimation.response import covariance_between_halves, nonlinear_part, response_kernel, response_knots, spike_autocovariance
from nestcov.linear.linear_model import LinearModel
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
    nonlinear: Floats
    """In Hz, by [half of the neurons, step]."""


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
        self._rates = first_point(scenario.neuron.working_points(units, MEASURED)).mean
        # Regular firing makes the response ring at the firing rate.
        widest = min(memory / 4, HZ_TIMES_MS / (16 * self._rates.max() + 1e-9))
        self._offset = scenario.neuron.step_offset(units)
        self._times = response_knots(step, _LONGEST_LAG * memory, widest, self._offset < 0)
        self._lags = np.arange(0, self._times[-1], _STEPS_PER_LAG * step)
        self._time_constants = np.geomspace(max(memory / 40, step), 2 * memory, _EXPONENTIALS)
        self._model: LinearModel | None = None
        self._common = np.zeros((len(units), len(self._lags)))
        self._latest: list[_Single] = []
        self._sources: list[surrogate.Sources] = []

    def adopt(self, response: MeasuredResponse) -> None:
        """Take the next generation's rates and population fluctuations from this response.

        The noise of a single generation can make it unstable. The earlier fluctuations then stay.
        """
        self._rates, model = response.rate, measured.linearization(response, self._units).model
        with contextlib.suppress(UnstableNetworkError, TheoryLimitError):
            self._common = np.einsum("aat->at", covariance(model, self._lags).common_input)
            self._model = model

    def measure(self, show: Callable[[float], None]) -> MeasuredResponse:
        units, per_step = self._units, self._step / HZ_TIMES_MS
        trains = [each.trains for each in self._latest] or [
            surrogate.poisson_trains(rate * per_step, SAMPLE, self._steps, self._random)
            for rate in self._rates
        ]
        self._sources = [
            surrogate.Sources.drawn(each, int(size), self._steps, self._random)
            for each, size in zip(trains, units.sizes, strict=True)
        ]
        shared = np.array([each.activity() for each in self._sources]) / per_step
        shared = surrogate.network_effect(self._model, shared, self._step, self._random) if self._model else 0 * shared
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
        return MeasuredResponse(
            rate=np.clip(self._rates + change, self._rates / 3, 3 * self._rates + 1),
            time_constants=self._time_constants,
            weights=measured.exponential_weights(self._times, samples, self._time_constants),
            lags=self._lags,
            autocovariance=own,
            private=own - self._common,
            times=self._times,
            samples=samples,
            nonlinear=covariance_between_halves(np.array([each.nonlinear for each in singles]), _STEPS_PER_LAG, len(self._lags)),
        )

    def _input(self, target: int, source: int, shared: Floats) -> Integers:
        """Spikes by [group, step]."""
        units, random, per_step = self._units, self._random, self._step / HZ_TIMES_MS
        scatter = np.array([each.scatter for each in self._latest] or [0.0] * len(units))
        static = np.sqrt(closure.static_variance(units, self._rates, scatter)[target, source])
        indegree, pool = units.indegrees[target, source], self._sources[source]
        delays = units.drawn_delays[target, source]
        steps = np.round(delays.values / self._step).astype(int)
        arriving = sum(share * np.roll(shared[source], n) for n, share in zip(steps, delays.shares, strict=True))
        counts = []
        for offset in static * surrogate.normal_quantiles(GROUPS):
            chosen = random.choice(len(pool.lengths), int(indegree + random.random()), False)
            spikes = pool.spikes(chosen, random.choice(steps, len(chosen), p=delays.shares))
            expected = (indegree * (self._rates[source] + arriving) + offset) * per_step
            counts.append(surrogate.at_rate(spikes, expected, random))
        return np.array(counts)

    def _measure(self, target: int, shared: Floats, show: Callable[[float], None]) -> _Single:
        units, to_hertz = self._units, HZ_TIMES_MS / self._step
        if (rate := units.external.get(target)) is not None:
            trains = surrogate.poisson_trains(rate / to_hertz, SAMPLE, self._steps, self._random)
            return _Single(
                rate, np.zeros((len(units), len(self._times))), 0 * self._lags, 0, trains, np.zeros((2, self._steps))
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
        kernels, rests = np.zeros((2, len(units), len(self._times))), np.zeros((2, self._steps))
        timing = self._times, self._step, self._offset
        # The halves' errors are independent, since each has its own kernels too.
        for half, groups in enumerate(np.split(np.arange(GROUPS), 2) if len(sources) else ()):
            given, fired = counts[:, groups] * 1.0, record.by_group[:, groups]
            found = np.array([response_kernel(*pair, *timing) for pair in zip(given, fired, strict=True)])
            kernels[half, sources] = found
            rests[half] = to_hertz * nonlinear_part(given, fired, found, *timing)
        own = spike_autocovariance(record.trains, self._steps, _STEPS_PER_LAG, len(self._lags))
        # The sample's own rate differs a little from that of all the neurons.
        own *= (
            to_hertz**2 * (record.rate * self._steps / np.mean(list(map(len, record.trains)))) ** 2
        )
        level = float(own[-len(own) // 4 :].mean()) * (
            units.rule != "fixed_indegree" or units.weight_std.any()
        )
        return _Single(record.rate * to_hertz, kernels.mean(axis=0), own - level, max(level, 0), record.trains, rests)
