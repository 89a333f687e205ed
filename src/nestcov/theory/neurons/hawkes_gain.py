"""How Hawkes neurons fire and respond when their input has a given spectrum.

The formulas are ours. tests/theory/population/test_self_consistent.py checks them.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammainc, ndtr

from nestcov.networks import HZ_TIMES_MS
from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.population.static_gain import GainResponse, Input, Path, StaticGain
from nestcov.theory.population.time_grid import TimeGrid
from nestcov.theory.state import WorkingPoint


def rectified_mean(mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean positive part of a Gaussian, and its derivatives by the mean and the variance."""
    std = np.maximum(std, 1e-100)
    x = np.clip(mean / std, -50, 50)
    density = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    return mean * ndtr(x) + std * density, ndtr(x), density / (2 * std)


@dataclass(frozen=True, eq=False)
class HawkesGain(StaticGain):
    base_rate: Floats
    dead_time: Floats
    grid_delay: Floats
    """On a grid, the earliest spike comes a whole step after the dead time, for an average of half.
    This is that half, or zero."""

    def input_std(self, squares: Any, rates: Floats) -> Floats:
        """σ of the intensity, by Campbell's theorem."""
        return np.sqrt(squares @ rates * HZ_TIMES_MS / (2 * self.tau))

    def with_independent_sources(self, weights: Any, squares: Any, sources: Floats) -> WorkingPoint:
        mean, std = self.base_rate + weights @ sources, self.input_std(squares, sources)
        intensity, by_mean, by_variance = rectified_mean(mean, std)
        alive = 1 / (1 + intensity * (self.dead_time / HZ_TIMES_MS))
        curvature = by_variance * HZ_TIMES_MS / (2 * self.tau)
        return WorkingPoint(intensity * alive, mean, std, by_mean * alive**2, curvature * alive**2)

    def uncoupled_spectrum(self, grid: TimeGrid, mean: Floats) -> Floats:
        return np.outer(HZ_TIMES_MS * mean, np.ones(len(grid.times)))

    def respond(self, grid: TimeGrid, given: Input) -> GainResponse:
        """Dead time saturates the gain. It acts on each value of the intensity as far as that lasts
        for a dead time, and otherwise on the intensity's mean."""
        tau, dead_time = self.tau, self.dead_time + self.grid_delay
        dead = dead_time[:, None] / HZ_TIMES_MS
        covariance = grid.in_time(grid.low_pass(tau) * given.spectrum) + given.static[:, None]
        variance = covariance[:, 0]
        within = grid.times <= dead_time[:, None]
        lasting = np.clip(np.average(covariance, 1, within) / (variance + 1e-100), 0, 1)[:, None]
        mean_intensity = rectified_mean(self.base_rate + given.mean, np.sqrt(variance + 1e-24))[0]

        def alive(h: Floats) -> Floats:
            intensity = np.maximum(h, 0)
            return 1 / (1 + dead * (lasting * intensity + (1 - lasting) * mean_intensity[:, None]))

        h = given.gaussian(self.base_rate, variance, 0 * tau, lambda x: np.maximum(x, 0) * alive(x))
        intensity, share = np.maximum(h.points, 0), alive(h.points)
        rate = intensity * share
        mean, *static = h.derivatives(rate, 2)
        _, *of_intensity = h.derivatives(intensity, 2)
        by_mean_intensity = -h.average(dead * (1 - lasting) * rate * share)
        slope, bend = np.array(static) + by_mean_intensity * of_intensity
        # The first effect of an input, before the spikes that it causes take neurons out.
        first_slope = h.average((h.points > 0) * share) if dead.any() else slope
        first_bend = of_intensity[1] * alive(0 * dead)[:, 0]

        correlation = np.column_stack([given.static, covariance]) / h.std[:, None] ** 2
        of_rate = h.covariance(rate, correlation)
        scatter = of_rate[:, 0]
        own, regularity, recovery = of_rate[:, 1:] - scatter[:, None], None, None
        if dead.any():
            pairs = zip(mean, dead_time, strict=True)
            density = np.array([_renewal(grid, *each) for each in pairs])
            own = density * own + (density - 1) * (mean**2 + scatter)[:, None]
            regularity = (density - 1) * mean[:, None]
            load = np.maximum(first_slope / (slope + 1e-100) - 1, 0)
            recovery = partial(_recovery, dead_time, load)

        def source_factor(target_tau: Floats) -> Floats:
            """A more regular train adds less variance as its rate grows than a Poisson one does."""
            if regularity is None:
                return np.ones(len(mean))
            decay = np.exp(-grid.times / target_tau[..., None])
            return 1 + grid.spectrum(2 * regularity * decay)[..., 0] / HZ_TIMES_MS

        # The input's variance follows the square of the kernel, which decays twice as fast.
        per_square = HZ_TIMES_MS / (4 * tau)
        return GainResponse(
            point=WorkingPoint(mean, h.mean, h.std, slope, bend * per_square),
            scatter=scatter,
            noise=HZ_TIMES_MS * mean,
            noise_site="output",
            own=grid.spectrum(own) + HZ_TIMES_MS * mean[:, None],
            by_mean=Path(first_slope, slope, tau),
            by_variance=Path(first_bend * per_square, bend * per_square, tau / 2),
            source_factor=source_factor,
            recovery=recovery,
            gap=(dead_time, mean**2 / np.maximum(1 - mean * dead[:, 0], 1e-3)),
        )


def _recovery(dead_time: Floats, load: Floats, omega: Floats) -> Complexes:
    """The filter, of integral 1, with which extra spikes lower the number of neurons alive.

    ``load`` is the intensity times the dead time.
    """
    phase = omega * dead_time[:, None] / 2
    box = np.exp(-1j * phase) * np.sinc(phase / np.pi)
    return box * (1 + load[:, None]) / (1 + load[:, None] * box)


def _renewal(grid: TimeGrid, rate: float, dead_time: float) -> Floats:
    """The rate after a spike over the mean rate, for a constant intensity, averaged over steps."""
    density = np.ones(len(grid.times))
    if not dead_time:
        return density
    load = np.clip(rate * dead_time / HZ_TIMES_MS, 1e-9, 0.999)
    # The ripple lasts the longer, the more regular the spikes are.
    spikes = np.arange(1, min(8 + 2 / (1 - load) ** 2, grid.times[-1] / dead_time + 1))[:, None]
    edges = grid.times[grid.times <= spikes[-1] * dead_time] - grid.step / 2
    # The k-th spike comes after k dead times and a gamma-distributed wait.
    waits = load / (1 - load) * np.maximum(edges / dead_time - spikes, 0)
    count = gammainc(spikes, waits).sum(axis=0)
    density[: len(edges) - 1] = np.diff(count) * dead_time / (load * grid.step)
    return density
