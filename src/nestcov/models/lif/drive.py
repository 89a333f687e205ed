"""The Poisson drive of integrate-and-fire neurons, and the working points that it allows."""

import numpy as np

from nestcov.errors import WorkingPointError
from nestcov.linear.linear_model import MOST_UNITS
from nestcov.mean_field.fixed_points import first_point, fixed_points
from nestcov.mean_field.units import HZ_TIMES_MS, Units
from nestcov.mean_field.working_point import WorkingPoint
from nestcov.models.base import Drive
from nestcov.models.lif.rate import rate_and_slopes
from nestcov.support.arrays import Floats

_PARAMETERS = ("tau_m", "tau_s", "t_ref", "v_threshold", "v_reset")
_FALLBACK_WEIGHT = 0.1
"""In mV, for the drive of a network without connections."""


def point_at(units: Units, mean: Floats, std: Floats) -> WorkingPoint:
    parameters = {name: units.parameter(name) for name in _PARAMETERS}
    rate, alpha, beta = rate_and_slopes(mean, std, **parameters)
    for index, activity in units.external.items():
        rate[index], alpha[index], beta[index] = activity, 0, 0
    return WorkingPoint(rate, mean, std, alpha, beta)


def is_stated(units: Units) -> bool:
    """Whether the scenario gives μ and σ, and not the drive."""
    return all(neuron.drive is None for neuron in units.neurons)


def _stated_point(units: Units) -> WorkingPoint:
    mean, std = (np.nan_to_num(units.parameter(key), nan=1.0) for key in ("mu", "sigma"))
    return point_at(units, mean, std)


def working_points(units: Units) -> list[WorkingPoint]:
    """The stated one first, or else the one reached from silence. Then any others."""
    drive = external_drive(units)
    stated = [_stated_point(units)] if is_stated(units) else []
    if stated and len(units) > MOST_UNITS:  # a search would take many times as long as the theory
        return stated

    def at(rates: Floats) -> WorkingPoint:
        return point_at(units, *total_input(units, drive, rates))

    levels = np.append(0, np.geomspace(0.1, 1e3, 5))
    found = fixed_points(lambda rates: at(rates).mean, len(units), levels)
    return stated + [at(r) for r in found if not (stated and np.allclose(r, stated[0].mean, 1e-6))]


def first_rates(units: Units) -> Floats:
    return (_stated_point(units) if is_stated(units) else first_point(working_points(units))).mean


def recurrent_input(units: Units, rates: Floats) -> tuple[Floats, Floats]:
    """The network's share of μ and of σ²."""
    tau_m = units.parameter("tau_m") / HZ_TIMES_MS
    return tau_m * (units.summed_weights @ rates), tau_m * (units.summed_squares @ rates)


def total_input(units: Units, drive: Drive, rates: Floats) -> tuple[Floats, Floats]:
    """μ and σ, from the network and the drive together."""
    tau_m = units.parameter("tau_m") / HZ_TIMES_MS
    of_drive = [tau_m * (drive.rates * drive.weights**order).sum(axis=1) for order in (1, 2)]
    mean, variance = np.add(recurrent_input(units, rates), of_drive)
    return mean, np.sqrt(np.maximum(variance, 1e-12))


def _drive_for(units: Units, mean: Floats, variance: Floats) -> Drive:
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
    rates[list(units.external)] = 0
    return Drive(weights, rates)


def external_drive(units: Units) -> Drive:
    """The given drive, or that which with the network's own input gives the stated μ and σ."""
    if not is_stated(units):
        trains = [[(each.weight, each.rate) for each in n.drive or ()] for n in units.neurons]
        most = max(1, *map(len, trains))
        padded = units.spread([each + [(0.0, 0.0)] * (most - len(each)) for each in trains])
        return Drive(padded[..., 0], padded[..., 1])
    point = _stated_point(units)
    mean, variance = recurrent_input(units, point.mean)
    drive = _drive_for(units, point.input_mean - mean, point.input_std**2 - variance)
    if (drive.rates < 0).any():
        unit, kind = np.argwhere(drive.rates < 0)[0]
        whose = f" of {units.names[unit]}" if units.is_random else ""
        raise WorkingPointError(
            f"No Poisson drive{whose} reaches mu = {point.input_mean[unit]:g} mV and sigma = "
            f"{point.input_std[unit]:g} mV: the network itself, firing at {point.mean[unit]:.3g} "
            "Hz, "
            f"gives a mean of {mean[unit]:.3g} mV and a sigma of {np.sqrt(variance[unit]):.3g} mV, "
            f"so the {('excitatory', 'inhibitory')[kind]} drive would need a negative rate. "
            "Raise neuron.sigma, or weaken the weights."
        )
    return drive
