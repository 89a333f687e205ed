"""The exact time domain for few units with one delay, whatever their matrix and kernels.

The states' covariance X(t) obeys the network's own delay equation for t > 0. Together with
X(-t) = X(t)ᵀ and a Lyapunov condition at 0, that fixes X on [-d, 0] as a boundary value problem.

The method is ours. tests/theory/linear/test_time_domain.py checks it.
"""

import numpy as np
import scipy.linalg

from nestcov.support.arrays import Floats, Numbers
from nestcov.theory.linear.delay_equation import DelayEquation
from nestcov.theory.linear.linear_model import LinearModel

MAX_STATES = 12
LONGEST_SPAN = 16
"""Of delay times fastest rate. The boundary problem loses digits as its exponential."""


def applies_to(model: LinearModel) -> bool:
    return (
        model.has_one_delay
        and not model.memory
        and model.size * len(model.kernels) <= MAX_STATES
        and model.delay[0] * model.fastest_rate() <= LONGEST_SPAN
    )


def solve(model: LinearModel, times: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The covariance of the filtered activity r, and <r u> + <u r>, where u is the activity that
    the same noise gives uncoupled units. Both are by [time, a, b], at ascending times from 0.
    """
    decay, inputs, outputs = model.state_space()
    feedback = inputs @ outputs
    equation = DelayEquation(
        -np.diag(decay)[None], feedback[None], model.delay[0], model.fastest_rate()
    )
    seen = rows @ outputs
    is_input = model.noise_site == "input"
    entry = np.eye(len(decay), model.size) / model.tau if is_input else inputs
    sources = entry * model.intensity

    def observe(states: Numbers) -> Numbers:
        return seen @ states[:, 0]

    past = _past_covariance(decay, feedback, sources @ entry.T, equation)
    covariance = equation.solve((past @ seen.T)[:, None], times, observe)
    if not is_input:
        return covariance, equation.respond((sources @ rows.T)[None], decay, times, observe)
    # Before t = 0, the covariance with unit b's filtered noise can only rise as exp(t / tau_b).
    rates = 1 / model.tau[:, None, None]
    system = (
        np.diag(decay) + rates * np.eye(len(decay)) - feedback * np.exp(-rates * equation.delay)
    )
    at_zero = np.linalg.solve(system, (sources / model.tau).T[:, :, None])[:, :, 0].T

    def before_zero(t: Floats) -> Floats:
        return at_zero * np.exp(t[:, None, None] / model.tau) @ rows.T

    after_zero = equation.solve(before_zero(equation.past_times)[:, None], times, observe)
    return covariance, after_zero + (seen @ before_zero(-times)).swapaxes(1, 2)


def _past_covariance(
    decay: Floats, feedback: Floats, noise: Floats, equation: DelayEquation
) -> Floats:
    """X at the equation's past times."""
    size, delay = len(decay), equation.delay
    one = np.eye(size)
    # Matrices are flattened by rows. The pair Y(s) = X(s), Z(s) = X(s - d) is a closed system.
    transpose = np.eye(size**2).reshape(size, size, -1).swapaxes(0, 1).reshape(size**2, -1)
    y_rate = np.hstack([np.kron(-np.diag(decay), one), np.kron(feedback, one)])
    z_rate = np.hstack([-np.kron(one, feedback), np.kron(one, np.diag(decay))])
    generator = np.vstack([y_rate, z_rate])
    # Starting midway, where Z = Yᵀ, halves the span over which errors grow.
    midway = np.vstack([np.eye(size**2), transpose])
    at_zero = scipy.linalg.expm(-generator * delay / 2) @ midway
    value, slope = at_zero[: size**2], y_rate @ at_zero
    # One condition is symmetric and the other antisymmetric, so their sum holds both.
    conditions = (slope + transpose @ slope) + decay.max() * (value - transpose @ value)
    start = midway @ np.linalg.solve(conditions, -noise.ravel())
    pairs = scipy.linalg.expm(generator * (equation.past_times + delay / 2)[:, None, None]) @ start
    return pairs[:, size**2 :].reshape(-1, size, size)
