"""From what single neurons do to what their populations do, for any neuron model.

A neuron's fluctuation has a part that follows its population, and a private part. The scatter of
the weights turns its sources' private parts into private input. See docs/theory.md.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nestcov.linear.curve import Curve
from nestcov.linear.linear_model import Kernel, NoiseSite
from nestcov.mean_field.bulk import bulk_radius
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.mean_field.units import Units
from nestcov.mean_field.working_point import Linearization
from nestcov.support.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class NeuronStatistics:
    """Of the neurons of each population. Spectra are by [population, frequency] on a `TimeGrid`."""

    mean: Floats
    noise: Floats
    """The ρ² of an uncoupled neuron with this mean."""
    noise_site: NoiseSite
    own: Floats
    """The spectrum of a neuron."""
    private: Floats
    """u: the part of that which it shares with no other."""
    kernels: list[Kernel]
    """The response to each source population, or the part of it that holds the jump."""
    remainder: Curve | None = None
    """The rest of the response, from the delay on, by [target, source, time]."""

    def response(self, units: Units, grid: TimeGrid) -> Complexes:
        """A(ω), by [frequency, target, source]."""
        s = 1j * grid.omega[:, None, None]
        total = sum(kernel.connectivity / (1 + s * kernel.tau[:, None]) for kernel in self.kernels)
        total = total + self.remainder.transform(grid.omega) if self.remainder else total
        return total * _arrival(units, grid)


@lru_cache(maxsize=1)
def _arrival(units: Units, grid: TimeGrid) -> Complexes:
    return units.delayed(grid.omega)


def per_synapse(units: Units, summed: Floats) -> Floats:
    """From the sum over a neuron's inputs from each population."""
    return summed / np.where(units.indegrees > 0, units.indegrees, 1)


def population_noise(units: Units, response: Complexes, private: Floats) -> Floats:
    """n: N times the spectrum that drives a population's mean.

    With a fixed out-degree every source has the same effect on the population, so the private
    input cancels in its mean.
    """
    if units.rule != "fixed_outdegree":
        return private
    passed_on = per_synapse(units, per_synapse(units, units.scattered_inputs))
    return private - np.einsum("fab,bf->af", np.abs(response) ** 2 * passed_on, private)


def population_sources(units: Units, response: Complexes, private: Floats) -> Complexes:
    """B, by [frequency, population, source of noise]. The populations' cross spectrum is B B†."""
    noise = np.maximum(population_noise(units, response, private), 0)
    propagator = np.linalg.inv(np.eye(len(units)) - response)
    return propagator * np.sqrt(noise.T / units.sizes)[:, None, :]


def shared_input(units: Units, grid: TimeGrid, sources: Complexes) -> Floats:
    """c, by [target, frequency], from `population_sources`."""
    return (np.abs(units.summed_weights * _arrival(units, grid) @ sources) ** 2).sum(axis=-1).T


def scatter_gain(units: Units, grid: TimeGrid) -> Floats:
    """V, by [frequency, target, source]. Spread delays make more of the fast input private."""
    followed = units.summed_weights**2 / units.sizes * np.abs(_arrival(units, grid)) ** 2
    return units.summed_squares - followed


def private_input(units: Units, grid: TimeGrid, private: Floats) -> Floats:
    """V u, by [target, frequency]."""
    return np.einsum("fab,bf->af", scatter_gain(units, grid), private)


def static_variance(units: Units, mean: Floats, scatter: Floats) -> Floats:
    """Of the time-averaged input across neurons, by [target, source], before the factor J².

    ``scatter`` is q, the variance of the sources' time averages.
    """
    fixed = units.scattered_inputs * (units.rule == "fixed_indegree")
    return units.relative_scatter * scatter + (units.relative_scatter - fixed) * mean**2


def linearization(
    name: str, units: Units, grid: TimeGrid, neurons: NeuronStatistics
) -> Linearization:
    response = neurons.response(units, grid)
    first, *further = neurons.kernels
    is_input = neurons.noise_site == "input"
    uncoupled = neurons.noise[:, None] * (grid.low_pass(first.tau) if is_input else 1.0)
    peak = 0.0 if is_input else uncoupled
    noise = population_noise(units, response, neurons.private)
    model = units.linear_model(
        *first,
        neurons.noise,
        neurons.noise_site,
        further_kernels=further,
        noise_autocovariance=(grid.times, grid.in_time(noise - uncoupled)),
        further_response=(grid.times, neurons.remainder.values) if neurons.remainder else None,
    )
    private, own = grid.curve(neurons.private - peak), grid.curve(neurons.own - peak)
    return Linearization(
        name,
        model,
        neurons.mean,
        bulk_radius(units, per_synapse(units, model.connectivity)),
        lambda _, lags: private.mirrored_at(lags),
        own.mirrored_at,
    )
