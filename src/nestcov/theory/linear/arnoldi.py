"""Reduces a large sparse network to the few modes that a readout sees, by Arnoldi's method.

The readout's rows, their inputs, the inputs of those and so on span the subspace.

Its use here is ours. tests/theory/linear/test_sparse.py checks it.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from nestcov.errors import NestcovWarning, TheoryLimitError
from nestcov.support.arrays import Complexes, Floats
from nestcov.support.memory import require_memory
from nestcov.theory.linear.linear_model import LinearModel

_MAX_MODES = 1600
_MAX_STEPS = 400
_RESIDUAL = 2e-3
"""Of the network's part of the response. A random network's covariance errs by its square."""
_WORST_RESIDUAL = 0.3
_STEPS_FOR_EIGENVALUES = 80


@dataclass(frozen=True, eq=False)
class Projection:
    model: LinearModel
    noise: Floats
    """The covariance of the modes' noise, which the model cannot hold."""
    rows: Floats


class _Arnoldi:
    """The basis is kept in single precision, which halves the memory and the time."""

    def __init__(self, model: LinearModel, rows: Floats, most: int) -> None:
        require_memory(
            4.0 * model.size * (most + 8 * len(rows)) + 8.0 * model.connectivity.size,
            "The theory of this matrix",
            "Use a smaller network.",
        )
        self._transposed = model.connectivity.astype(np.float32).T
        self.basis = np.empty((most + len(rows), model.size), np.float32)
        self._coupling = np.zeros((most + len(rows),) * 2)
        self.done = self._count = 0
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        self._append((rows / np.where(lengths, lengths, 1)).astype(np.float32))
        self._start = rows @ self.basis[: self._count].T

    def _append(self, block: Floats) -> Floats:
        """Add what is new in these rows, and return them in the basis."""
        known, new = self.basis[: self._count], block
        floor = 1e-10 * float(np.einsum("rn,rn->r", block, block).max())
        for _ in range(2):
            new = new - (new @ known.T) @ known
            squares, directions = np.linalg.eigh(new.astype(float) @ new.T.astype(float))
            used = squares > floor
            new = (directions[:, used] / np.sqrt(squares[used])).T.astype(np.float32) @ new
            floor = 0.25
        self.basis[self._count : self._count + len(new)] = new
        self._count += len(new)
        return block @ self.basis[: self._count].T

    @property
    def pending(self) -> int:
        return self._count - self.done

    def step(self) -> None:
        block = slice(self.done, self._count)
        inputs = self._append((self._transposed @ self.basis[block].T).T)
        self._coupling[block, : self._count], self.done = inputs, block.stop

    @property
    def matrix(self) -> Floats:
        return self._coupling[: self.done, : self.done]

    @property
    def rows(self) -> Floats:
        return np.pad(self._start, ((0, 0), (0, self.done - self._start.shape[1])))

    def residual(self, kernel: complex) -> float:
        """The part of the readout's response that lies outside the subspace, for this value of
        H."""
        system = np.eye(self.done) - (kernel if kernel.imag else kernel.real) * self.matrix
        response = np.linalg.solve(system.T, self.rows.T).T
        outside = kernel * response @ self._coupling[: self.done, self.done : self._count]
        lengths = np.linalg.norm(response - self.rows, axis=1) + np.linalg.norm(outside, axis=1)
        return float((np.linalg.norm(outside, axis=1) / np.where(lengths, lengths, 1)).max())


def _require_uniform(model: LinearModel) -> None:
    if not model.is_uniform or model.memory:
        raise TheoryLimitError(
            f"A matrix of {model.size:,} rows needs one time constant and one delay for all "
            "neurons, and the paper's single kernel."
        )


def project(model: LinearModel, rows: Floats) -> Projection:
    _require_uniform(model)
    if 4 * len(rows) > _MAX_MODES or not rows.any():
        raise TheoryLimitError(
            f"A matrix of {model.size:,} rows needs a readout of 1 to {_MAX_MODES // 4} rows, not "
            "all zero."
        )
    omega = np.array([0, 0.5, 1.5]) / (model.tau[0] + model.delay[0]) * np.pi / 2
    kernels = (np.exp(-1j * omega * model.delay[0]) / (1 + 1j * omega * model.tau[0])).tolist()
    most = min(_MAX_MODES, _MAX_STEPS * len(rows))
    arnoldi, check_at = _Arnoldi(model, rows, most), 0.0
    while arnoldi.pending and arnoldi.done + arnoldi.pending <= most:
        arnoldi.step()
        if arnoldi.done >= check_at:
            if all(arnoldi.residual(kernel) < _RESIDUAL for kernel in kernels):
                break
            check_at = 1.15 * arnoldi.done
    else:
        _judge_residual(max(arnoldi.residual(kernel) for kernel in kernels))
    basis, noise = arnoldi.basis[: arnoldi.done], np.eye(arnoldi.done) * model.intensity[0]
    if np.ptp(model.intensity):
        basis *= np.sqrt(model.intensity).astype(np.float32)
        noise = (basis @ basis.T).astype(float)
    small = LinearModel(
        arnoldi.matrix, tau=model.tau[0], delay=model.delay[0], noise=1, noise_site=model.noise_site
    )
    return Projection(small, noise, arnoldi.rows)


def _judge_residual(residual: float) -> None:
    if not residual < _WORST_RESIDUAL:
        raise TheoryLimitError(
            "This large matrix is too close to its instability, or beyond it, for the theory to "
            "converge. Fewer chosen neurons let it go further."
        )
    if residual > 10 * _RESIDUAL:
        message = (
            f"The covariances of this large matrix may be off by up to {100 * residual:.0f} %. "
            "Fewer chosen neurons make them more accurate."
        )
        warnings.warn(message, NestcovWarning, stacklevel=5)


def outer_eigenvalues(model: LinearModel) -> Complexes:
    """Eigenvalues that stand apart to rounding, and the edge of a bulk to a few percent."""
    _require_uniform(model)
    start = 1 + np.random.default_rng(0).normal(size=(1, model.size))
    arnoldi = _Arnoldi(model, start, _STEPS_FOR_EIGENVALUES)
    while arnoldi.pending and arnoldi.done < _STEPS_FOR_EIGENVALUES:
        arnoldi.step()
    return scipy.linalg.eigvals(arnoldi.matrix)
