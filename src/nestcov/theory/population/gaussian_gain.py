"""What a static gain makes of Gaussian input, from its expansion in Hermite polynomials."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import roots_legendre

from nestcov.support.arrays import Floats

Gain = Callable[[Floats], Floats]
"""Takes and gives values by [unit, point]."""

_REACH = 12.0
"""In standard deviations."""
_FINE, _ROUGH = (128, roots_legendre(160)), (24, roots_legendre(56))
"""The orders of the expansion, and the quadrature on each side of the threshold."""


class GaussianInput:
    """A quadrature for each unit, split where the gain has its step or its kink.

    A rough one is good to about 1e-3, and ten times as fast.
    """

    def __init__(
        self, mean: Floats, std: Floats, threshold: Floats, is_rough: bool = False
    ) -> None:
        self.mean, self.std = mean, std
        self._orders, (nodes, weights) = _ROUGH if is_rough else _FINE
        split = np.clip((threshold - mean) / std, 1 - _REACH, _REACH - 1)[:, None]
        halves = [(end + split) / 2 + (end - split) / 2 * nodes for end in (-_REACH, _REACH)]
        widths = [np.abs(end - split) / 2 * weights for end in (-_REACH, _REACH)]
        self._z = np.hstack(halves)
        self._weights = np.hstack(widths) * np.exp(-(self._z**2) / 2) / np.sqrt(2 * np.pi)
        self.points: Floats = mean[:, None] + std[:, None] * self._z

    def average(self, values: Floats) -> Floats:
        """The Gaussian average of a function that is given at ``points``."""
        return (values * self._weights).sum(axis=1)

    def _coefficients(self, values: Floats, orders: int) -> Floats:
        """g_k = <gain He_k> / √k!, by [k from 1, population]."""
        weighted = (values - self.average(values)[:, None]) * self._weights
        earlier, current, found = np.ones_like(self._z), self._z, []
        for k in range(1, orders + 1):
            found.append(np.einsum("pn,pn->p", weighted, current))
            earlier, current = current, (self._z * current - k**0.5 * earlier) / (k + 1) ** 0.5
        return np.array(found)

    def derivatives(self, values: Floats, orders: int) -> Floats:
        """The averages of the gain and of its first derivatives, by [order, population]."""
        found = enumerate(self._coefficients(values, orders), start=1)
        scaled = [g * math.sqrt(math.factorial(k)) / self.std**k for k, g in found]
        return np.array([self.average(values), *scaled])

    def covariance(self, values: Floats, correlation: Floats) -> Floats:
        """The covariance of the gain at two inputs with these correlations, by [population,
        any]."""
        squares = self._coefficients(values, self._orders) ** 2
        variance = self.average((values - self.average(values)[:, None]) ** 2)
        correlation = np.clip(correlation, -1, 1)
        # The orders beyond hold little even of a step's variance, and only at a correlation near 1.
        total = (variance - squares.sum(axis=0))[:, None] * np.maximum(
            correlation, 0
        ) ** self._orders
        for square in squares[::-1]:
            total += square[:, None]
            total *= correlation
        return total
