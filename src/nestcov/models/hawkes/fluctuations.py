"""How Hawkes neurons fire and respond when their input has a given spectrum."""

import numpy as np
from scipy.special import gammainc

from nestcov.linear.linear_model import Kernel
from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.closure import NeuronStatistics
from nestcov.mean_field.gaussian_gain import GaussianInput
from nestcov.mean_field.self_consistent import Input, Output, balanced_input
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.mean_field.working_point import WorkingPoint
from nestcov.support.arrays import Complexes, Floats


def respond(circuit: Circuit, grid: TimeGrid, given: Input) -> Output:
    """Dead time saturates the gain. It acts on each value of the intensity as far as that lasts
    for a dead time, and otherwise on the intensity's mean."""
    tau, dead_time = circuit.parameter("tau"), circuit.parameter("dead_time")
    # On a grid, the earliest spike comes a whole step after the dead time, for an average of half.
    dead_time = dead_time + circuit.resolution * circuit.is_stepped / 2 * (dead_time > 0)
    dead = dead_time[:, None] / HZ_TIMES_MS
    low_pass = grid.low_pass(tau)
    covariance = grid.in_time(low_pass * (given.private + given.shared)) + given.static[:, None]
    variance = covariance[:, 0]
    within = grid.times <= dead_time[:, None]
    lasting = np.clip(np.average(covariance, 1, within) / (variance + 1e-100), 0, 1)[:, None]

    def alive(h: Floats) -> Floats:
        intensity = np.maximum(h, 0)
        return 1 / (1 + dead * (lasting * intensity + (1 - lasting) * mean_intensity[:, None]))

    base_rate = circuit.parameter("base_rate")
    before = GaussianInput(
        base_rate + circuit.summed_weights @ given.source_mean, np.sqrt(variance + 1e-24), 0 * tau
    )
    mean_intensity = before.average(np.maximum(before.points, 0))
    h = balanced_input(
        circuit,
        given.source_mean,
        base_rate,
        variance,
        0 * tau,
        lambda x: np.maximum(x, 0) * alive(x),
    )
    intensity, share = np.maximum(h.points, 0), alive(h.points)
    rate = intensity * share
    mean, *static = h.derivatives(rate, 2)
    _, *of_intensity = h.derivatives(intensity, 2)
    by_mean_intensity = -h.average(dead * (1 - lasting) * rate * share)
    slope, bend = np.array(static) + by_mean_intensity * of_intensity
    # The first effect of an input, before the spikes that it causes take neurons out.
    first_slope = h.average((h.points > 0) * share) if dead.any() else slope
    first_bend = of_intensity[1] * alive(0 * dead)[:, 0]

    of_rate = h.covariance(rate, np.column_stack([given.static, covariance]) / h.std[:, None] ** 2)
    scatter = of_rate[:, 0]
    own = of_rate[:, 1:] - scatter[:, None]
    # The input's variance follows the square of the kernel, which decays twice as fast.
    by_variance = circuit.summed_squares * (HZ_TIMES_MS / (4 * tau))[:, None]
    gain: Complexes | Floats = slope[:, None]
    remainder = None
    if dead.any():
        density = np.array([_renewal(grid, *each) for each in zip(mean, dead_time, strict=True)])
        own = density * own + (density - 1) * (mean**2 + scatter)[:, None]
        # A more regular train adds less variance as its rate grows than a Poisson train does.
        decay = np.exp(-grid.times / tau[:, None, None])
        overlap = grid.spectrum(2 * (density - 1) * mean[:, None] * decay)[..., 0]
        by_variance = by_variance * (1 + overlap / HZ_TIMES_MS)
        recovery = _recovery(grid, dead_time, np.maximum(first_slope / (slope + 1e-100) - 1, 0))
        gain = first_slope[:, None] + (slope - first_slope)[:, None] * recovery
        s = 1j * grid.omega[:, None, None]
        remainder = recovery.T[..., None] * (
            (slope - first_slope)[:, None] * circuit.summed_weights / (1 + s * tau[:, None])
            + (bend - first_bend)[:, None] * by_variance / (1 + s * tau[:, None] / 2)
        )
    spectrum = grid.spectrum(own) + HZ_TIMES_MS * mean[:, None]
    neurons = NeuronStatistics(
        mean=mean,
        noise=HZ_TIMES_MS * mean,
        noise_site="output",
        own=spectrum,
        private=spectrum - np.abs(gain) ** 2 * low_pass * given.shared,
        kernels=[
            Kernel(first_slope[:, None] * circuit.summed_weights, tau),
            Kernel(first_bend[:, None] * by_variance, tau / 2),
        ],
        remainder=None if remainder is None else grid.causal(remainder),
    )
    point = WorkingPoint(mean, h.mean, h.std, slope, bend * HZ_TIMES_MS / (4 * tau))
    return Output(neurons, scatter, point)


def _recovery(grid: TimeGrid, dead_time: Floats, load: Floats) -> Complexes:
    """The filter, of integral 1, with which extra spikes lower the number of neurons alive.

    ``load`` is the intensity times the dead time.
    """
    phase = grid.omega * dead_time[:, None] / 2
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
