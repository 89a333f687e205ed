"""Rows of the propagator G = (1 - A)⁻¹, at one frequency."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from nestcov.errors import NotConvergedError
from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.neuron_level.model import NeuronLevelModel

_MAX_DENSE = 400
_RESIDUAL = 3e-4
_RESTART, _MAX_RESTARTS = 25, 12


def precision_for(model: NeuronLevelModel) -> type:
    """Single precision halves the time of a large matrix."""
    return np.complex128 if model.network.size <= _MAX_DENSE else np.complex64


def propagated(model: NeuronLevelModel, entries: Complexes, rows: Floats) -> Complexes:
    """rows @ G, for A by synapse. The rows have the length 1.

    A large matrix takes GMRES, for all rows at once. The patterns' strong feedback is inverted
    exactly, as a preconditioner, so that only the bulk decides the number of steps.
    """
    network = model.network
    if network.size <= _MAX_DENSE:
        system = np.eye(network.size) - network.matrix(entries).toarray()
        return np.linalg.solve(system.T, rows.T).T
    # SciPy multiplies real numbers several times as fast as complex ones.
    real, imaginary = (network.matrix(each.copy()) for each in (entries.real, entries.imag))
    patterns = model.patterns.astype(np.float32)
    feedback = real @ patterns + 1j * (imaginary @ patterns)
    loop = np.eye(patterns.shape[1], dtype=np.float32) - patterns.T @ feedback
    through_patterns = (feedback @ np.linalg.inv(loop)).T

    def preconditioned(flat: Complexes) -> Complexes:
        columns = flat.reshape(network.size, -1)
        return columns + patterns @ (through_patterns @ columns)

    def applied(flat: Complexes) -> Complexes:
        columns = preconditioned(flat)
        parts = [
            (each.T @ columns.view(np.float32)).view(np.complex64) for each in (real, imaginary)
        ]
        return np.ravel(columns - parts[0] - 1j * parts[1])

    wanted = rows.T.astype(np.complex64).ravel()
    system = LinearOperator((len(wanted),) * 2, applied, dtype=np.complex64)
    solution, failure = gmres(
        system, wanted, rtol=_RESIDUAL, restart=_RESTART, maxiter=_MAX_RESTARTS
    )
    if failure:
        raise NotConvergedError(
            "The theory of the drawn network did not converge: the network is too close to an "
            "instability, or beyond it."
        )
    return preconditioned(solution).T
