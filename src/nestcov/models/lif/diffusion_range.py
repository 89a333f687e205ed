"""The range of neurons in which `make accuracy` finds the diffusion theory to hold."""

import numpy as np

from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.violations import (
    IRREGULAR,
    SMALL_INPUTS,
    SMALL_RADIUS,
    Violation,
    fano_factors,
)
from nestcov.mean_field.working_point import Linearization
from nestcov.models.lif.drive import external_drive, total_input
from nestcov.models.lif.in_nest import has_delta_synapses

_SMALLEST_SHOWN = 0.001


def violations(circuit: Circuit, linear: Linearization) -> list[Violation]:
    drive, inner = (
        external_drive(circuit),
        [a for a in range(len(circuit)) if a not in circuit.external],
    )
    _, sigma = total_input(circuit, drive, linear.mean)
    weights = np.hstack(
        [circuit.weights * (circuit.indegrees > 0), drive.weights * (drive.rates > 0)]
    )
    tau_m, height = circuit.parameter("tau_m"), circuit.parameter("v_threshold")
    ranges = {
        "tau_s / tau_m": (
            "synapses of moderate speed",
            circuit.parameter("tau_s") / tau_m,
            (0.01 * (not has_delta_synapses(circuit)), 0.8),
        ),
        "the largest weight over sigma": (
            SMALL_INPUTS,
            np.abs(weights).max(axis=1) / np.maximum(sigma, _SMALLEST_SHOWN),
            (0.0, 0.2),
        ),
        "the firing rate times tau_m": (
            "moderate firing rates",
            linear.mean * tau_m / HZ_TIMES_MS,
            (0.05, 1.0),
        ),
        "the Fano factor of the spike counts": (
            IRREGULAR,
            fano_factors(linear.model),
            (0.1, np.inf),
        ),
        "sigma over the distance from reset to threshold": (
            IRREGULAR,
            sigma / (height - circuit.parameter("v_reset")),
            (0.35, np.inf),
        ),
        "the spectral radius": (SMALL_RADIUS, np.full(len(circuit), linear.radius), (0.0, 0.5)),
    }
    found = []
    for name, (assumption, values, (low, high)) in ranges.items():
        for a in [a for a in inner if not low <= values[a] <= high][:1]:
            bound = f"at least {low:g}" if values[a] < low else f"at most {high:g}"
            value = f"{values[a]:.3g}" if values[a] >= _SMALLEST_SHOWN else "nearly zero"
            warning = (
                f"The diffusion theory is known to hold where {name} is {bound}, and for "
                f"{circuit.names[a]} it is {value}. The linearization 'measured' assumes less."
            )
            found.append(Violation(assumption, warning))
    return found
