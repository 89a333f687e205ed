"""Leaky integrate-and-fire neurons reduce to the rate model with output noise."""

from dataclasses import dataclass

import numpy as np

from nestcov.arrays import Floats
from nestcov.errors import InputError, WorkingPointError
from nestcov.theory.linear_model import LinearModel
from nestcov.theory.mean_field import HZ_TIMES_MS, Units, WorkingPoint, fixed_points
from nestcov.theory.neurons.lif_rate import rate_and_slopes

_PARAMETERS = ("tau_m", "tau_s", "t_ref", "v_threshold", "v_reset")
_FALLBACK_WEIGHT = 0.1
"""In mV, for the drive of a network without connections."""


@dataclass(frozen=True)
class Drive:
    """Two Poisson trains onto each neuron, by [unit, excitatory or inhibitory]."""

    weights: Floats
    """In mV."""
    rates: Floats
    """In Hz."""


def _at(parameters: dict[str, Floats], mean: Floats, std: Floats) -> WorkingPoint:
    rate, alpha, beta = rate_and_slopes(mean, std, **parameters)
    return WorkingPoint(rate, mean, std, alpha, beta)


def stated_point(units: Units) -> WorkingPoint:
    parameters = {name: units.parameter(name) for name in _PARAMETERS}
    return _at(parameters, units.parameter("mu"), units.parameter("sigma"))


def recurrent_input(units: Units, rates: Floats) -> tuple[Floats, Floats]:
    """The network's share of μ and of σ²."""
    tau_m = units.parameter("tau_m") / HZ_TIMES_MS
    return tau_m * (units.summed_weights @ rates), tau_m * (units.summed_squares @ rates)


def drive_for(units: Units, mean: Floats, variance: Floats) -> Drive:
    """The drive that supplies this much of μ and σ². Its rates are negative if none can."""
    strongest = np.abs(units.weights).max() or _FALLBACK_WEIGHT
    default = (
        units.weights.max() if units.weights.max() > 0 else strongest,
        units.weights.min() if units.weights.min() < 0 else -strongest,
    )
    neurons = units.scenario.neurons
    weights = units.spread([getattr(n, "drive_weights", None) or default for n in neurons])
    other = weights[:, ::-1]
    tau_m = units.parameter("tau_m")[:, None] / HZ_TIMES_MS
    rates = (variance[:, None] - other * mean[:, None]) / (tau_m * weights * (weights - other))
    return Drive(weights, rates)


def external_drive(units: Units) -> Drive:
    """The drive that, with the network's own input, gives the stated μ and σ."""
    point = stated_point(units)
    mean, variance = recurrent_input(units, point.mean)
    drive = drive_for(units, point.input_mean - mean, point.input_std**2 - variance)
    if (drive.rates < 0).any():
        unit, kind = np.argwhere(drive.rates < 0)[0]
        raise WorkingPointError(
            f"No Poisson drive reaches mu = {point.input_mean[unit]:g} mV and sigma = "
            f"{point.input_std[unit]:g} mV: the network itself, firing at {point.mean[unit]:.3g} "
            "Hz, "
            f"gives a mean of {mean[unit]:.3g} mV and a sigma of {np.sqrt(variance[unit]):.3g} mV, "
            f"so the {('excitatory', 'inhibitory')[kind]} drive would need a negative rate. "
            "Raise neuron.sigma, or weaken the weights."
        )
    return drive


def working_points(units: Units, linearization: str) -> list[WorkingPoint]:
    """The stated working point first, then any others that the same drive allows."""
    external_drive(units)
    stated = stated_point(units)
    parameters = {name: units.parameter(name) for name in _PARAMETERS}

    def at(rates: Floats) -> WorkingPoint:
        mean, variance = recurrent_input(units, rates - stated.mean)
        std = np.sqrt(np.maximum(stated.input_std**2 + variance, 1e-12))
        return _at(parameters, stated.input_mean + mean, std)

    levels = np.append(0, np.geomspace(0.1, 1e3, 5))
    found = fixed_points(lambda rates: at(rates).mean, len(units), levels)
    return [stated, *(at(rates) for rates in found if not np.allclose(rates, stated.mean, 1e-6))]


def linearize(units: Units, point: WorkingPoint, linearization: str) -> LinearModel:
    tau = units.parameter("kernel_tau")
    if np.isnan(tau).any():
        raise InputError(
            "The paper's linearization needs neuron.kernel_tau. `nestcov run` measures and prints "
            "it."
        )
    connectivity = (
        point.slope[:, None] * units.summed_weights
        + point.curvature[:, None] * units.summed_squares
    )
    return units.linear_model(connectivity, tau, point.mean * HZ_TIMES_MS, "output")
