"""Takes the noise out of measured kernels, by a prior whose strengths the measurement chooses.

The prior is ours: a sum of Gaussian processes, each of which fades on one time scale and varies on
the same or a shorter one. Each is there once as a shape that all sources share, and once for each
source alone. Their strengths maximize the evidence, by MacKay's (1992) fixed-point rule. So a weak
source borrows its shape from a strong one, and ringing stays only where the data show it.
"""

import numpy as np

from nestcov.support.arrays import Floats
from nestcov.theory.response.correlations import CorrelationSums
from nestcov.theory.response.regression import Basis

_SCALE_RATIO = 4.0
_DECAY_LENGTHS = 6
"""Of the slowest process, within the knots."""
_PASSES = 25


def smoother(basis: Basis, sums: CorrelationSums, values: Floats) -> Floats:
    """The matrix that turns `Basis.fit`'s values for these sums into their posterior mean."""
    if not values.any():  # no source has fired
        return np.eye(len(values))
    noise = _noise_covariance(basis, sums)
    kernels = values.reshape(len(sums.given), -1)
    errors = np.sqrt(noise.diagonal()).reshape(kernels.shape)
    # Each source's size, along the shape of the one that is known best.
    best = np.linalg.norm(kernels / errors, axis=1).argmax()
    sizes = kernels @ (kernels[best] / errors[best] ** 2) / np.sum((kernels / errors)[best] ** 2)
    floor = np.median(errors / errors[best], axis=1) / np.linalg.norm((kernels / errors)[best])
    mixings = np.array([np.outer(sizes, sizes), np.diag(sizes**2 + floor**2)])
    shapes = _shapes(basis)
    strengths = np.full((len(mixings), len(shapes)), np.mean(kernels[best] ** 2) / len(shapes))
    for _ in range(_PASSES):
        parts = np.tensordot(strengths, shapes, axes=1)
        prior = sum(np.kron(mixing, part) for mixing, part in zip(mixings, parts, strict=True))
        inverse = np.linalg.inv(prior + noise)
        pulls = (inverse @ values).reshape(kernels.shape)
        seen = pulls.T @ mixings @ pulls
        expected = np.tensordot(mixings, inverse.reshape(*kernels.shape * 2), ([1, 2], [0, 2]))
        seen, expected = (np.tensordot(each, shapes, ([1, 2], [1, 2])) for each in (seen, expected))
        strengths *= np.clip(seen / (expected + 1e-300), 0.1, 10)
    return np.asarray(prior @ inverse)


def _noise_covariance(basis: Basis, sums: CorrelationSums) -> Floats:
    """The covariance of the least-squares values, for a residual with the spikes' spectrum."""
    inputs, own = basis.spectra(sums.inputs), sums.own.copy()
    own[0] += sums.rate
    residual = np.maximum(basis.spectra(own[None, None])[0, 0].real, sums.rate / 50) / sums.neurons
    inverse = np.linalg.inv(basis.with_ridge(basis.gram(inputs)))
    # Lags that are cut off can leave a spectrum below zero.
    levels, axes = np.linalg.eigh(np.moveaxis(inputs, -1, 0))
    levels = np.maximum(levels, 1e-3 * np.median(levels, axis=0)) * residual[:, None]
    weighted = np.einsum("fbk,fk,fck->bcf", axes, levels, axes.conj())
    return inverse @ basis.with_ridge(basis.gram(weighted)) @ inverse


def _shapes(basis: Basis) -> Floats:
    """The covariances of the processes, by [process, knot, knot]."""
    times, longest = basis.times, basis.knots[-1] / _DECAY_LENGTHS
    count = int(np.log(longest / basis.step) / np.log(_SCALE_RATIO)) + 1
    scales = longest / _SCALE_RATIO ** np.arange(count)[::-1]
    distances, ages = np.subtract.outer(times, times), np.add.outer(times, times)
    return np.array(
        [
            np.exp(-ages / fading - (distances / varying) ** 2 / 2)
            for n, fading in enumerate(scales)
            for varying in scales[max(n - 2, 0) : n + 1]
        ]
    )
