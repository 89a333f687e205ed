"""The rate models are linear as they stand."""

import numpy as np

from nestcov.theory.linear_model import LinearModel, NoiseSite
from nestcov.theory.mean_field import Units, WorkingPoint


def working_points(units: Units, linearization: str) -> list[WorkingPoint]:
    zero = np.zeros(len(units))
    return [WorkingPoint(zero, zero, zero, np.ones(len(units)), zero)]


def linearize(units: Units, point: WorkingPoint, linearization: str) -> LinearModel:
    site: NoiseSite = "input" if units.scenario.neuron.model == "rate_input" else "output"
    noise = units.parameter("rho") ** 2
    return units.linear_model(units.summed_weights, units.parameter("tau"), noise, site)
