"""What the diffusion theory does where the population rates swing by more than their mean."""

import contextlib
from dataclasses import replace

import numpy as np

from nestcov.errors import NotConvergedError
from nestcov.mean_field import nonlinear_populations
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.closure import NeuronStatistics
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.mean_field.violations import SMALL_SWINGS, Violation
from nestcov.mean_field.working_point import Linearization
from nestcov.models.lif.drive import external_drive, point_at, total_input
from nestcov.models.lif.in_nest import has_delta_synapses
from nestcov.support.arrays import Floats

_MAX_POPULATIONS = 16
"""The nonlinear equations' time grows with the square of their number."""
_LOWEST_RATE = 0.1
"""In Hz. A population below it has too few spikes for its swings to matter."""
_OFFSETS = np.linspace(-10, 40, 1001)
"""Of mu, in units of sigma."""


def with_wide_swings(
    linear: Linearization, circuit: Circuit, grid: TimeGrid, neurons: NeuronStatistics
) -> Linearization:
    """δ synapses keep the linear model, since the rate formula misjudges their fast response.

    That response also leaves the linear range sooner.
    """
    is_delta = has_delta_synapses(circuit)
    share, bound = (0.5, "half its mean") if is_delta else (1.0, "its mean")
    variances = grid.in_time(neurons.own - neurons.private)[:, 0]
    is_wide = (variances > (share * neurons.mean) ** 2) & (neurons.mean > _LOWEST_RATE)
    if not is_wide.any():
        return linear
    if not is_delta and len(circuit) <= _MAX_POPULATIONS:
        offset = circuit.resolution * circuit.neurons[0].step_offset(circuit)
        with contextlib.suppress(NotConvergedError):
            gains = _gains(circuit, neurons.mean)
            found = nonlinear_populations.population_covariance(
                circuit, grid, neurons, gains, offset
            )
            linear = replace(linear, population=found)
    outcome = (
        "The covariances come from nonlinear population equations, and can be 20 % or more off."
        if linear.population
        else "A linear theory can then be far off."
    )
    message = (
        f"The rate of {circuit.names[is_wide.argmax()]} swings by more than {bound}. {outcome}"
    )
    return replace(linear, violations=(*linear.violations, Violation(SMALL_SWINGS, message)))


def _gains(circuit: Circuit, rates: Floats) -> Floats:
    """The rate formula at the working point's sigma, by [population, mu]."""
    mu, sigma = total_input(circuit, external_drive(circuit), rates)
    return np.array([point_at(circuit, mu + sigma * offset, sigma).mean for offset in _OFFSETS]).T
