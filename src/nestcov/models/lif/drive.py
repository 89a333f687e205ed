"""The Poisson drive that completes the stated input of integrate-and-fire neurons."""

import numpy as np

from nestcov.errors import WorkingPointError
from nestcov.mean_field.units import HZ_TIMES_MS, Units
from nestcov.mean_field.working_point import WorkingPoint
from nestcov.models.base import Drive
from nestcov.models.lif.rate import rate_and_slopes
from nestcov.support.arrays import Floats

PARAMETERS = ("tau_m", "tau_s", "t_ref", "v_threshold", "v_reset")
_FALLBACK_WEIGHT = 0.1
"""In mV, for the drive of a network without connections."""


def point_at(parameters: dict[str, Floats], mean: Floats, std: Floats) -> WorkingPoint:
    rate, alpha, beta = rate_and_slopes(mean, std, **parameters)
    return WorkingPoint(rate, mean, std, alpha, beta)


def stated_point(units: Units) -> WorkingPoint:
    parameters = {name: units.parameter(name) for name in PARAMETERS}
    return point_at(parameters, units.parameter("mu"), units.parameter("sigma"))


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
    neurons = units.neurons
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
