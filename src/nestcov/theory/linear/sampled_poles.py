"""Poles of a response that is known by samples, from its values at real frequencies alone.

Off the real axis, the noise in a sampled kernel's tail grows exponentially, and makes poles that
the network does not have.

The method is ours. tests/theory/linear/test_sampled_response.py checks it.
"""

import numpy as np
from numpy.polynomial import Polynomial

from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.feedback import Feedback
from nestcov.theory.linear.linear_model import LinearModel

_MAX_FREQUENCIES = 20_000
_FITTED_POINTS = 200
_REFINEMENT = 0.03
_FLANK = 0.4
"""A peak is fitted down to this share of its height."""


def growing_modes(response: Complexes) -> int:
    """Nyquist's count, from K by [frequency, a, b], from 0 up to where it has faded."""
    one = np.eye(response.shape[-1])
    turn = np.unwrap(np.angle(np.linalg.det(one - response)))
    rest = np.angle(np.linalg.eigvals(one - response[-1])).sum()
    return round((rest - turn[-1] + turn[0]) / np.pi)


def is_resolved(response: Complexes) -> bool:
    """Whether no peak of the network's response is much narrower than the frequencies' spacing."""
    turn = np.unwrap(np.angle(np.linalg.det(np.eye(response.shape[-1]) - response)))
    return bool(np.abs(np.diff(turn)).max() < np.pi / 2)


def feedback_of(model: LinearModel) -> Feedback:
    """A fitted time constant is rounded, so that it does not follow each change of a weight."""
    own_decay = float(model.tau.max() if model.is_analytic else f"{model.tau.max():.2g}")
    return Feedback(model.response, model.size, _frequencies(model), own_decay, model.is_analytic)


def pole_behind_peak(feedback: Feedback) -> complex:
    """The pole behind the highest peak of the response. Without a loop it is the units' own."""
    loop, omega, response = feedback.loop, feedback.omega, feedback.sampled()
    is_stable = growing_modes(response) == 0
    gain = _gain(response)
    if np.abs(gain).max() < 1e-9:  # no loop
        return 1j / feedback.own_decay

    height = np.abs(gain)
    top = int(height.argmax())
    low = np.flatnonzero(height < _FLANK * height[top])
    first, last = low[low < top].max(initial=0), low[low > top].min(initial=len(omega) - 1)
    # A peak may be narrower than the search's spacing.
    around = np.linspace(omega[max(min(first, top - 2), 0)], omega[max(last, top)], _FITTED_POINTS)
    pole = _pole_behind(around, _gain(loop(around)))
    # Noise misleads the continuation of samples more than this fit, so that may only refine it.
    reach = abs(pole.imag) if feedback.is_analytic else _REFINEMENT * abs(pole)
    pole = feedback.pole_near(pole, reach + omega[1]) or pole
    if not is_stable and pole.imag > 0:  # the peak is not that of the mode which grows
        pole = next((each for each in feedback.poles() if each.imag < 0), pole)
    return complex(pole.real, abs(pole.imag) if is_stable else -abs(pole.imag))


def _gain(response: Complexes) -> Complexes:
    """The sum of λ / (1 - λ) over the eigenvalues of K, which has every pole of the network."""
    size = response.shape[-1]
    return np.trace(np.linalg.inv(np.eye(size) - response), axis1=1, axis2=2) - size


def _pole_behind(omega: Floats, gain: Complexes) -> complex:
    """Fits two poles on a straight background, by Sanathanan and Koerner's reweighting."""
    s = 1j * omega / omega[-1]
    columns = np.column_stack([*(s**power for power in range(4)), -gain, -gain * s])
    weights = np.ones(len(s))
    for _ in range(8):
        system, wanted = columns * weights[:, None], gain * s**2 * weights
        solution = np.linalg.lstsq(
            np.vstack([system.real, system.imag]), np.append(wanted.real, wanted.imag)
        )[0]
        numerator, denominator = Polynomial(solution[:4]), Polynomial([*solution[4:], 1])
        weights = 1 / (np.abs(denominator(s)) + 1e-12)
    roots = denominator.roots().astype(complex)
    # Of two real poles, one may only serve the background, or be cancelled by a zero.
    peaks = np.abs(numerator(roots) / (denominator.deriv()(roots) * roots.real + 1e-300))
    roots = roots[peaks >= min(_FLANK * np.abs(gain).max(), peaks.max())]
    return complex(-1j * omega[-1] * roots[np.abs(roots.real).argmin()])


def _frequencies(model: LinearModel) -> Floats:
    highest = 3 * model.fastest_rate()
    count = int(np.clip(2 * highest * (model.memory + model.delay.max()), 1000, _MAX_FREQUENCIES))
    return np.linspace(0, highest, count)
