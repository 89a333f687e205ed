"""The exact time domain for many units with one time constant and delay, mode by mode.

In the eigenbasis, the boundary problem of exact_few_units.py falls apart into one 2×2 system for
each pair of modes.

The method is ours. tests/theory/linear/test_time_domain.py checks it.
"""

import numpy as np
import scipy.linalg

from nestcov.errors import TheoryLimitError
from nestcov.support.arrays import Complexes, Floats, Numbers
from nestcov.theory.linear.arnoldi import project
from nestcov.theory.linear.delay_equation import DelayEquation
from nestcov.theory.linear.linear_model import LinearModel
from nestcov.theory.linear.stability import require_stable

_WORST_CONDITION = 2e4
"""Of an eigenvalue. Rounding errors grow with its square."""


def solve(model: LinearModel, times: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The same two arrays as `exact_few_units.solve`."""
    noise = model.intensity
    if model.is_sparse:
        reduced = project(model, rows)
        model, noise, rows = reduced.model, reduced.noise, reduced.rows
        require_stable(model)
    result = _by_modes(model, noise, *model.eigensystem, times, rows)
    if result is None:
        result = _around_defect(model, noise, times, rows)
    return result[0].real, result[1].real


def _around_defect(model: LinearModel, noise: Floats, times: Floats, rows: Floats) -> Numbers:
    """The covariance for a defective matrix, which has no usable eigenbasis.

    The covariance is analytic in the matrix, so it equals its mean over a circle of perturbed
    matrices. These can be diagonalized, and eight of them cancel the first seven orders.
    """
    direction = np.random.default_rng(0).normal(size=(model.size,) * 2) / np.sqrt(model.size)
    for radius in (0.02, 0.005, 0.001):
        upper_half = []  # the lower half of the circle is its complex conjugate
        for angle in np.arange(5) * np.pi / 4:
            matrix = model.connectivity + radius * np.exp(1j * angle) * direction
            values, vectors = scipy.linalg.eig(matrix)
            result = _by_modes(model, noise, values, vectors, times, rows)
            if result is None:
                break
            upper_half.append(result.real)
        else:
            of_eight = np.average(upper_half, axis=0, weights=[1, 2, 2, 2, 1])
            of_four = np.average(upper_half, axis=0, weights=[1, 0, 2, 0, 1])
            # The error with eight points is about the square of that with four.
            if np.abs(of_eight - of_four).max() <= 3e-4 * np.abs(of_eight).max():
                return of_eight
    raise TheoryLimitError(
        "This matrix is nearly defective and amplifies perturbations so strongly that its "
        "covariance cannot be computed to 1e-6. cross_spectrum has no such limit."
    )


def _by_modes(
    model: LinearModel,
    noise: Floats,
    values: Complexes,
    vectors: Complexes,
    times: Floats,
    rows: Floats,
) -> Complexes | None:
    """``noise`` is the units' covariance, or its diagonal."""
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse).max() < _WORST_CONDITION:
        return None
    tau = model.tau[0]
    gains = values[:, None, None] / tau
    equation = DelayEquation(
        np.full_like(gains, -1 / tau), gains, model.delay[0], (1 + np.abs(values).max()) / tau
    )
    seen = rows @ vectors
    is_input = model.noise_site == "input"
    entry = inverse / tau if is_input else inverse * gains[:, 0]
    sources = entry * noise if noise.ndim == 1 else entry @ noise

    def observe(states: Numbers) -> Numbers:
        return seen @ states[:, :, 0]

    past = _past_covariance(values, tau, sources @ entry.T, equation, seen)
    covariance = equation.solve(past[:, :, None], times, observe)
    kick = (sources @ rows.T)[:, None]
    if is_input:
        at_zero = kick / (2 - tau * gains * np.exp(-equation.delay / tau))
        past = np.exp(equation.past_times / tau)[:, None, None, None] * at_zero
        mirrored = (seen @ at_zero[:, 0]).T * np.exp(-times / tau)[:, None, None]
        return np.stack([covariance, equation.solve(past, times, observe) + mirrored])
    return np.stack([covariance, equation.respond(kick, np.array([1 / tau]), times, observe)])


def _past_covariance(
    values: Complexes, tau: float, noise: Complexes, equation: DelayEquation, seen: Complexes
) -> Complexes:
    """The covariance of each mode with each observed signal, by [past time, mode, signal].

    In units of tau, y(s) = X(s) and z(s) = X(s - d) obey y' = -y + λ z and z' = z - μ y for the
    pair of modes λ and μ. So they are sums of exp(±κ s), with κ² = 1 - λ μ.
    """
    first, second = values[:, None], values[None, :]
    kappa = np.sqrt(1 - first * second)
    kappa[np.abs(kappa) < 1e-5] = 1e-5  # the result is even in κ, so this changes it by 1e-10
    half = equation.delay / tau / 2

    def even_and_odd(s: float) -> tuple[Numbers, Numbers]:
        growth = np.exp(kappa * s)
        return (growth + 1 / growth) / 2, (growth - 1 / growth) / (2 * kappa)

    # The unknowns are y and z midway. Continuity asks z(d) = y(0), and the Lyapunov condition
    # 2 y(0) - λ z(0) - μ y(d) = noise.
    even, odd = even_and_odd(half)
    z_share = (even + (1 + second) * odd) / (even + (1 + first) * odd)
    y_slope, z_slope = first * z_share - 1, z_share - second
    balance = (2 - second - first * z_share) * even + (
        first * z_slope - (2 + second) * y_slope
    ) * odd
    scale = tau * noise / balance
    z_value, z_slope = scale * z_share, scale * z_slope

    offsets = equation.past_times / tau + half
    past = np.empty((len(offsets), len(values), len(seen)), dtype=complex)
    for index in range((len(offsets) + 1) // 2):  # the times lie symmetrically about midway
        even, odd = even_and_odd(offsets[index])
        symmetric, antisymmetric = (z_value * even) @ seen.T, (z_slope * odd) @ seen.T
        past[index], past[-1 - index] = symmetric + antisymmetric, symmetric - antisymmetric
    return past
