"""Functions of time that are known at evenly spaced points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.interpolate import CubicSpline

from nestcov.support.arrays import Complexes, Floats, Numbers

_MAX_DIRECT_TERMS = 200_000
_OVERSAMPLING = 6


@dataclass(frozen=True, eq=False)
class Curve:
    """Values by [..., time] at 0, step, 2 step and so on. Linear between them, and zero beyond."""

    step: float
    values: Floats

    @property
    def length(self) -> float:
        return self.step * self.values.shape[-1]

    def mirrored_at(self, lags: Floats) -> Floats:
        """The values at |lags|, by [..., lag]."""
        count = self.values.shape[-1]
        position = np.minimum(np.abs(lags) / self.step, count)
        below = position.astype(int)
        padded = np.pad(self.values, [(0, 0)] * (self.values.ndim - 1) + [(0, 2)])
        return padded[..., below] + (position - below) * np.diff(padded)[..., below]

    def transform(self, omega: Floats) -> Complexes:
        """∫ exp(-iωt) dt over it, by [frequency, ...], for a curve that starts at zero."""
        phase, count = omega * self.step, self.values.shape[-1]
        if len(omega) * count <= _MAX_DIRECT_TERMS:
            sums = np.tensordot(_waves(phase, count), self.values, axes=(1, -1))
        else:
            sums = periodic_cubic(self._sums, phase / (2 * np.pi) * len(self._sums))
        triangle = self.step * np.sinc(phase / (2 * np.pi)) ** 2
        return sums * triangle.reshape(-1, *[1] * (sums.ndim - 1))

    def mirrored_transform(self, omega: Floats) -> Floats:
        """The same for the curve together with its mirror image, whatever it starts at."""
        return 2 * self.transform(omega).real - self._at_zero(omega)

    def covariance_at(self, lags: Floats) -> Floats:
        """The covariance from values by [a, b, lag]. At negative lags, a and b change places."""
        values = self.mirrored_at(lags)
        return np.where(lags < 0, values.swapaxes(0, 1), values)

    def cross_spectrum(self, omega: Floats) -> Complexes:
        """The transform of `covariance_at`, by [frequency, a, b]."""
        later = self.transform(omega)
        return later + later.conj().swapaxes(1, 2) - self._at_zero(omega)

    def _at_zero(self, omega: Floats) -> Floats:
        triangle = self.step * np.sinc(omega * self.step / (2 * np.pi)) ** 2
        return np.multiply.outer(triangle, self.values[..., 0])

    @cached_property
    def _sums(self) -> Complexes:
        size = scipy.fft.next_fast_len(_OVERSAMPLING * self.values.shape[-1])
        return scipy.fft.fft(np.moveaxis(self.values, -1, 0), size, axis=0)


def _waves(phase: Floats, count: int) -> Complexes:
    """exp(-i phase n) by [phase, n], from two short tables, since exponentials are slow."""
    stride = math.isqrt(count) + 1
    fine, coarse = (np.exp(-1j * np.outer(phase, np.arange(stride) * k)) for k in (1, stride))
    return np.asarray(coarse[:, :, None] * fine[:, None]).reshape(len(phase), stride**2)[:, :count]


def periodic_cubic(samples: Numbers, positions: Floats) -> Numbers:
    """Periodic samples at fractional positions, by a cubic through the nearest four."""
    below = np.floor(positions).astype(int)
    offsets = np.arange(-1, 3)
    weights = CubicSpline(offsets, np.eye(4))(positions - below)
    nearest = samples[(below[:, None] + offsets) % len(samples)]
    return np.einsum("ln,ln...->l...", weights, nearest)
