"""One generation of uncoupled neurons after another, each with input from the one before.

That input is made of their spikes, and of the population fluctuations that their response predicts.
The network whose covariances are predicted plays no part. See docs/theory.md.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from nestcov.errors import (
    NoFixedPointError,
    TheoryLimitError,
    UnstableNetworkError,
)
from nestcov.estimation.response import response_kernel, response_knots, spike_autocovariance
from nestcov.linear.linear_model import LinearModel
from nestcov.linear.time_domain import covariance
from nestcov.mean_field import closure, measured, surrogate
from nestcov.mean_field.fixed_points import first_point
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.mean_field.units import HZ_TIMES_MS
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import units_of
from nestcov.simulation import pilot
from nestcov.simulation.probe import GROUPS, NEURONS, SAMPLE, probe
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory

_EXPONENTIALS = 6
_STEPS_PER_LAG = 5
_FEWEST_SPIKES = 1000
"""In a generation."""
_SETTLED = 0.1
_LOWEST_LEVEL = 0.3
_RINGING = 0.05
"""Of the squared rate."""
_USUAL_MEMORY = 20.0
"""In ms."""
# In units of the neurons' memory:
_WARMUP, _GENERATION, _LONGEST_LAG = 10, 120, 8


def part_of(show: Callable[[float], None], done: int, total: int, fraction: float) -> None:
    show((done + fraction) / total)


def _first_guess(scenario: Scenario, threads: int) -> tuple[Floats, float]:
    """The rates, and the neurons' longest time constant."""
    neuron, units = scenario.neuron, units_of(scenario)
    if neuron.has_formula:
        return first_point(neuron.working_points(units, MEASURED)).mean, neuron.memory(units)
    rates = pilot.rough_rates(scenario, threads)
    return rates, max(_USUAL_MEMORY, 0.7 * pilot.slowest_time(scenario, rates, threads))


@dataclass(frozen=True, eq=False)
class _Single:
    """The measurement for one population."""

    rate: float
    kernels: Floats
    autocovariance: Floats
    scatter: float
    trains: list[Integers]


class Generations:
    def __init__(self, scenario: Scenario, threads: int) -> None:
        """NEST's kernel must be borrowed."""
        self._scenario, self._threads = scenario, threads
        self._units = units = units_of(scenario)
        self._random = np.random.default_rng([scenario.simulation.seed, 1])
        self._step = step = scenario.simulation.resolution
        self._rates, memory = _first_guess(scenario, threads)
        memory = max(memory, 20 * step)
        # A slow process needs long lags, but is weak, and so needs no longer generations.
        slow = max(memory - _USUAL_MEMORY, 0)
        self._warmup = round((_WARMUP * (memory - slow) + 4 * slow) / step)
        length = max(_GENERATION * (memory - slow), 4 * _LONGEST_LAG * memory)
        self._steps = next_fast_len(round(length / step), real=True)
        require_memory(
            100.0 * GROUPS * self._steps * len(units),
            "Measuring the response",
            "Use a longer simulation.resolution.",
        )
        # Regular firing makes the response ring at the firing rate.
        self._widest = min(memory / 4, HZ_TIMES_MS / (16 * self._rates.max() + 1e-9))
        self._offset = scenario.neuron.step_offset(units)
        self._reach_to(_LONGEST_LAG * memory)
        self._time_constants = np.geomspace(
            max((memory - slow) / 40, step), 2 * memory, _EXPONENTIALS
        )
        self._model: LinearModel | None = None
        self._latest: list[_Single] = []
        self._sources: list[surrogate.Sources] = []

    def _reach_to(self, lag: float) -> None:
        self._times = response_knots(self._step, lag, self._widest, self._offset < 0)
        self._lags = np.arange(0, self._times[-1], _STEPS_PER_LAG * self._step)
        self._common = np.zeros((len(self._units), len(self._lags)))

    def lengthen_for(self, response: MeasuredResponse) -> bool:
        """Doubles the lags if its autocovariance still rings, as that of regular firing does."""
        longer = min(2 * self._times[-1], self.duration / 4)
        if longer < 1.2 * self._times[-1]:
            return False
        parts = np.array_split(response.autocovariance[:, len(self._lags) // 2 :], 8, axis=1)
        noise = np.mean([np.diff(each).var(axis=1) / 2 / each.shape[1] for each in parts], axis=0)
        ringing = np.var([each.mean(axis=1) for each in parts], axis=0) - 4 * noise
        if not ranks.from_root((ringing > (_RINGING * response.rate**2) ** 2).any()):
            return False
        self._reach_to(longer)
        # The neurons start in step, and take as long to lose that.
        self._warmup = max(self._warmup, round(1.5 * longer / self._step))
        return True

    @property
    def duration(self) -> float:
        """Of one generation, in ms."""
        return self._steps * self._step

    def is_near(self, response: MeasuredResponse) -> bool:
        """Whether its rates are those that the latest generation was given."""
        return np.allclose(response.rate, self._rates, rtol=_SETTLED)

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
        shared = (
            surrogate.network_effect(self._model, shared, self._step) if self._model else 0 * shared
        )
        # Populations with the same neurons and the same input share one measurement.
        keys = [units.kind(a) for a in range(len(units))]
        distinct = list(dict.fromkeys(keys))
        done = {
            key: self._measure(keys.index(key), shared, partial(part_of, show, n, len(distinct)))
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
        )

    def _input(self, target: int, source: int, shared: Floats) -> tuple[Integers, Floats]:
        """Spikes by [group, step], and their rate by step relative to its mean."""
        units, random, per_step = self._units, self._random, self._step / HZ_TIMES_MS
        scatter = np.array([each.scatter for each in self._latest] or [0.0] * len(units))
        static = np.sqrt(closure.static_variance(units, self._rates, scatter)[target, source])
        indegree, pool = units.indegrees[target, source], self._sources[source]
        delays = units.drawn_delays[target, source]
        steps = np.round(delays.values / self._step).astype(int)
        arriving = sum(
            share * np.roll(shared[source], n)
            for n, share in zip(steps, delays.shares, strict=True)
        )
        counts = []
        for offset in static * surrogate.normal_quantiles(GROUPS):
            chosen = random.choice(len(pool.lengths), int(indegree + random.random()), False)
            spikes = pool.spikes(chosen, random.choice(steps, len(chosen), p=delays.shares))
            expected = (indegree * (self._rates[source] + arriving) + offset) * per_step
            counts.append(surrogate.at_rate(spikes, expected, random))
        level = 1 + arriving / max(self._rates[source], 1e-9)
        return np.array(counts), np.maximum(level, _LOWEST_LEVEL)

    def _measure(self, target: int, shared: Floats, show: Callable[[float], None]) -> _Single:
        units, to_hertz = self._units, HZ_TIMES_MS / self._step
        if (rate := units.external.get(target)) is not None:
            trains = surrogate.poisson_trains(rate / to_hertz, SAMPLE, self._steps, self._random)
            return _Single(
                rate, np.zeros((len(units), len(self._times))), 0 * self._lags, 0, trains
            )
        sources = np.flatnonzero(units.summed_weights[target])
        counts = np.zeros((len(sources), GROUPS, self._steps), dtype=int)
        levels = np.ones((len(sources), self._steps))
        for n, source in enumerate(sources.tolist()):
            counts[n], levels[n] = self._input(target, source, shared)
        weights = [units.drawn_weights[target, source].two_points() for source in sources.tolist()]
        record = probe(
            self._scenario, target, weights, counts, self._warmup, self._threads, self._random, show
        )
        if record.rate * NEURONS * self._steps < _FEWEST_SPIKES:
            raise NoFixedPointError(
                f"At {record.rate * to_hertz:.2g} Hz the neurons of {self._scenario.names[target]} "
                "fire too rarely to measure their response."
                + " Choose another analysis.linearization."
                * self._scenario.neuron.has_formula
            )
        kernels = np.zeros((2, len(units), len(self._times)))
        timing = self._times, self._step, self._offset
        # Groups can be compared only within a half, where they share the other sources' input.
        for half, groups in enumerate(np.split(np.arange(GROUPS), 2) if len(sources) else ()):
            given, fired = counts[:, groups] * 1.0, record.by_group[:, groups]
            kernels[half, sources] = [
                response_kernel(x, y, *timing, level)
                for x, y, level in zip(given, fired, levels, strict=True)
            ]
        own = spike_autocovariance(record.trains, self._steps, _STEPS_PER_LAG, len(self._lags))
        # The sample's own rate differs a little from that of all the neurons.
        own *= (
            to_hertz**2 * (record.rate * self._steps / np.mean(list(map(len, record.trains)))) ** 2
        )
        level = float(own[-len(own) // 4 :].mean()) * (
            units.rule != "fixed_indegree" or units.weight_std.any()
        )
        return _Single(
            record.rate * to_hertz, kernels.mean(axis=0), own - level, max(level, 0), record.trains
        )
