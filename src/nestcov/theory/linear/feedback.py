"""A network's feedback K(ω), and the poles z at which 1 - K(z) is singular.

The search is ours. tests/theory/test_explanation.py checks it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial, chebyshev

from nestcov.support.arrays import Complexes, Floats, Numbers

Loop = Callable[[Numbers], Complexes]
"""K by [frequency, target, source], at frequencies in rad/ms."""

_DEGREE, _WIDTH = 8, 1.4
"""The fit reaches so many dampings to each side. A narrower one would amplify a sample's noise."""
_NODES = chebyshev.chebpts1(24)
_FIT = np.linalg.pinv(chebyshev.chebvander(_NODES, _DEGREE))
_RESIDUAL = np.eye(len(_NODES)) - chebyshev.chebvander(_NODES, _DEGREE) @ _FIT
_SMALL = 1e-6
_MAX_STEPS = 30
_MAX_STARTS = 12
_FARTHEST = 0.8
"""An eigenvalue that stays further from 1 makes no resonance."""


def _denominator(samples: Complexes) -> Polynomial:
    """The quadratic that best turns the samples by [node, entry] into polynomials.

    No polynomial reaches past the poles of K itself, and this takes out the nearest two. A penalty
    that grows with the residual keeps it from following noise far.
    """
    plain, *powers = ((_RESIDUAL @ (samples * _NODES[:, None] ** n)).ravel() for n in range(3))
    columns = np.column_stack(powers)
    residual = np.linalg.norm(plain - columns @ np.linalg.lstsq(columns, plain)[0])
    penalty = np.hypot(0.3 * residual, 1e-7 * np.linalg.norm(samples)) * np.eye(2)
    fitted = np.linalg.lstsq(np.vstack([columns, penalty]), np.append(-plain, [0, 0]))[0]
    return Polynomial([1, *fitted])


@dataclass(frozen=True, eq=False)
class Feedback:
    loop: Loop
    size: int
    omega: Floats
    """From 0 to where K has faded."""
    own_decay: float
    """The units' own time constant, in ms."""
    is_analytic: bool = False
    """Whether `loop` takes complex frequencies."""
    divided_out: tuple[complex, ...] = ()
    """Poles that Newton's method is not to find again."""

    def sampled(self) -> Complexes:
        pieces = np.array_split(self.omega, 1 + len(self.omega) * self.size**2 // 2_000_000)
        return np.concatenate([self.loop(piece) for piece in pieces])

    def _beneath(self, pole: complex) -> Numbers:
        """The frequencies from which K at this complex one follows."""
        return np.array([pole]) if self.is_analytic else pole.real + self._width(pole) * _NODES

    def _width(self, pole: complex) -> float:
        return float(np.hypot(_WIDTH * pole.imag, 0.05 / self.own_decay))

    def _continued(self, samples: Complexes, pole: complex) -> Complexes:
        """K at a complex frequency, from its samples `_beneath` that.

        Off the real axis, the noise in a sampled kernel's tail grows exponentially. So such a K is
        continued by a rational function, which is fitted on the real axis.
        """
        if self.is_analytic:
            return samples[0]
        own = (1 + 1j * self._beneath(pole) * self.own_decay) / (1 + 1j * pole * self.own_decay)
        rest, place = samples * own[:, None, None], 1j * pole.imag / self._width(pole)
        denominator = _denominator(rest.reshape(len(_NODES), -1))
        weights = chebyshev.chebvander(place, _DEGREE)[0] @ _FIT
        return np.tensordot(weights * denominator(_NODES) / denominator(place), rest, axes=1)

    def _at(self, pole: complex) -> Complexes:
        return self._continued(self.loop(self._beneath(pole)), pole)

    @property
    def _shift(self) -> float:
        return 1e-5 / self.own_decay

    def _miss(self, pole: complex) -> complex:
        known = np.prod([pole - each for each in self.divided_out])
        return complex(np.linalg.det(np.eye(self.size) - self._at(pole)) / known)

    def _undoing(self, pole: complex, misses: Numbers) -> Complexes:
        """The moves of the pole that make up for these changes of det(1 - K).

        The fitted function moves with the pole, so each of the two directions has its own slope.
        """
        steps = self._shift * np.array([1, 1j])
        slopes = np.nan_to_num([(self._miss(pole + x) - self._miss(pole - x)) / 2 for x in steps])
        return -steps @ np.linalg.pinv([slopes.real, slopes.imag]) @ [misses.real, misses.imag]

    def pole_near(self, start: complex, reach: float) -> complex | None:
        """The pole that Newton's method finds within that distance, if it finds one."""
        pole = start
        for _ in range(_MAX_STEPS):
            with np.errstate(all="ignore"):
                step = self._undoing(pole, np.array([self._miss(pole)]))[0]
            pole = complex(pole + step / max(1, 4 * abs(step) / reach))
            if not abs(pole - start) <= reach:
                return None
            if abs(step) < 1e-4 * self._shift:
                is_pole = np.abs(np.linalg.eigvals(self._at(pole)) - 1).min() < 1e-4
                real = abs(pole.real) if abs(pole.real) > self._shift else 0.0
                return complex(real, pole.imag) if is_pole else None
        return None

    def pole_shifts(self, pole: complex, changes: Sequence[Loop]) -> Complexes:
        """How far a pole moves per unit of each of these changes of K, to first order."""
        omega = self._beneath(pole)
        samples = self.loop(omega)

        def miss_with(part: Complexes) -> complex:
            return complex(np.linalg.det(np.eye(self.size) - self._continued(samples + part, pole)))

        parts = (_SMALL * each(omega) for each in changes)
        misses = np.array([miss_with(part) - miss_with(-part) for part in parts])
        return self._undoing(pole, misses / (2 * _SMALL))

    def shape_at(self, pole: complex) -> Complexes:
        """The pattern of the units' activity that reproduces itself there."""
        values, vectors = np.linalg.eig(self._at(pole))
        return np.asarray(vectors[:, np.abs(values - 1).argmin()], complex)

    def poles(self) -> list[complex]:
        """Those that lie behind a resonance, with the least damped first.

        A resonance is a frequency at which an eigenvalue of K comes nearest to 1 (Bos, Diesmann and
        Helias 2016).
        """
        distances = np.sort(np.abs(1 - np.linalg.eigvals(self.sampled())))
        around = np.pad(distances, [(1, 1), (0, 0)], constant_values=[(np.inf, 0), (0, 0)])
        places, ranks = np.nonzero((distances < around[:-2]) & (distances <= around[2:]))
        nearest = np.argsort(distances[places, ranks])[:_MAX_STARTS]
        found: list[complex] = []
        for place, rank in zip(places[nearest], ranks[nearest], strict=True):
            start = self._crossing(float(self.omega[place]), rank)
            search = replace(self, divided_out=tuple(found))
            pole = search.pole_near(start, abs(start.imag) + 0.1 * abs(start.real))
            if (
                distances[place, rank] < _FARTHEST
                and pole
                and not np.isclose(found, pole, rtol=1e-4).any()
            ):
                found.append(pole)
        return sorted(found, key=lambda each: each.imag)

    def _crossing(self, omega: float, rank: int) -> complex:
        """Where the tangent to an eigenvalue's path meets 1. The nearest to 1 has rank 0."""
        here, beside = np.linalg.eigvals(self.loop(omega + self._shift * np.arange(2)))
        value = here[np.argsort(np.abs(1 - here))[rank]]
        change = beside[np.abs(beside - value).argmin()] - value
        return complex(omega + (1 - value) * self._shift / (change or 1e-100))
