"""The Poisson drive of integrate-and-fire neurons, and the working points that it allows."""

import numpy as np

from nestcov.errors import WorkingPointError
from nestcov.linear.linear_model import MOST_UNITS
from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.fixed_points import first_point, fixed_points
from nestcov.mean_field.working_point import WorkingPoint
from nestcov.models.base import Drive
from nestcov.models.lif.rate import rate_and_slopes
from nestcov.support.arrays import Floats

_PARAMETERS = ("tau_m", "tau_s", "t_ref", "v_threshold", "v_reset")
_FALLBACK_WEIGHT = 0.1
"""In mV, for the drive of a network without connections."""


def point_at(circuit: Circuit, mean: Floats, std: Floats) -> WorkingPoint:
    parameters = {name: circuit.parameter(name) for name in _PARAMETERS}
    rate, alpha, beta = rate_and_slopes(mean, std, **parameters)
    outside = circuit.is_external
    rate[outside], alpha[outside], beta[outside] = circuit.external_activity[outside], 0, 0
    return WorkingPoint(rate, mean, std, alpha, beta)


def is_stated(circuit: Circuit) -> bool:
    """Whether the scenario gives μ and σ, and not the drive."""
    return all(neuron.drive is None for neuron in circuit.neurons)


def _stated_point(circuit: Circuit) -> WorkingPoint:
    mean, std = (np.nan_to_num(circuit.parameter(key), nan=1.0) for key in ("mu", "sigma"))
    return point_at(circuit, mean, std)


def working_points(circuit: Circuit) -> list[WorkingPoint]:
    """The stated one first, or else the one reached from silence. Then any others."""
    drive = external_drive(circuit)
    stated = [_stated_point(circuit)] if is_stated(circuit) else []
    if stated and len(circuit) > MOST_UNITS:  # a search would take many times as long as the theory
        return stated

    def at(rates: Floats) -> WorkingPoint:
        return point_at(circuit, *total_input(circuit, drive, rates))

    levels = np.append(0, np.geomspace(0.1, 1e3, 5))
    found = fixed_points(lambda rates: at(rates).mean, len(circuit), levels)
    return stated + [at(r) for r in found if not (stated and np.allclose(r, stated[0].mean, 1e-6))]


def first_rates(circuit: Circuit) -> Floats:
    return (
        _stated_point(circuit) if is_stated(circuit) else first_point(working_points(circuit))
    ).mean


def recurrent_input(circuit: Circuit, rates: Floats) -> tuple[Floats, Floats]:
    """The network's share of μ and of σ²."""
    tau_m = circuit.parameter("tau_m") / HZ_TIMES_MS
    return tau_m * (circuit.summed_weights @ rates), tau_m * (circuit.summed_squares @ rates)


def total_input(circuit: Circuit, drive: Drive, rates: Floats) -> tuple[Floats, Floats]:
    """μ and σ, from the network and the drive together."""
    tau_m = circuit.parameter("tau_m") / HZ_TIMES_MS
    of_drive = [tau_m * (drive.rates * drive.weights**order).sum(axis=1) for order in (1, 2)]
    mean, variance = np.add(recurrent_input(circuit, rates), of_drive)
    return mean, np.sqrt(np.maximum(variance, 1e-12))


def _drive_for(circuit: Circuit, mean: Floats, variance: Floats) -> Drive:
    """The drive that supplies this much of μ and σ². Its rates are negative if none can."""
    strongest = np.abs(circuit.weights).max() or _FALLBACK_WEIGHT
    default = (
        circuit.weights.max() if circuit.weights.max() > 0 else strongest,
        circuit.weights.min() if circuit.weights.min() < 0 else -strongest,
    )
    neurons = circuit.neurons
    weights = circuit.spread([getattr(n, "drive_weights", None) or default for n in neurons])
    other = weights[:, ::-1]
    tau_m = circuit.parameter("tau_m")[:, None] / HZ_TIMES_MS
    rates = (variance[:, None] - other * mean[:, None]) / (tau_m * weights * (weights - other))
    rates[circuit.is_external] = 0
    return Drive(weights, rates)


def external_drive(circuit: Circuit) -> Drive:
    """The given drive, or that which with the network's own input gives the stated μ and σ."""
    if not is_stated(circuit):
        trains = [[(each.weight, each.rate) for each in n.drive or ()] for n in circuit.neurons]
        most = max(1, *map(len, trains))
        padded = circuit.spread([each + [(0.0, 0.0)] * (most - len(each)) for each in trains])
        return Drive(padded[..., 0], padded[..., 1])
    point = _stated_point(circuit)
    mean, variance = recurrent_input(circuit, point.mean)
    drive = _drive_for(circuit, point.input_mean - mean, point.input_std**2 - variance)
    if (drive.rates < 0).any():
        unit, kind = np.argwhere(drive.rates < 0)[0]
        whose = f" of {circuit.names[unit]}" if circuit.is_random else ""
        raise WorkingPointError(
            f"No Poisson drive{whose} reaches mu = {point.input_mean[unit]:g} mV and sigma = "
            f"{point.input_std[unit]:g} mV: the network itself, firing at {point.mean[unit]:.3g} "
            "Hz, "
            f"gives a mean of {mean[unit]:.3g} mV and a sigma of {np.sqrt(variance[unit]):.3g} mV, "
            f"so the {('excitatory', 'inhibitory')[kind]} drive would need a negative rate. "
            "Raise neuron.sigma, or weaken the weights."
        )
    return drive
