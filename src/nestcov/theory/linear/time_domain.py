"""Covariance functions of a linear model, split into their three causes."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from nestcov.errors import InputError
from nestcov.support.arrays import Floats
from nestcov.support.defaults import MAX_DENSE_UNITS
from nestcov.support.memory import require_memory
from nestcov.theory.linear import exact_by_modes, exact_few_units, fourier
from nestcov.theory.linear.linear_model import LinearModel, NoiseSite, finite_array
from nestcov.theory.linear.stability import require_stable


@dataclass(frozen=True, eq=False)
class CovarianceParts:
    """c_ab(t) = <δa(s + t) δb(s)>, by [a, b, lag].

    Example:
        >>> model = theory.LinearModel([[-2]], tau=10, delay=0, noise=60, noise_site="input")
        >>> parts = theory.covariance(model, [0.0])
        >>> round(parts.autocovariance.item(), 6), round(parts.cross.item(), 6)
        (3.0, -2.0)
    """

    lags: Floats
    autocovariance: Floats
    """What uncoupled units would show, without the δ peak."""
    echo: Floats
    """Due to the effect of one unit's own noise on the other, through the network."""
    common_input: Floats
    """What units with the same input, and no output, would show."""
    delta_weight: Floats
    """The area of the δ peak at lag 0, by [a, b]. Zero for input noise."""

    @property
    def cross(self) -> Floats:
        return self.echo + self.common_input

    @property
    def total(self) -> Floats:
        """The sum of all parts, without the δ peak."""
        return self.autocovariance + self.cross


def covariance(
    model: LinearModel, lags: ArrayLike, readout: ArrayLike | None = None
) -> CovarianceParts:
    """The covariance functions of a linear model, to 1e-6 of their peak.

    They are the inverse transform of `cross_spectrum`. The method is ours, and
    tests/theory/linear/test_time_domain.py checks it. With output noise the echo jumps at ±d, where
    it takes the value on the side nearer to zero.

    Args:
        model: The network.
        lags: In ms.
        readout: Its rows are the weighted sums of units to observe. By default all units.

    Returns:
        The parts of the covariance, in the activity's unit squared.

    Raises:
        UnstableNetworkError: If there is no stationary state.

    Example:
        >>> model = theory.LinearModel([[-2]], tau=10, delay=0, noise=60, noise_site="input")
        >>> round(theory.covariance(model, [0.0]).total.item(), 6)  # ρ² / (2 τ (1 - W))
        1.0
    """
    lags = np.atleast_1d(finite_array("lags", lags))
    if lags.ndim != 1 or not lags.size:
        raise InputError("lags must be a list of at least one time.")
    rows = model.checked_readout(readout)
    require_memory(
        len(rows) * (160.0 * len(rows) * len(lags) + 2000.0 * min(model.size, MAX_DENSE_UNITS)),
        "This covariance",
        "Ask for fewer lags, or choose units with a readout.",
    )
    mode = require_stable(model)
    auto = _uncoupled(model, lags, rows)
    if not model.is_sparse and exact_few_units.applies_to(model):
        echo, common = _exactly(exact_few_units, model, lags, rows, auto)
    elif model.is_uniform and not model.memory:
        echo, common = _exactly(exact_by_modes, model, lags, rows, auto)
    else:
        echo, common = by_fourier(model, lags, rows, mode.damping)
    delta = (rows * model.intensity * (model.noise_site == "output")) @ rows.T
    auto, echo, common = (np.moveaxis(part, 0, -1) for part in (auto, echo, common))
    return CovarianceParts(lags, auto, echo, common, delta)


def _uncoupled(model: LinearModel, lags: Floats, rows: Floats) -> Floats:
    """The covariance without coupling, by [lag, a, b]."""
    if not model.is_sparse:
        return (rows * (own_autocovariance(model, lags).T / model.sizes)[:, None, :]) @ rows.T
    tau = model.tau[0]  # all have the same
    shape = np.exp(-np.abs(lags) / tau) / (2 * tau) * (model.noise_site == "input")
    return shape[:, None, None] * ((rows * model.intensity) @ rows.T)


def own_autocovariance(model: LinearModel, lags: Floats) -> Floats:
    """The autocovariance of one uncoupled neuron, without the δ peak, by [unit, lag]."""
    own = np.zeros((model.size, len(lags)))
    if model.noise_site == "input":
        tau = model.tau[:, None]
        own += model.noise[:, None] / (2 * tau) * np.exp(-np.abs(lags) / tau)
    if model.noise_autocovariance is not None:
        known_lags, values = model.noise_autocovariance
        own += [np.interp(np.abs(lags), known_lags, row - row[-1]) for row in values]
    return own


def by_fourier(
    model: LinearModel, lags: Floats, rows: Floats, damping: float
) -> tuple[Floats, Floats]:
    """Echo and common input, by [lag, a, b]."""
    direct, common = fourier.solve(model, np.concatenate([lags, -lags]), rows, damping)
    return direct[: len(lags)] + direct[len(lags) :].swapaxes(1, 2), common[: len(lags)]


def _exactly(
    solver: ModuleType, model: LinearModel, lags: Floats, rows: Floats, auto: Floats
) -> tuple[Floats, Floats]:
    """Echo and common input, by [lag, a, b]."""
    times, index = np.unique(np.abs(lags), return_inverse=True)
    filtered, echo = (part[index] for part in solver.solve(model, times, rows))
    if model.noise_site == "output":
        echo *= (np.round(np.abs(lags) - model.delay[0], 10) > 0)[:, None, None]
        return _mirrored(echo, lags), _mirrored(filtered, lags)
    echo = _mirrored(echo, lags) - 2 * auto
    return echo, _mirrored(filtered, lags) - echo - auto


def _mirrored(values: Floats, lags: Floats) -> Floats:
    """Apply c(-t) = c(t)ᵀ to values taken at |t|."""
    return np.where((lags < 0)[:, None, None], values.swapaxes(1, 2), values)


def phi(lags: ArrayLike, *, tau: float, delay: float, eigenvalue: float) -> Floats:
    """The functions φ0 to φ4 of Grytskyy et al. (2013, eqs. 19 and 22).

    Args:
        lags: In ms.
        tau: The units' time constant, in ms.
        delay: In ms.
        eigenvalue: The feedback's strength L.

    Returns:
        Their values by [index, lag], in 1/ms.

    Example:
        >>> theory.phi([0.0], tau=10, delay=1, eigenvalue=0)[1].round(6).item()  # 1 / (2 τ)
        0.05
    """

    # A second unit that only listens to the first multiplies its spectrum by the kernel.
    def parts(site: NoiseSite) -> CovarianceParts:
        matrix = [[eigenvalue, 0.0], [1.0, 0.0]]
        model = LinearModel(matrix, tau=tau, delay=delay, noise=[1.0, 0.0], noise_site=site)
        return covariance(model, lags)

    total = parts("input").total
    return np.array(
        [parts("output").echo[1, 0], total[0, 0], total[1, 0], total[0, 1], total[1, 1]]
    )
