"""The linear rate model that every neuron model reduces to."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from nestcov.errors import InputError, TheoryLimitError
from nestcov.support.arrays import Complexes, Floats

NoiseSite = Literal["input", "output"]
MOST_UNITS = 5000


class Kernel(NamedTuple):
    """A response ``connectivity[a, b] * exp(-t / tau[a]) / tau[a]`` that starts at the delay."""

    connectivity: Floats
    tau: Floats


def finite_array(name: str, values: Any) -> Floats:
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must be an array of finite real numbers.")
    return array.astype(float)


def require_few_units(count: int) -> None:
    if count > MOST_UNITS:
        raise TheoryLimitError(
            f"The theory handles matrices of up to {MOST_UNITS:,} rows, not {count:,}."
        )


def _square(values: Any) -> Floats:
    if scipy.sparse.issparse(values):
        require_few_units(values.shape[0])
        values = values.toarray()
    matrix = np.atleast_2d(finite_array("connectivity", values))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"connectivity must be a square matrix, not of shape {matrix.shape}.")
    require_few_units(len(matrix))
    return matrix


class LinearModel:
    """Units that filter each other's delayed activity, driven by independent white noise.

    With input noise, tau dr/dt = -r + W r(t - d) + x, and the activity is r. With output noise,
    tau dr/dt = -r + W y(t - d), and the activity is y = r + x. A unit is one neuron, or the mean
    of a population of ``sizes`` neurons.

    Args:
        connectivity: W[target, source]; for populations the paper's M = K w.
        tau: The time constant, for all or by target.
        delay: For all or by source.
        noise: One neuron's ρ², in the activity's unit squared times ms, for all or by unit.
        noise_site: "input" or "output".
        sizes: The number of neurons in each unit.
        further_kernels: More exponentials that add to the response.
        noise_autocovariance: For output noise that is not white, lags from 0 and the values by
            unit and lag that add to its δ peak.
    """

    def __init__(
        self,
        connectivity: ArrayLike,
        *,
        tau: ArrayLike,
        delay: ArrayLike,
        noise: ArrayLike,
        noise_site: NoiseSite,
        sizes: ArrayLike = 1,
        further_kernels: Sequence[Kernel] = (),
        noise_autocovariance: tuple[Floats, Floats] | None = None,
    ) -> None:
        if noise_site not in ("input", "output"):
            raise InputError(f"noise_site must be 'input' or 'output', not {noise_site!r}.")
        if noise_autocovariance is not None and noise_site == "input":
            raise InputError("Only output noise can have a noise_autocovariance.")
        given = [(connectivity, tau), *further_kernels]
        matrices = [_square(matrix) for matrix, _ in given]
        self.size = len(matrices[0])
        if any(len(matrix) != self.size for matrix in matrices):
            raise InputError("All kernels need connectivity matrices of one size.")
        self.kernels = tuple(
            Kernel(matrix, self._by_unit("tau", times, may_be_zero=False))
            for matrix, (_, times) in zip(matrices, given, strict=True)
        )
        self.delay = self._by_unit("delay", delay)
        self.noise = self._by_unit("noise", noise)
        self.sizes = self._by_unit("sizes", sizes, may_be_zero=False)
        self.noise_site = noise_site
        self.noise_autocovariance = noise_autocovariance

    def _by_unit(self, name: str, values: ArrayLike, may_be_zero: bool = True) -> Floats:
        array = finite_array(name, values)
        if array.shape not in ((), (1,), (self.size,)):
            raise InputError(f"{name} needs one value, or one for each of the {self.size} units.")
        if (array < 0).any() or not (may_be_zero or array.all()):
            raise InputError(f"{name} must be {'zero or more' if may_be_zero else 'positive'}.")
        return np.broadcast_to(array, self.size)

    @cached_property
    def connectivity(self) -> Floats:
        """The effective connectivity: the integral of the whole response."""
        return sum((kernel.connectivity for kernel in self.kernels[1:]), self.kernels[0][0])

    @property
    def tau(self) -> Floats:
        """Of the first kernel, which also filters input noise."""
        return self.kernels[0].tau

    @property
    def intensity(self) -> Floats:
        """The diagonal of the paper's D: the noise of each unit's mean."""
        return self.noise / self.sizes

    @property
    def has_one_delay(self) -> bool:
        return bool((self.delay == self.delay[0]).all())

    @property
    def is_uniform(self) -> bool:
        """One time constant and one delay, so that the eigenvalues decide everything."""
        return len(self.kernels) == 1 and self.has_one_delay and (self.tau == self.tau[0]).all()

    @cached_property
    def eigensystem(self) -> tuple[Complexes, Complexes]:
        """The eigenvalues and right eigenvectors of the connectivity."""
        values, vectors = scipy.linalg.eig(self.connectivity)
        # A zero that rounding has moved would have a whole ladder of spurious poles.
        values[np.abs(values) < 1e-14 * np.abs(self.connectivity).max()] = 0
        return values, vectors

    def with_delay(self, delay: ArrayLike) -> "LinearModel":
        changed = copy.copy(self)
        changed.delay = self._by_unit("delay", delay)
        return changed

    def state_space(self) -> tuple[Floats, Floats, Floats]:
        """With one state per kernel and unit, dx/dt = -decay * x + inputs @ activity(t - d), and
        the activity is outputs @ x. Returns decay, inputs and outputs."""
        decay = np.concatenate([1 / kernel.tau for kernel in self.kernels])
        inputs = np.vstack([kernel.connectivity for kernel in self.kernels]) * decay[:, None]
        return decay, inputs, np.tile(np.eye(self.size), len(self.kernels))

    def fastest_rate(self) -> float:
        """A bound on how fast the activity can change, per ms."""
        decay, inputs, outputs = self.state_space()
        return float(decay.max() + np.abs(np.linalg.eigvals(outputs @ inputs)).max())

    def checked_readout(self, readout: ArrayLike | None) -> Floats:
        if readout is None:
            return np.eye(self.size)
        rows = np.atleast_2d(finite_array("readout", readout))
        if rows.ndim != 2 or rows.shape[1] != self.size:
            raise InputError(f"readout needs {self.size} columns, one for each unit.")
        return rows

    def __repr__(self) -> str:
        return f"LinearModel({self.size} units, {self.noise_site} noise)"
