"""Finds the stationary states of a network from its neurons' transfer function."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from nestcov.errors import NestcovWarning, NoFixedPointError
from nestcov.support.arrays import Floats
from nestcov.theory.state import WorkingPoint

Transfer = Callable[[Floats], Floats]
_MAX_UNITS_TO_SEARCH = 8


def fixed_points(transfer: Transfer, size: int, levels: Floats) -> list[Floats]:
    """The solutions of activity = transfer(activity) that a search over ``levels`` finds.

    The first is the one that a network reaches from silence, if it reaches one.
    """
    starts = [_relax(transfer, size, ceiling=1e3 * levels.max())]
    if size <= _MAX_UNITS_TO_SEARCH:
        starts += [np.full(size, level) for level in levels]
        starts += list(np.random.default_rng(0).choice(levels, (6 * (size - 1), size)))
    found: list[Floats] = []
    for start in starts:
        # SciPy's Krylov method raises a ValueError where the Jacobian is singular.
        with contextlib.suppress(_KnownPoint, ValueError):
            if (point := _converge(transfer, start, found)) is not None:
                found.append(point)
    return found


def _relax(transfer: Transfer, size: int, ceiling: float) -> Floats:
    calls = 0

    def drift(_: float, activity: Floats) -> Floats:
        nonlocal calls
        calls += 1
        # Standing still ends the integration soon, in a runaway or a stiff or chattering network.
        if calls > 3000 or activity.max() > ceiling:
            return np.zeros(size)
        return transfer(np.maximum(activity, 0)) - activity

    return solve_ivp(drift, (0, 40), np.zeros(size), method="RK23", rtol=1e-2).y[:, -1]


class _KnownPoint(Exception):
    """Ends a search that is closing in on a point found before, which most searches do."""


def _converge(transfer: Transfer, start: Floats, known: list[Floats]) -> Floats | None:
    def residual(activity: Floats) -> Floats:
        if any((np.abs(activity - point) <= 1e-4 * point + 1e-9).all() for point in known):
            raise _KnownPoint
        return transfer(np.maximum(activity, 0)) - activity

    with np.errstate(all="ignore"):  # the search may try absurd activities
        if len(start) <= 200:
            point = root(residual, start, tol=1e-14).x
        else:
            point = root(
                residual, start, method="krylov", options={"fatol": 1e-11, "maxiter": 50}
            ).x
        is_solution = (np.abs(residual(point)) <= 1e-9 + 1e-13 * np.abs(point)).all()
    return np.maximum(point, 0) if is_solution and point.max() < 1e8 else None


def first_point(points: list[WorkingPoint]) -> WorkingPoint:
    """Warns if there are several, and raises if there is none."""
    if not points:
        raise NoFixedPointError(
            "The network is unstable: its mean activity has no fixed point that could be found. "
            "Weaken the excitation, or strengthen the inhibition."
        )
    if len(points) > 1:
        means = "; ".join(", ".join(f"{value:.4g}" for value in p.mean[:4]) for p in points[:5])
        message = f"The network has {len(points)} fixed points ({means}). The first is used."
        warnings.warn(message, NestcovWarning, stacklevel=3)
    return points[0]
