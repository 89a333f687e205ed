"""From what single neurons do to what their populations do, for any neuron model.

A neuron's fluctuation has a part that follows its population, and a private part. The scatter of
the weights turns its sources' private parts into private input. See docs/theory.md.

The closure is ours. tests/mean_field/test_self_consistent.py checks it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nestcov.linear.curve import Curve
from nestcov.linear.linear_model import Kernel, NoiseSite
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.spectral_radius import bulk_radius
from nestcov.mean_field.time_grid import TimeGrid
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

    def response(self, circuit: Circuit, grid: TimeGrid) -> Complexes:
        """A(ω), by [frequency, target, source]."""
        s = 1j * grid.omega[:, None, None]
        total = sum(kernel.connectivity / (1 + s * kernel.tau[:, None]) for kernel in self.kernels)
        total = total + self.remainder.transform(grid.omega) if self.remainder else total
        return total * _arrival(circuit, grid)


@lru_cache(maxsize=1)
def _arrival(circuit: Circuit, grid: TimeGrid) -> Complexes:
    return circuit.delayed(grid.omega)


def per_synapse(circuit: Circuit, summed: Floats) -> Floats:
    """From the sum over a neuron's inputs from each population."""
    return summed / np.where(circuit.indegrees > 0, circuit.indegrees, 1)


def population_noise(circuit: Circuit, response: Complexes, private: Floats) -> Floats:
    """n: N times the spectrum that drives a population's mean.

    With a fixed out-degree every source has the same effect on the population, so the private
    input cancels in its mean.
    """
    if circuit.rule != "fixed_outdegree":
        return private
    passed_on = per_synapse(circuit, per_synapse(circuit, circuit.scattered_inputs))
    return private - np.einsum("fab,bf->af", np.abs(response) ** 2 * passed_on, private)


def population_sources(circuit: Circuit, response: Complexes, private: Floats) -> Complexes:
    """B, by [frequency, population, source of noise]. The populations' cross spectrum is B B†."""
    noise = np.maximum(population_noise(circuit, response, private), 0)
    propagator = np.linalg.inv(np.eye(len(circuit)) - response)
    return propagator * np.sqrt(noise.T / circuit.sizes)[:, None, :]


def shared_input(circuit: Circuit, grid: TimeGrid, sources: Complexes) -> Floats:
    """c, by [target, frequency], from `population_sources`."""
    return (np.abs(circuit.summed_weights * _arrival(circuit, grid) @ sources) ** 2).sum(axis=-1).T


def scatter_gain(circuit: Circuit, grid: TimeGrid) -> Floats:
    """V, by [frequency, target, source]. Spread delays make more of the fast input private."""
    followed = circuit.summed_weights**2 / circuit.sizes * np.abs(_arrival(circuit, grid)) ** 2
    return circuit.summed_squares - followed


def private_input(circuit: Circuit, grid: TimeGrid, private: Floats) -> Floats:
    """V u, by [target, frequency]."""
    return np.einsum("fab,bf->af", scatter_gain(circuit, grid), private)


def static_variance(circuit: Circuit, mean: Floats, scatter: Floats) -> Floats:
    """Of the time-averaged input across neurons, by [target, source], before the factor J².

    ``scatter`` is q, the variance of the sources' time averages.
    """
    fixed = circuit.scattered_inputs * (circuit.rule == "fixed_indegree")
    return circuit.relative_scatter * scatter + (circuit.relative_scatter - fixed) * mean**2


def linearization(
    name: str, circuit: Circuit, grid: TimeGrid, neurons: NeuronStatistics
) -> Linearization:
    response = neurons.response(circuit, grid)
    first, *further = neurons.kernels
    is_input = neurons.noise_site == "input"
    uncoupled = neurons.noise[:, None] * (grid.low_pass(first.tau) if is_input else 1.0)
    peak = 0.0 if is_input else uncoupled
    noise = population_noise(circuit, response, neurons.private)
    model = circuit.linear_model(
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
        bulk_radius(circuit, per_synapse(circuit, model.connectivity)),
        lambda _, lags: private.mirrored_at(lags),
        own.mirrored_at,
    )
