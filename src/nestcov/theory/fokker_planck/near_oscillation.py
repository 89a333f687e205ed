"""What the diffusion theory does where the population rates fluctuate by more than their mean."""

import contextlib
from dataclasses import replace

import numpy as np

from nestcov.errors import NotConvergedError
from nestcov.networks import RandomNetwork
from nestcov.neurons.lif_drive import external_drive, rate_at, total_input
from nestcov.support.arrays import Floats
from nestcov.theory.population import nonlinear_populations
from nestcov.theory.population.closure import NeuronStatistics
from nestcov.theory.population.linearization import Linearization
from nestcov.theory.population.time_grid import TimeGrid
from nestcov.theory.violations import SMALL_FLUCTUATIONS, Violation

_MAX_POPULATIONS = 16
"""The nonlinear equations' time grows with the square of their number."""
_LOWEST_RATE = 0.1
"""In Hz. A population below it has too few spikes for its fluctuations to matter."""
_OFFSETS = np.linspace(-10, 40, 1001)
"""Of mu, in units of sigma."""


def with_large_fluctuations(
    linear: Linearization, network: RandomNetwork, grid: TimeGrid, neurons: NeuronStatistics
) -> Linearization:
    """δ synapses keep the linear model, since the rate formula misjudges their fast response.

    That response also leaves the linear range sooner.
    """
    is_delta = not network.neuron.tau_s
    share, bound = (0.5, "half its mean") if is_delta else (1.0, "its mean")
    variances = grid.in_time(neurons.own - neurons.private)[:, 0]
    is_wide = (variances > (share * neurons.mean) ** 2) & (neurons.mean > _LOWEST_RATE)
    if not is_wide.any():
        return linear
    if not is_delta and len(network) <= _MAX_POPULATIONS:
        offset = network.resolution * network.neuron.delay_offset
        with contextlib.suppress(NotConvergedError):
            gains = _gains(network, neurons.mean)
            found = nonlinear_populations.population_covariance(
                network, grid, neurons, gains, offset
            )
            linear = replace(linear, population=found)
    outcome = (
        "The covariances come from nonlinear population equations, and can be 20 % or more off."
        if linear.population
        else "A linear theory can then be far off."
    )
    message = (
        f"The rate of {network.names[is_wide.argmax()]} fluctuates by more than {bound}. {outcome}"
    )
    return replace(linear, violations=(*linear.violations, Violation(SMALL_FLUCTUATIONS, message)))


def _gains(network: RandomNetwork, rates: Floats) -> Floats:
    """The rate formula at the working point's sigma, by [population, mu]."""
    mu, sigma = total_input(network, external_drive(network), rates)
    return np.array([rate_at(network, mu + sigma * offset, sigma)[0] for offset in _OFFSETS]).T
