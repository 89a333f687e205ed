"""What a static gain makes of Gaussian input, from its expansion in Hermite polynomials."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import roots_legendre

from nestcov.support.arrays import Floats

Gain = Callable[[Floats], Floats]
"""Takes and gives values by [population, point]."""

_ORDERS = 128
_REACH = 12.0
"""In standard deviations."""
_NODES, _WEIGHTS = roots_legendre(160)


class GaussianInput:
    """A quadrature for each population, split where the gain has its step or its kink."""

    def __init__(self, mean: Floats, std: Floats, threshold: Floats) -> None:
        self.mean, self.std = mean, std
        split = np.clip((threshold - mean) / std, 1 - _REACH, _REACH - 1)[:, None]
        halves = [(end + split) / 2 + (end - split) / 2 * _NODES for end in (-_REACH, _REACH)]
        widths = [np.abs(end - split) / 2 * _WEIGHTS for end in (-_REACH, _REACH)]
        self._z = np.hstack(halves)
        self._weights = np.hstack(widths) * np.exp(-(self._z**2) / 2) / np.sqrt(2 * np.pi)
        self.points: Floats = mean[:, None] + std[:, None] * self._z

    def average(self, values: Floats) -> Floats:
        """Of a function, given at ``points``."""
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
        """Of the gain at two inputs with these correlation coefficients, by [population, any]."""
        squares = self._coefficients(values, _ORDERS) ** 2
        variance = self.average((values - self.average(values)[:, None]) ** 2)
        correlation = np.clip(correlation, -1, 1)
        # The orders beyond hold 4 % of a step's variance, and matter only at a correlation near 1.
        total = (variance - squares.sum(axis=0))[:, None] * np.maximum(correlation, 0) ** _ORDERS
        for square in squares[::-1]:
            total += square[:, None]
            total *= correlation
        return total
