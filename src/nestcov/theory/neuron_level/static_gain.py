"""The working point of each binary or Hawkes neuron, with the input that the others really make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from nestcov.errors import NotConvergedError
from nestcov.networks import HZ_TIMES_MS, ExplicitNetwork
from nestcov.support.arrays import Complexes, Floats, Numbers
from nestcov.support.cores import in_parallel, worker_count
from nestcov.support.memory import require_memory
from nestcov.theory.neuron_level.means import Relaxation, Settled
from nestcov.theory.neuron_level.model import NeuronLevelModel
from nestcov.theory.neuron_level.stability import stable_mode
from nestcov.theory.population.gaussian_gain import Gain, GaussianInput
from nestcov.theory.population.static_gain import GainResponse, Input, StaticGain
from nestcov.theory.population.time_grid import TimeGrid

_NEURONS_AT_ONCE = 400
_STEPS_PER_TAU, _DECAY_LENGTHS = 10, 16
_MAX_POINTS = 2000
_MAX_PASSES = 60
_TOLERANCE = 1e-3
_STEEPEST = 1e12
"""A hard threshold without input has no finite slope."""


@dataclass(frozen=True, eq=False)
class _Neurons:
    """The response of all neurons to their input. Spectra are by [neuron, frequency]."""

    grid: TimeGrid
    parts: list[GainResponse]
    noise: Floats
    """n."""

    def joined(self, of_part: Callable[[GainResponse], Numbers]) -> Numbers:
        return np.concatenate([of_part(part) for part in self.parts])

    def response(self, omega: Floats) -> Complexes:
        def of(part: GainResponse) -> Complexes:
            paths = part.by_mean, part.by_variance
            both = [part.unfiltered(p, omega) / (1 + 1j * np.outer(p.tau, omega)) for p in paths]
            return np.stack(both, axis=-1)

        return self.joined(of).T

    def curvature(self, omega: Floats) -> Floats:
        """The curvature of Hawkes neurons, whose response to the variance is the gain's second
        derivative."""
        slope, tau = self.joined(lambda p: p.by_mean.static), self.joined(lambda p: p.by_mean.tau)
        bend = self.joined(lambda part: part.by_variance.static) * 4 * tau / HZ_TIMES_MS
        return np.tile(bend / np.maximum(slope, 1e-3) ** 2, (len(omega), 1))

    def noise_at(self, omega: Floats) -> Floats:
        """The neurons' noise without the grid's aliases, also beyond the grid's frequencies."""
        grid, level = self.grid, self.joined(lambda part: part.noise)[:, None]
        tau = self.joined(lambda part: part.by_mean.tau)
        at = np.minimum(np.abs(omega), grid.omega[-1])
        if self.parts[0].noise_site == "input":
            ratio = make_interp_spline(grid.omega, (self.noise / grid.low_pass(tau)).T, 1)(at)
            return ratio / (1 + np.outer(omega, tau) ** 2)
        # The grid is too coarse for the edge of a dead time, which is put in exactly.
        gaps = self.joined(lambda part: np.transpose(part.gap or np.zeros((2, len(part.noise)))))
        width, height = gaps[:, :1], gaps[:, 1:]
        sampled = grid.spectrum(np.clip((width - grid.times) / grid.step + 0.5, 0, 1) * (width > 0))
        excess = make_interp_spline(grid.omega, (self.noise - level + height * sampled).T, 1)(at)
        exact = level - 2 * height * width * np.sinc(width * omega / np.pi)
        return exact.T + excess * np.clip(2 - 2 * at / grid.omega[-1], 0, 1)[:, None]


class _Solver:
    def __init__(self, network: ExplicitNetwork, patterns: Floats, gain: StaticGain) -> None:
        self.network, self.patterns, self._gain = network, patterns, gain
        self._weights = network.matrix(network.synapse_weights)
        self.squares = network.matrix(network.synapse_weights**2)
        # The floor keeps the derivatives of a neuron without fluctuating input clear of rounding.
        self._least_variance = 1e-8 * self.squares.sum(axis=1) + 1e-12
        self._followed = network.inputs_by_delay(network.synapse_weights, patterns)
        self._pieces = [
            slice(first, first + _NEURONS_AT_ONCE)
            for first in range(0, network.size, _NEURONS_AT_ONCE)
        ]

    def transfer(self, excess: Floats | float, sources: Floats) -> tuple[Floats, Sequence[Floats]]:
        """The means for independent sources, plus the ``excess`` by which the whole theory
        differs."""
        point = self._gain.with_independent_sources(self._weights, self.squares, sources)
        return np.maximum(point.mean + excess, 0), [np.minimum(point.slope, _STEEPEST)]

    def respond(self, grid: TimeGrid, mean: Floats, spectrum: Floats) -> _Neurons:
        summed = self._weights @ mean

        def of_piece(rows: slice) -> GainResponse:
            def gaussian(offset: Floats, variance: Floats, kink: Floats, _: Gain) -> GaussianInput:
                std = np.sqrt(np.maximum(variance, self._least_variance[rows]))
                return GaussianInput(offset + summed[rows], std, kink, is_rough=True)

            given = Input(summed[rows], 0 * summed[rows], spectrum[rows], gaussian)
            return self._gain[rows].respond(grid, given)

        parts = in_parallel(of_piece, self._pieces, worker_count(1))
        own = np.concatenate([part.own for part in parts])
        followed = np.concatenate([part.followed(grid) for part in parts])
        return _Neurons(grid, parts, np.maximum(own - followed * spectrum, 0))

    def model(self, neurons: _Neurons) -> NeuronLevelModel:
        network, tau = self.network, self._gain.tau
        factors = neurons.joined(lambda part: part.source_factor(part.by_mean.tau))
        is_output = neurons.parts[0].noise_site == "output"
        return NeuronLevelModel(
            network,
            self.patterns,
            terms=[network.synapse_weights, self.squares.data * factors[network.sources]],
            response=neurons.response,
            noise=neurons.noise_at,
            delta_weight=neurons.joined(lambda part: part.noise) if is_output else None,
            mean=neurons.joined(lambda part: part.point.mean),
            fastest=float(tau.min()),
            slowest=float(tau.max()),
            curvature=neurons.curvature if is_output else None,
        )

    def input_spectra(
        self, model: NeuronLevelModel, grid: TimeGrid, private: Floats
    ) -> list[Floats]:
        """R² u, and diag(W P (Pᵀ C P) Pᵀ Wᵀ)."""
        patterns, omega = self.patterns, grid.omega
        uncoupled = np.array([patterns.T * each @ patterns for each in private.T])
        propagator = np.linalg.inv(np.eye(patterns.shape[1]) - model.pattern_loop(omega))
        coupled = propagator @ uncoupled @ propagator.conj().swapaxes(1, 2)
        phases = np.exp(-1j * np.outer(omega, self.network.group_delays))

        def carried(rows: slice) -> Floats:
            if phases.shape[1] == 1:
                inputs, both = self._followed[rows, 0], (uncoupled, coupled.real)
                return np.array([np.sum(inputs @ each * inputs, axis=-1).T for each in both])
            inputs = np.tensordot(phases, self._followed[rows], axes=(1, 1))
            forms = [
                np.sum(inputs @ each * inputs.conj(), axis=-1) for each in (uncoupled, coupled)
            ]
            return np.real(forms).swapaxes(1, 2)

        taken, shared = np.hstack(in_parallel(carried, self._pieces, worker_count(1)))
        return [np.maximum(self.squares @ private - taken, 0), shared]


def solve(
    network: ExplicitNetwork, patterns: Floats, gain: StaticGain, positions: Floats | None
) -> tuple[NeuronLevelModel, Settled]:
    """The model, and how its means were reached."""
    solver = _Solver(network, patterns, gain)
    relax = Relaxation(network, patterns, [network.synapse_weights])
    start = relax.from_even_state(partial(solver.transfer, 0.0), np.zeros(network.size), positions)
    length = _DECAY_LENGTHS * gain.tau.max() + 4 * network.delays.max()
    grid = TimeGrid(max(gain.tau.min() / _STEPS_PER_TAU, length / _MAX_POINTS), length)
    require_memory(
        100.0 * network.size * len(grid.times),
        f"The working points of {network.size:,} neurons",
        "Use a smaller network.",
    )
    mean, private = start.mean, gain.uncoupled_spectrum(grid, start.mean)
    spectrum, mixing, miss = solver.squares @ private, 1.0, np.inf
    for number in range(_MAX_PASSES):
        neurons = solver.respond(grid, mean, spectrum)
        model = solver.model(neurons)
        of_private, shared = solver.input_spectra(model, grid, private)
        followed = neurons.joined(lambda part: part.followed(grid))
        changes = [
            model.mean - mean,
            of_private + shared - spectrum,
            neurons.noise + followed * of_private - private,
        ]
        earlier, miss = (
            miss,
            max(
                np.linalg.norm(change) / (np.linalg.norm(value) + 1e-100)
                for change, value in zip(changes, (mean, spectrum, private), strict=True)
            ),
        )
        if miss < _TOLERANCE:
            return model, start
        if not np.isfinite(miss):
            break
        if miss > 0.9 * earlier and number > 2:
            stable_mode(model, positions)  # names a pattern that is in the way
            mixing = max(0.7 * mixing, 0.2)
        excess = model.mean - solver.transfer(0.0, mean)[0]
        mean = mean + mixing * (relax(partial(solver.transfer, excess), mean) - mean)
        spectrum, private = spectrum + mixing * changes[1], private + mixing * changes[2]
    raise NotConvergedError(
        "The theory of the drawn network did not converge. The network is probably at the edge of "
        "an instability, or has no asynchronous state."
    )
