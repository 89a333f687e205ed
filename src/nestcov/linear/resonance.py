"""Poles of a response that is known by samples, from its values at real frequencies alone.

Off the real axis, the noise in a sampled kernel's tail grows exponentially, and makes poles that
the network does not have.
"""

import warnings

import numpy as np
from scipy.interpolate import AAA

from nestcov.linear.linear_model import LinearModel
from nestcov.support.arrays import Complexes, Floats

_MOST_FREQUENCIES = 20_000
_FITTED_FREQUENCIES = 300
_SMALLEST_PEAK = 0.3
"""Of the highest. A pole with a lower one is no mode that anyone would see."""


def growing_modes(response: Complexes) -> int:
    """Nyquist's count, from K by [frequency, a, b], from 0 up to where it has faded."""
    one = np.eye(response.shape[-1])
    turn = np.unwrap(np.angle(np.linalg.det(one - response)))
    rest = np.angle(np.linalg.eigvals(one - response[-1])).sum()
    return round((rest - turn[-1] + turn[0]) / np.pi)


def leading_pole(model: LinearModel) -> complex:
    """The slowest of the poles behind the peaks of the network's response."""
    omega = _frequencies(model)
    pieces = np.array_split(omega, 1 + len(omega) * model.size**2 // 2_000_000)
    response = np.concatenate([model.response(piece) for piece in pieces])
    is_stable = growing_modes(response) == 0
    gain = np.trace(np.linalg.inv(np.eye(model.size) - response), axis1=1, axis2=2) - model.size
    own_decay = 1j / model.tau.max()
    if np.abs(gain).max() < 1e-9:  # no loop
        return own_decay

    # Half of the points are spread evenly, and half where the gain changes.
    path = np.cumsum(np.abs(np.diff(gain, prepend=gain[0])))
    spacing = path / path[-1] + omega / omega[-1]
    used = np.unique(np.searchsorted(spacing, np.linspace(0, 1.999, _FITTED_FREQUENCIES)))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # it may stop short
        fit = AAA(
            np.concatenate([-omega[used[:0:-1]], omega[used]]),
            np.concatenate([gain[used[:0:-1]].conj(), gain[used]]),
            rtol=0.01,
            max_terms=40,
        )
        poles, residues = fit.poles(), fit.residues()
    fitting = (poles.imag > 0) == is_stable
    if not fitting.any():
        return own_decay if is_stable else complex(omega[np.abs(gain).argmax()], 0)
    poles, peaks = poles[fitting], np.abs(residues / poles.imag)[fitting]
    poles = poles[peaks >= _SMALLEST_PEAK * peaks.max()]
    return complex(poles[np.argmin(poles.imag)])


def _frequencies(model: LinearModel) -> Floats:
    highest = 3 * model.fastest_rate()
    count = int(np.clip(2 * highest * (model.memory + model.delay.max()), 1000, _MOST_FREQUENCIES))
    return np.linspace(0, highest, count)
