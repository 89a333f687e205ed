"""Turns cross-covariances into numbers whose noise is independent and of one size."""

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from nestcov.linear.covariances import Estimate
from nestcov.support.arrays import Floats

_TAPERED = 0.5
_POOLED_FREQUENCIES = 2.0
_FLOOR = 0.01
"""A share of the noise that counts as independent. It keeps the fit from resting on small
differences between the pairs, where the theory is least exact."""


class Whitening:
    """Neighbouring lags share their noise, but frequencies hardly do. The noise at each frequency
    comes from the blocks' scatter."""

    def __init__(self, estimate: Estimate, window: float) -> None:
        self._within = np.abs(estimate.lags) <= window + 1e-9
        self._taper = tukey(self._within.sum() + 2, _TAPERED)[1:-1]
        self._is_known = np.isfinite(estimate.cross_covariance.sum(axis=-1))
        scatter = self._transformed(estimate.blocks - estimate.cross_covariance)
        count = len(scatter)
        noise = np.einsum("bfi,bfj->fij", scatter, scatter) / (count * (count - 1))
        noise = gaussian_filter1d(noise, _POOLED_FREQUENCIES, axis=0, mode="mirror")
        own = np.einsum("fii->fi", noise)
        noise += _FLOOR * (own + 1e-9 * own.max())[..., None] * np.eye(own.shape[1])
        self._weights = np.linalg.inv(np.linalg.cholesky(noise))

    def _transformed(self, values: Floats) -> Floats:
        """From [..., a, b, lag] to [..., frequency, part]."""
        tapered = np.where(self._is_known[..., None], values[..., self._within], 0) * self._taper
        spectra = np.moveaxis(scipy.fft.rfft(scipy.fft.ifftshift(tapered, axes=-1)), -1, -3)
        real, imaginary = np.triu(self._is_known), np.triu(self._is_known, 1)
        return np.concatenate([spectra.real[..., real], spectra.imag[..., imaginary]], axis=-1)

    def __call__(self, values: Floats) -> Floats:
        """From [..., a, b, lag] to [..., number]."""
        white = np.einsum("fij,...fj->...fi", self._weights, self._transformed(values))
        return white.reshape(*values.shape[:-3], -1)
