"""Hawkes neurons with rectified intensity reduce to the rate model with output noise."""

import numpy as np
from scipy.special import ndtr

from nestcov.arrays import Floats
from nestcov.theory.linear_model import Kernel, LinearModel
from nestcov.theory.mean_field import HZ_TIMES_MS, Units, WorkingPoint, fixed_points


def rectified_mean(mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean positive part of a Gaussian, and its derivatives by the mean and the variance."""
    std = np.maximum(std, 1e-100)
    x = np.clip(mean / std, -50, 50)
    density = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    return mean * ndtr(x) + std * density, ndtr(x), density / (2 * std)


def input_std(units: Units, rates: Floats) -> Floats:
    """σ of the intensity, by Campbell's theorem."""
    return np.sqrt(units.summed_squares @ rates * HZ_TIMES_MS / (2 * units.parameter("tau")))


def working_points(units: Units, linearization: str) -> list[WorkingPoint]:
    base_rate, tau = units.parameter("base_rate"), units.parameter("tau")
    dead_time = units.parameter("dead_time") / HZ_TIMES_MS

    def at(rates: Floats) -> WorkingPoint:
        mean, std = base_rate + units.summed_weights @ rates, input_std(units, rates)
        intensity, by_mean, by_variance = rectified_mean(mean, std)
        alive = 1 / (1 + intensity * dead_time)
        curvature = by_variance * HZ_TIMES_MS / (2 * tau) * (linearization == "variance")
        return WorkingPoint(intensity * alive, mean, std, by_mean * alive**2, curvature * alive**2)

    levels = np.append(0, np.geomspace(0.1, 1e4, 11))
    return [at(rates) for rates in fixed_points(lambda r: at(r).mean, len(units), levels)]


def linearize(units: Units, point: WorkingPoint, linearization: str) -> LinearModel:
    tau = units.parameter("tau")
    # Dead time makes spiking more regular. This is the spectrum's value at low frequencies.
    alive = 1 - point.mean * units.parameter("dead_time") / HZ_TIMES_MS
    # The input's variance follows the square of the kernel, which decays twice as fast.
    variance_term = Kernel(point.curvature[:, None] * units.summed_squares, tau / 2)
    return units.linear_model(
        point.slope[:, None] * units.summed_weights,
        tau,
        point.mean * alive**2 * HZ_TIMES_MS,
        "output",
        further_kernels=[variance_term] if linearization == "variance" else [],
    )
