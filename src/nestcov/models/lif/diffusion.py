"""The self-consistent theory of integrate-and-fire networks, from the Fokker–Planck equation.

That equation needs white input, and spike trains are not white. So the input is replaced by the
white noise that gives the free membrane the same variance, with the mean that keeps the rate.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from nestcov.errors import NotConvergedError
from nestcov.linear.linear_model import Kernel
from nestcov.linear.resonance import growing_modes
from nestcov.mean_field import closure
from nestcov.mean_field.closure import NeuronStatistics
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.mean_field.units import HZ_TIMES_MS, Units
from nestcov.mean_field.working_point import Linearization
from nestcov.models.lif.drive import external_drive, stated_point
from nestcov.models.lif.fokker_planck import Density, Membrane
from nestcov.support.arrays import Complexes, Floats

DIFFUSION = "diffusion"
_TOLERANCE = 1e-4
_MOST_NEWTON_STEPS = 30
_MOST_PASSES = 12


@dataclass(frozen=True)
class _Input:
    """Of one population's neurons. The cumulants are tau_m Σ rate Jⁿ."""

    mu: float
    variance: float
    third: float
    spread: float
    """The standard deviation of mu across the neurons."""


class _Population:
    """Neurons with a few values of mu, which stand for its normal distribution."""

    def __init__(self, neuron: Membrane, given: _Input) -> None:
        relative = given.spread / np.sqrt(given.variance)
        nodes, weights = hermegauss(1 if relative < 0.01 else 3 if relative < 0.3 else 5)
        self._shares = weights / weights.sum()
        self._densities = [
            Density(neuron, given.mu + given.spread * node, given.variance, given.third)
            for node in nodes
        ]
        self._rates = HZ_TIMES_MS * np.array([each.rate for each in self._densities])
        self.rate = float(self._shares @ self._rates)
        self.scatter = float(self._shares @ (self._rates - self.rate) ** 2)

    def static_response(self, weights: Floats) -> Floats:
        return self._shares @ [each.static_response(weights) for each in self._densities]

    def response(self, weights: Floats, omega: Floats) -> tuple[Floats, Complexes]:
        """The jump by weight, and the transform by [weight, frequency]."""
        found = [each.response(weights) for each in self._densities]
        transform = np.tensordot(self._shares, [each.transform(omega) for each in found], axes=1)
        return self._shares @ [each.at_zero for each in found], transform

    def spectrum(self, omega: Floats) -> Floats:
        shapes = [
            1 + 2 * each.after_own_spike().transform(omega)[0].real for each in self._densities
        ]
        return HZ_TIMES_MS * (self._shares * self._rates) @ shapes


class _Network:
    def __init__(self, units: Units) -> None:
        self.units, self.drive = units, external_drive(units)
        self.tau_m = units.parameter("tau_m")
        keys = [field.name for field in fields(Membrane)]
        self._membranes = [Membrane(*(getattr(n, key) for key in keys)) for n in units.neurons]
        self._solved: dict[tuple[Membrane, _Input], _Population] = {}

    def cumulant(self, order: int, rates: Floats) -> Floats:
        units, drive = self.units, self.drive
        summed = (units.indegrees * units.weights**order) @ rates
        summed += (drive.rates * drive.weights**order).sum(axis=1)
        return self.tau_m / HZ_TIMES_MS * summed

    def spread(self, rates: Floats, scatter: Floats) -> Floats:
        static = closure.static_variance(self.units, rates, scatter) * self.units.weights**2
        return self.tau_m / HZ_TIMES_MS * np.sqrt(static.sum(axis=1))

    def populations(self, *inputs: Floats) -> list[_Population]:
        """Those with the same neurons and the same input are solved once."""
        rows = np.round(np.column_stack(inputs), 9).tolist()
        keys = [(each, _Input(*row)) for each, row in zip(self._membranes, rows, strict=True)]
        self._solved = {key: self._solved.get(key) or _Population(*key) for key in set(keys)}
        return [self._solved[key] for key in keys]


def solve(units: Units) -> Linearization:
    network = _Network(units)
    rates, scatter = _rates_for_white_input(network)
    mu, variance, third = (network.cumulant(order, rates) for order in (1, 2, 3))
    white, spread = variance, network.spread(rates, scatter)
    populations = network.populations(mu, variance, third, spread)
    tau_s = units.parameter("tau_s")
    length = 20 * network.tau_m.max() + 2 * units.population_delays.max()
    grid = TimeGrid(min(tau_s.min(), network.tau_m.min()) / 20, length)
    for _ in range(_MOST_PASSES):
        neurons = _statistics(units, grid, populations)
        response = neurons.response(units, grid)
        if growing_modes(response):
            break
        if not grid.has_decayed(neurons.own):
            grid = TimeGrid(grid.step, 2 * grid.times[-1])
            continue
        matched = white + _colour(network, grid, neurons, response)
        if np.abs(matched / variance - 1).max() < 30 * _TOLERANCE:
            break
        variance = np.maximum(matched, variance / 2)
        mu, populations = _keep_rates(network, rates, mu, variance, third, spread)
    else:
        raise NotConvergedError(_NOT_CONVERGED)
    return closure.linearization(DIFFUSION, units, grid, neurons)


_NOT_CONVERGED = (
    "The diffusion theory did not converge. The network probably has no asynchronous, irregular "
    "state."
)


def _rates_for_white_input(network: _Network) -> tuple[Floats, Floats]:
    """Their means and variances, by Newton's method from the stated working point."""
    units = network.units
    rates, scatter = stated_point(units).mean, np.zeros(len(units))
    for _ in range(_MOST_NEWTON_STEPS):
        mu, variance, third = (network.cumulant(order, rates) for order in (1, 2, 3))
        populations = network.populations(mu, variance, third, network.spread(rates, scatter))
        found, new_scatter = np.array([(each.rate, each.scatter) for each in populations]).T
        feedback = units.indegrees * [
            each.static_response(row) for each, row in zip(populations, units.weights, strict=True)
        ]
        change = np.linalg.solve(np.eye(len(units)) - feedback, found - rates)
        scale = rates + 1e-3
        if (
            max(np.abs(change / scale).max(), np.abs((new_scatter - scatter) / scale**2).max() / 30)
            < _TOLERANCE
        ):
            return rates, scatter
        shift = network.tau_m / HZ_TIMES_MS * (units.summed_weights @ change) / np.sqrt(variance)
        rates = np.maximum(rates + change / max(1, 2 * np.abs(shift).max()), rates / 10)
        scatter = new_scatter
    raise NotConvergedError(_NOT_CONVERGED)


def _keep_rates(
    network: _Network, rates: Floats, mu: Floats, *others: Floats
) -> tuple[Floats, list[_Population]]:
    small = np.array([1e-3])
    for _ in range(_MOST_NEWTON_STEPS):
        populations = network.populations(mu, *others)
        found = np.maximum([each.rate for each in populations], 1e-12)
        if (np.abs(found - rates) < 10 * _TOLERANCE * (rates + 1e-3)).all():
            return mu, populations
        per_spike = np.array([each.static_response(small)[0] for each in populations]) / small
        slope = np.maximum(per_spike * HZ_TIMES_MS / network.tau_m, 1e-100) / found
        limit = np.sqrt(others[0])
        mu = mu + np.clip(np.log(np.maximum(rates, 1e-12) / found) / slope, -limit, limit)
    raise NotConvergedError(_NOT_CONVERGED)


def _statistics(units: Units, grid: TimeGrid, populations: list[_Population]) -> NeuronStatistics:
    pairs = zip(populations, units.weights, strict=True)
    jumps, transforms = zip(*(each.response(row, grid.omega) for each, row in pairs), strict=True)
    jump, response = (
        units.indegrees * jumps,
        units.indegrees * np.moveaxis(np.array(transforms), -1, 0),
    )
    tau = np.abs(response[0]).sum(axis=1) / (np.abs(jump).sum(axis=1) + 1e-100)
    tau = np.clip(tau, grid.step, units.parameter("tau_m"))
    kernel = Kernel(jump * tau[:, None], tau)
    mean = np.maximum([each.rate for each in populations], 0)
    own = np.array([each.spectrum(grid.omega) for each in populations])
    s = 1j * grid.omega[:, None, None]
    return NeuronStatistics(
        mean=mean,
        noise=HZ_TIMES_MS * mean,
        noise_site="output",
        own=own,
        private=own,
        kernels=[kernel],
        remainder=grid.causal(response - kernel.connectivity / (1 + s * tau[:, None])),
    )


def _colour(
    network: _Network, grid: TimeGrid, neurons: NeuronStatistics, response: Complexes
) -> Floats:
    """What σ² gains, at the membrane's variance, because the sources are not Poisson."""
    units = network.units
    sources = closure.population_sources(units, response, neurons.private)
    spectrum = (units.scattered_inputs * units.weights**2) @ neurons.private
    spectrum += closure.power_through(units.summed_weights, sources)
    passed = grid.low_pass(network.tau_m) * grid.low_pass(units.parameter("tau_s"))
    average = grid.in_time(spectrum * passed)[:, 0] / grid.in_time(passed)[:, 0]
    return network.tau_m / HZ_TIMES_MS**2 * (average - units.summed_squares @ neurons.noise)
