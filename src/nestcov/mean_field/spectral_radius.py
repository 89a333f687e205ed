"""The spectral radius of a random network, which population averages do not show."""

import numpy as np

from nestcov.mean_field.circuit import Circuit
from nestcov.support.arrays import Floats


def bulk_radius(circuit: Circuit, effective_weights: Floats) -> float:
    """From the summed variances of a neuron's effective weights, V = K (1 - p) w²."""
    variances = circuit.relative_scatter * effective_weights**2
    return float(np.sqrt(np.abs(np.linalg.eigvals(variances)).max()))
