"""From what single neurons do to what their populations do, for any neuron model.

A neuron's fluctuation has a part that follows its population, and a private part. The scatter of
the weights turns its sources' private parts into private input. See docs/methods.md.

The closure is ours. tests/theory/population/test_self_consistent.py checks it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nestcov.networks import RandomNetwork
from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.curve import Curve
from nestcov.theory.linear.linear_model import Kernel, NoiseSite
from nestcov.theory.population.linearization import Linearization, bulk_radius, linear_model_of
from nestcov.theory.population.time_grid import TimeGrid


@dataclass(frozen=True, eq=False)
class NeuronStatistics:
    """The statistics of single neurons. Spectra are by [population, frequency] on a `TimeGrid`."""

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

    def response(self, network: RandomNetwork, grid: TimeGrid) -> Complexes:
        """A(ω), by [frequency, target, source]."""
        s = 1j * grid.omega[:, None, None]
        total = sum(kernel.connectivity / (1 + s * kernel.tau[:, None]) for kernel in self.kernels)
        total = total + self.remainder.transform(grid.omega) if self.remainder else total
        return total * _arrival(network, grid)


@lru_cache(maxsize=1)
def _arrival(network: RandomNetwork, grid: TimeGrid) -> Complexes:
    return network.delayed(grid.omega)


def per_synapse(network: RandomNetwork, summed: Floats) -> Floats:
    """The value for one synapse, from the sum over a neuron's inputs from each population."""
    return summed / np.where(network.indegrees > 0, network.indegrees, 1)


def population_noise(network: RandomNetwork, response: Complexes, private: Floats) -> Floats:
    """n: N times the spectrum that drives a population's mean.

    With a fixed out-degree every source has the same effect on the population, so the private
    input cancels in its mean.
    """
    if network.rule != "fixed_outdegree":
        return private
    passed_on = per_synapse(network, per_synapse(network, network.scattered_inputs))
    return private - np.einsum("fab,bf->af", np.abs(response) ** 2 * passed_on, private)


def population_sources(network: RandomNetwork, response: Complexes, private: Floats) -> Complexes:
    """B, by [frequency, population, source of noise]. The populations' cross spectrum is B B†."""
    noise = np.maximum(population_noise(network, response, private), 0)
    propagator = np.linalg.inv(np.eye(len(network)) - response)
    return propagator * np.sqrt(noise.T / network.sizes)[:, None, :]


def shared_input(network: RandomNetwork, grid: TimeGrid, sources: Complexes) -> Floats:
    """c, by [target, frequency], from `population_sources`."""
    return (np.abs(network.summed_weights * _arrival(network, grid) @ sources) ** 2).sum(axis=-1).T


def scatter_gain(network: RandomNetwork, grid: TimeGrid) -> Floats:
    """V, by [frequency, target, source]. Spread delays make more of the fast input private."""
    followed = network.summed_weights**2 / network.sizes * np.abs(_arrival(network, grid)) ** 2
    return network.summed_squares - followed


def private_input(network: RandomNetwork, grid: TimeGrid, private: Floats) -> Floats:
    """V u, by [target, frequency]."""
    return np.einsum("fab,bf->af", scatter_gain(network, grid), private)


def static_variance(network: RandomNetwork, mean: Floats, scatter: Floats) -> Floats:
    """The variance of the time-averaged input across neurons, by [target, source], without J².

    ``scatter`` is q, the variance of the sources' time averages.
    """
    fixed = network.scattered_inputs * (network.rule == "fixed_indegree")
    return network.relative_scatter * scatter + (network.relative_scatter - fixed) * mean**2


def linearization(
    network: RandomNetwork, grid: TimeGrid, neurons: NeuronStatistics
) -> Linearization:
    response = neurons.response(network, grid)
    first, *further = neurons.kernels
    is_input = neurons.noise_site == "input"
    uncoupled = neurons.noise[:, None] * (grid.low_pass(first.tau) if is_input else 1.0)
    peak = 0.0 if is_input else uncoupled
    noise = population_noise(network, response, neurons.private)
    model = linear_model_of(
        network,
        *first,
        neurons.noise,
        neurons.noise_site,
        further_kernels=further,
        noise_autocovariance=(grid.times, grid.in_time(noise - uncoupled)),
        further_response=(grid.times, neurons.remainder.values) if neurons.remainder else None,
    )
    private, own = grid.curve(neurons.private - peak), grid.curve(neurons.own - peak)
    return Linearization(
        model,
        neurons.mean,
        bulk_radius(network, per_synapse(network, model.connectivity)),
        lambda _, lags: private.mirrored_at(lags),
        own.mirrored_at,
    )
