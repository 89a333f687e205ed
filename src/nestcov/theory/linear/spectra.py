"""Cross spectra: C(ω) = ∫ c(t) exp(-i ω t) dt."""

import contextlib

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from nestcov.support.arrays import Complexes, Floats
from nestcov.support.memory import require_memory
from nestcov.theory.linear.arnoldi import Projection, project
from nestcov.theory.linear.linear_model import LinearModel, finite_array
from nestcov.theory.linear.stability import MAX_MIXED_UNITS, require_stable

_WORST_CONDITION = 1e5


def cross_spectrum(
    model: LinearModel, omega: ArrayLike, readout: ArrayLike | None = None
) -> Complexes:
    """C(ω) = (1 - K)⁻¹ S (1 - K)⁻† (Grytskyy et al. 2013, eqs. 8 and 11).

    K is the delayed response, and S the spectrum of an uncoupled unit.

    Args:
        model: The network.
        omega: In rad/ms.
        readout: Its rows are the weighted sums of units to observe. By default all units.

    Returns:
        C by [a, b, frequency], in the activity's unit squared times ms.

    Example:
        >>> model = theory.LinearModel([[-2]], tau=10, delay=0, noise=60, noise_site="input")
        >>> round(theory.cross_spectrum(model, [0.0]).real.item(), 3)  # ρ² / (1 - W)²
        6.667
    """
    frequencies = np.atleast_1d(finite_array("omega", omega))
    rows = model.checked_readout(readout)
    if model.is_sparse:
        require_stable(model)
        return _projected_spectrum(project(model, rows), frequencies)
    require_memory(
        64.0 * len(rows) * model.size * len(frequencies),
        "This spectrum",
        "Ask for fewer frequencies, or choose units with a readout.",
    )
    require_stable(model)
    if model.size > MAX_MIXED_UNITS:
        responses = _large_response(model, frequencies, rows)
    else:
        responses = rows @ propagator(model, frequencies)
    weighted = responses * model.noise_spectrum(frequencies)[:, None, :]
    return np.moveaxis(weighted @ responses.conj().swapaxes(1, 2), 0, -1)


def _projected_spectrum(reduced: Projection, omega: Floats) -> Complexes:
    responses = _large_response(reduced.model, omega, reduced.rows)
    weighted = responses @ reduced.noise * reduced.model.noise_spectrum(omega)[:, None, :]
    return np.moveaxis(weighted @ responses.conj().swapaxes(1, 2), 0, -1)


def propagator(model: LinearModel, omega: Floats) -> Complexes:
    """(1 - K(ω))⁻¹, by [frequency, target, source]."""
    return np.linalg.inv(np.eye(model.size) - model.response(omega))


def _large_response(model: LinearModel, omega: Floats, rows: Floats) -> Complexes:
    inverse_kernel = (1 + 1j * omega * model.tau[0]) * np.exp(1j * omega * model.delay[0])
    values, vectors = model.eigensystem
    with contextlib.suppress(np.linalg.LinAlgError):
        if np.abs(inverse := np.linalg.inv(vectors)).max() < _WORST_CONDITION:
            gains = inverse_kernel[:, None] / (inverse_kernel[:, None] - values)
            seen = rows @ vectors * gains[:, None, :]
            return (seen.reshape(-1, model.size) @ inverse).reshape(seen.shape)
    # Without an eigenbasis, one Schur decomposition leaves only triangular systems.
    triangle, basis = scipy.linalg.rsf2csf(*scipy.linalg.schur(model.connectivity))
    observed = (rows @ basis).T
    eigenvalues, shifted = triangle.diagonal().copy(), np.asfortranarray(-triangle)
    solved = np.empty((len(omega), len(rows), model.size), dtype=complex)
    for index, shift in enumerate(inverse_kernel):
        np.fill_diagonal(shifted, shift - eigenvalues)
        solution = scipy.linalg.solve_triangular(shifted, observed, trans="T", check_finite=False)
        solved[index] = shift * solution.T
    return (solved.reshape(-1, model.size) @ basis.conj().T).reshape(solved.shape)
