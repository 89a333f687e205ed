"""Measures how uncoupled integrate-and-fire neurons fire and respond at the working point.

A small share of each neuron's Poisson input is replaced by spike trains that all neurons have in
common, one for each synaptic weight. Each neuron so keeps the working point's statistics, while
the shared trains modulate the population's rate. Regressing that rate on the trains gives the
response to one spike. The network whose covariances are predicted plays no part in this.
"""

from dataclasses import dataclass

import numpy as np
import scipy.signal

from nestcov.errors import InputError, WorkingPointError
from nestcov.estimation.blocks import Blocks
from nestcov.extension.pynest import nest
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.mean_field.units import HZ_TIMES_MS
from nestcov.models import Drive
from nestcov.models.lif.drive import (
    drive_for,
    external_drive,
    recurrent_input,
    stated_point,
)
from nestcov.models.lif.neuron import lif_with_drive
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import units_of
from nestcov.simulation.kernel import (
    Progress,
    advance,
    borrowed_kernel,
    ignore_progress,
    reset_kernel,
)
from nestcov.simulation.network import create
from nestcov.simulation.recorder import Recorder
from nestcov.support.arrays import Floats, Integers

_NEURONS = 4000
_SAMPLE = 500
_SHARED_VARIANCE = 0.05
"""The shared trains' part of the input's variance."""
_EXPONENTIALS = 6
_STEPS_PER_SAMPLE_BIN = 10
_PROBE_DELAY_STEPS = 30
"""Long slices make the simulation fast."""
_FEWEST_SPIKES = 20_000
# In membrane time constants:
_WARMUP, _FIRST_PASS, _SECOND_PASS, _LONGEST_LAG = 10, 50, 500, 5


@dataclass(frozen=True)
class _Single:
    """The measurement for one population."""

    rate: float
    weights: Floats
    autocovariance: Floats


def measure_response(
    scenario: ScenarioLike, *, threads: int = 1, progress: Progress = ignore_progress
) -> MeasuredResponse:
    """The response kernels and the spike autocovariance of a scenario's integrate-and-fire neurons.

    The rate formula is a few percent off, which shifts the network's own input. A short first pass
    finds that shift, and the second measures there. NEST's kernel must be empty.
    """
    scenario = load_scenario(scenario)
    if MEASURED not in scenario.neuron.linearizations or scenario.network.matrix:
        raise InputError("A response can be measured for a random network of lif neurons only.")
    probe = _Probe(scenario, threads, progress)
    rates = stated_point(probe.units).mean
    with borrowed_kernel():
        for length in (_FIRST_PASS, _SECOND_PASS):
            singles = probe.measure_all(rates, length)
            weights = np.stack([single.weights for single in singles], axis=1)
            # One Newton step towards the rates that reproduce themselves.
            feedback = scenario.indegrees * weights.sum(axis=0)
            miss = np.array([single.rate for single in singles]) - rates
            rates = np.maximum(rates + np.linalg.solve(np.eye(len(rates)) - feedback, miss), 0)
    autocovariance = np.array([single.autocovariance for single in singles])
    return MeasuredResponse(rates, probe.time_constants, weights, probe.lags, autocovariance)


class _Probe:
    def __init__(self, scenario: Scenario, threads: int, progress: Progress) -> None:
        self.units = units_of(scenario)
        external_drive(self.units)
        self._scenario, self._threads, self._progress = scenario, threads, progress
        self._step = scenario.simulation.resolution
        self._tau_m = float(self.units.parameter("tau_m").max())
        fastest = max(min(self.units.parameter("tau_s").min(), self._tau_m) / 4, self._step)
        self.time_constants = np.geomspace(fastest, 2 * self._tau_m, _EXPONENTIALS)
        self._bin = _STEPS_PER_SAMPLE_BIN * self._step
        self.lags = np.arange(max(int(_LONGEST_LAG * self._tau_m / self._bin), 4) + 1) * self._bin
        self._random = np.random.default_rng([scenario.simulation.seed, 1])

    def measure_all(self, rates: Floats, length: float) -> list[_Single]:
        """Populations with the same neurons and the same input share one measurement."""
        stated = stated_point(self.units)
        mean, variance = recurrent_input(self.units, rates - stated.mean)
        mean, variance = mean + stated.input_mean, variance + stated.input_std**2
        done: dict[object, _Single] = {}
        singles = []
        for unit, neuron in enumerate(self._scenario.neurons):
            weights = self._scenario.weights[unit] * (self._scenario.indegrees[unit] > 0)
            key = neuron, weights.tobytes(), round(mean[unit], 9), round(variance[unit], 9)
            if key not in done:
                done[key] = self._measure(unit, weights, mean, variance, length)
            singles.append(done[key])
        return singles

    def _measure(
        self, unit: int, weights: Floats, mean: Floats, variance: Floats, length: float
    ) -> _Single:
        probes = np.unique(weights[weights != 0])
        tau_m = self.units.parameter("tau_m")[unit] / HZ_TIMES_MS
        shared = _SHARED_VARIANCE * variance[unit] * bool(len(probes))
        probe_rates = shared / (max(len(probes), 1) * tau_m * probes**2)
        # A very weak synapse would need more spikes than can be sent. Its response matters little.
        probe_rates = np.minimum(probe_rates, HZ_TIMES_MS / self._step)
        drive = drive_for(
            self.units,
            mean - tau_m * probes @ probe_rates,
            variance - tau_m * probes**2 @ probe_rates,
        )
        if (drive.rates[unit] < 0).any():
            raise WorkingPointError(
                "The input fluctuates too little to measure a response. Set analysis.linearization "
                "to 'paper'."
            )
        warmup, recorded = (
            (round(span * self._tau_m / self._bin) + len(self.lags)) * _STEPS_PER_SAMPLE_BIN
            for span in (_WARMUP, length)
        )
        expected = probe_rates[:, None] * self._step / HZ_TIMES_MS
        trains = self._random.poisson(expected, (len(probes), warmup + recorded))
        rate, singles = self._simulate(unit, drive, probes, trains, warmup)
        if (
            rate.sum() * _NEURONS * self._step / HZ_TIMES_MS
            < _FEWEST_SPIKES * length / _SECOND_PASS
        ):
            raise WorkingPointError(
                f"At {rate.mean():.2g} Hz the neurons fire too rarely to measure their response. "
                "Set analysis.linearization to 'paper'."
            )
        base_rate, responses = self._regress(rate, trains - expected)
        by_source = responses @ (probes[:, None] == weights)
        return _Single(base_rate, by_source, self._autocovariance(singles))

    def _simulate(
        self, unit: int, drive: Drive, probes: Floats, trains: Integers, warmup: int
    ) -> tuple[Floats, Floats]:
        """The population's rate in each step, and the sampled neurons' rates in wider bins."""
        seed = int(self._random.integers(1, 2**31))
        reset_kernel(self._scenario.replace({"simulation.seed": seed}), self._threads)
        neurons = lif_with_drive(self.units, drive, stock=False)
        nodes = create(neurons, unit, _NEURONS)
        delay = _PROBE_DELAY_STEPS * self._step
        nest.set(min_delay=delay, max_delay=delay)
        for weight, counts in zip(probes * neurons.weight_scale[unit], trains, strict=True):
            # The trains say when spikes arrive, so they leave one delay earlier.
            counts[: _PROBE_DELAY_STEPS + 1] = 0
            times = (np.flatnonzero(counts) - _PROBE_DELAY_STEPS) * self._step
            settings = {"spike_times": times, "spike_multiplicities": counts[counts > 0].tolist()}
            source = nest.Create("spike_train_injector", params=settings)
            synapse = {"synapse_model": "nestcov_synapse", "weight": float(weight), "delay": delay}
            nest.Connect(source, nodes, syn_spec=synapse)
        start = warmup * self._step
        fine = Recorder({"all": nodes}, bin_width=self._step, start=start, sample=1)
        wide = Recorder({"all": nodes}, bin_width=self._bin, start=start, sample=_SAMPLE)

        def after_piece(fraction: float) -> None:
            fine.collect()
            wide.collect()
            self._progress("measuring the response", fraction)

        advance(trains.shape[1] * self._step, after_piece)
        singles = wide.activity()
        sample = singles.layout.populations[0].sample
        return fine.activity().population_means[0], singles.sums[:, sample] * singles.scale

    def _regress(self, rate: Floats, trains: Floats) -> tuple[float, Floats]:
        """The rate without the trains' fluctuations, and the weights by [exponential, train]."""
        columns = []
        for tau in self.time_constants:
            # A spike can first act one step after it arrives, which is half a step after the
            # model's effective delay.
            first = HZ_TIMES_MS / tau * np.exp(-self._step / 2 / tau)
            filtered = scipy.signal.lfilter([0, first], [1, -np.exp(-self._step / tau)], trains)
            columns += list(filtered[:, -len(rate) :])
        design = np.stack([*columns, np.ones(len(rate))], axis=1)
        solution = np.linalg.lstsq(design, rate)[0]
        return float(solution[-1]), solution[:-1].reshape(_EXPONENTIALS, len(trains))

    def _autocovariance(self, singles: Floats) -> Floats:
        blocks = Blocks(len(singles), len(self.lags) - 1, self._bin)
        values = blocks.summed_own(singles).mean(axis=0)[len(self.lags) - 1 :] / _SAMPLE
        values[0] -= singles.mean(dtype=float) * HZ_TIMES_MS / self._bin  # the δ peak
        values[-1] = 0  # the theory measures the others from the last
        return values
