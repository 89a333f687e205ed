"""The distributions of weights and delays as they are really drawn: cut, and on the time grid."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, roots_legendre

from nestcov.support.arrays import Floats

REACH = 6.0
"""In standard deviations. Values beyond it are drawn again too, which bounds the delays."""
_NODES, _WEIGHTS = roots_legendre(24)


@dataclass(frozen=True, eq=False)
class Distribution:
    """Values and their probabilities, both by [..., value]."""

    values: Floats
    shares: Floats

    def moment(self, order: int) -> Floats:
        return (self.values**order * self.shares).sum(axis=-1)

    def __getitem__(self, index: int | tuple[int, ...]) -> "Distribution":
        return Distribution(self.values[index], self.shares[index])

    @classmethod
    def fixed(cls, values: Floats) -> "Distribution":
        return cls(values[..., None], np.ones((*values.shape, 1)))


def weight_distribution(mean: Floats, std: Floats) -> Distribution:
    """Normal, without the values of the wrong sign, as a quadrature."""
    if not std.any():
        return Distribution.fixed(mean)
    low = -np.minimum(np.abs(mean) / np.maximum(std, 1e-300 + np.abs(mean) / REACH), REACH)[
        ..., None
    ]
    z = low + (REACH - low) * (_NODES + 1) / 2
    shares = _WEIGHTS * np.exp(-(z**2) / 2)
    values = mean[..., None] + (np.sign(mean) * std)[..., None] * z
    return Distribution(values, shares / shares.sum(axis=-1, keepdims=True))


def delay_distribution(mean: Floats, std: Floats, step: float) -> tuple[Floats, Floats]:
    """The possible delays, and their probabilities by [target, source, delay].

    A spread delay is normal, drawn again below one step, and then rounded to the nearest step.
    """
    is_spread = std > 0
    steps = np.arange(1, np.ceil((mean + REACH * std)[is_spread].max(initial=0) / step) + 1)
    delays = np.unique(np.round(np.append(step * steps, mean[~is_spread]), 10))
    on_grid = np.isin(delays, np.round(step * steps, 10))
    mean, std = mean[..., None], np.where(is_spread, std, 1)[..., None]
    low, high = (
        np.clip((np.maximum(delays + side * step / 2, step) - mean) / std, -REACH, REACH)
        for side in (-1, 1)
    )
    shares = np.where(
        is_spread[..., None], (ndtr(high) - ndtr(low)) * on_grid, delays == np.round(mean, 10)
    )
    used = shares.any(axis=(0, 1))
    return delays[used], shares[..., used] / shares.sum(axis=-1, keepdims=True)
