"""Polynomials on [0, 1], given by their values at Chebyshev points."""

import numpy as np
from numpy.polynomial import chebyshev

from nestcov.support.arrays import Floats


class ChebyshevGrid:
    """A grid of Chebyshev nodes.

    Each method returns a matrix that acts on the values at ``nodes``.
    """

    def __init__(self, count: int) -> None:
        self.nodes = (1 + chebyshev.chebpts2(count)) / 2
        self._to_coefficients = np.linalg.inv(self._basis(self.nodes, count))

    @staticmethod
    def _basis(points: Floats, count: int) -> Floats:
        return chebyshev.chebvander(2 * points - 1, count - 1)

    def interpolation(self, points: Floats) -> Floats:
        return self._basis(points, len(self.nodes)) @ self._to_coefficients

    def integration(self) -> Floats:
        """The matrix that integrates from 0 to each node."""
        integral = chebyshev.chebint(self._to_coefficients, lbnd=-1, scl=0.5)
        return self._basis(self.nodes, len(integral)) @ integral

    def differentiation(self) -> Floats:
        derivative = chebyshev.chebder(self._to_coefficients, scl=2)
        return self._basis(self.nodes, len(derivative)) @ derivative
