"""Turns cross-covariances into numbers whose noise is independent and of one size."""

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from nestcov.covariances import Estimate
from nestcov.support.arrays import Floats

_TAPERED = 0.5
_POOLED_FREQUENCIES = 2.0
_FLOOR = 0.01
"""A share of the noise that counts as independent. It keeps the fit from resting on small
differences between the pairs, where the theory is least exact."""


def _smoothed(noise: Floats) -> Floats:
    """The noise covariance, smoothed over the frequencies, by [frequency, part, part]."""
    noise = gaussian_filter1d(noise, _POOLED_FREQUENCIES, axis=0, mode="mirror")
    own = np.einsum("fii->fi", noise)
    return noise + _FLOOR * (own + 1e-9 * own.max())[..., None] * np.eye(own.shape[1])


class Whitening:
    """Neighbouring lags share their noise, but frequencies hardly do. The noise at each frequency
    comes from the blocks' scatter.

    Where a spectrum is high by chance, so is its scatter, and it would count for less. So each
    block is weighed by the scatter of the others.
    """

    def __init__(self, estimate: Estimate, window: float) -> None:
        self._within = np.abs(estimate.lags) <= window + 1e-9
        self._taper = tukey(self._within.sum() + 2, _TAPERED)[1:-1]
        self._is_known = np.isfinite(estimate.cross_covariance.sum(axis=-1))
        scatter = self._transformed(estimate.blocks - estimate.cross_covariance)
        count, total = len(scatter), np.einsum("bfi,bfj->fij", scatter, scatter)
        mean_weights, weighed = np.zeros_like(total), np.empty_like(scatter)
        for block, own in enumerate(scatter):
            others = total - count / (count - 1) * np.einsum("fi,fj->fij", own, own)
            weights = np.linalg.inv(_smoothed(others / (count * (count - 2))))
            mean_weights += weights / count
            weighed[block] = np.einsum("fij,fj->fi", weights, own)
        root = np.linalg.cholesky(mean_weights)
        self._weights = root.swapaxes(1, 2)
        white = np.einsum("fij,bfj->bfi", np.linalg.inv(root), weighed).reshape(count, -1)
        self.shift: Floats = white.mean(axis=0)
        """What weighing the blocks apart adds to the whitened estimate."""
        self.scatter: Floats = white - self.shift
        """Of the whitened blocks, by [block, number]."""

    def _transformed(self, values: Floats) -> Floats:
        """The Fourier transform of values by [..., a, b, lag], as real parts by [..., frequency,
        part]."""
        tapered = np.where(self._is_known[..., None], values[..., self._within], 0) * self._taper
        spectra = np.moveaxis(scipy.fft.rfft(scipy.fft.ifftshift(tapered, axes=-1)), -1, -3)
        real, imaginary = np.triu(self._is_known), np.triu(self._is_known, 1)
        return np.concatenate([spectra.real[..., real], spectra.imag[..., imaginary]], axis=-1)

    def __call__(self, values: Floats) -> Floats:
        """Whitens values by [..., a, b, lag] into uncorrelated numbers, by [..., number]."""
        white = np.einsum("fij,...fj->...fi", self._weights, self._transformed(values))
        return white.reshape(*values.shape[:-3], -1)
