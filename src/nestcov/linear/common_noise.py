"""What noise that all neurons of a population share adds to the covariances."""

import numpy as np
import scipy.fft

from nestcov.linear.curve import periodic_cubic
from nestcov.linear.linear_model import LinearModel
from nestcov.support.arrays import Complexes, Floats

_POINTS_PER_LAG = 2
_MOST_POINTS = 2**16


def source_spectrum(model: LinearModel, omega: Floats) -> Complexes:
    """Of the noise itself, by [frequency, a, b]. At negative lags, a and b change places."""
    assert model.common_noise
    later = model.common_noise.transform(omega)
    at_zero = model.common_noise.step * np.sinc(omega * model.common_noise.step / (2 * np.pi)) ** 2
    return (
        later
        + later.conj().swapaxes(1, 2)
        - np.multiply.outer(at_zero, model.common_noise.values[..., 0])
    )


def added_spectrum(model: LinearModel, omega: Floats, rows: Floats) -> Complexes:
    """By [frequency, a, b]."""
    seen = rows @ np.linalg.inv(np.eye(model.size) - model.response(omega))
    return seen @ source_spectrum(model, omega) @ seen.conj().swapaxes(1, 2)


def added_covariance(model: LinearModel, lags: Floats, rows: Floats, damping: float) -> Floats:
    """By [lag, a, b]."""
    assert model.common_noise
    step = model.common_noise.step / _POINTS_PER_LAG
    reach = model.common_noise.length + model.memory + 10 / damping
    count = 2 * scipy.fft.next_fast_len(min(int(reach / step), _MOST_POINTS), real=True)
    spectrum = added_spectrum(model, 2 * np.pi * scipy.fft.rfftfreq(count, step), rows)
    values = periodic_cubic(scipy.fft.irfft(spectrum, count, axis=0) / step, lags / step)
    return values * (np.abs(lags) < count * step / 2)[:, None, None]
