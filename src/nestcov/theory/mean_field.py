"""What the neuron models' linearizations share: the network's couplings, and fixed points."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from nestcov.arrays import Floats
from nestcov.scenario import Scenario
from nestcov.theory.linear_model import LinearModel, NoiseSite, require_few_units

Transfer = Callable[[Floats], Floats]
HZ_TIMES_MS = 1000.0
"""One, in these units. A Poisson train of r Hz is white noise of r · 1000 Hz² ms."""
_MOST_UNITS_TO_SEARCH = 8


@dataclass(frozen=True, eq=False)
class WorkingPoint:
    """A stationary state, by population, or by neuron for an explicit matrix."""

    mean: Floats
    """The activity: a fraction for binary neurons, in Hz for spiking ones."""
    input_mean: Floats
    """The paper's μ."""
    input_std: Floats
    """The paper's σ."""
    slope: Floats
    """A synapse of weight J has the effective weight w = slope · J + curvature · J²."""
    curvature: Floats

    def effective_weights(self, weights: Floats) -> Floats:
        """w for the weights J, both by [target, source]."""
        return self.slope[:, None] * weights + self.curvature[:, None] * weights**2


class Units:
    """A scenario as the theory sees it: its populations, or the neurons of its explicit matrix.

    A simulation needs no dense matrix, and with ``sparse`` is not held to the theory's limit.
    """

    def __init__(self, scenario: Scenario, sparse: bool = False) -> None:
        self.scenario = scenario
        self._neurons = scenario.neurons
        if matrix := scenario.network.matrix:
            require_few_units(0 if sparse else len(matrix))
            self._repeats = scenario.sizes
            self.sizes = np.ones(len(matrix))
            self.weights: Floats = matrix.sparse if sparse else matrix.sparse.toarray()
            indegrees: Any = 1.0
        else:
            self._repeats = np.ones_like(scenario.sizes)
            self.sizes = scenario.sizes.astype(float)
            self.weights, indegrees = scenario.weights, scenario.indegrees
        self.summed_weights: Floats = indegrees * self.weights
        """K J, by [target, source]."""
        self.summed_squares: Floats = indegrees * self.weights**2

    def __len__(self) -> int:
        return len(self.sizes)

    def spread(self, by_population: Any) -> Floats:
        return np.repeat(np.array(by_population, dtype=float), self._repeats, axis=0)

    def parameter(self, name: str) -> Floats:
        return self.spread([getattr(neuron, name) for neuron in self._neurons])

    def linear_model(
        self, connectivity: Floats, tau: Floats, noise: Floats, site: NoiseSite, **more: Any
    ) -> LinearModel:
        delay = self.spread(self.scenario.delays)
        return LinearModel(
            connectivity,
            tau=tau,
            delay=delay,
            noise=noise,
            noise_site=site,
            sizes=self.sizes,
            **more,
        )


def fixed_points(transfer: Transfer, size: int, levels: Floats) -> list[Floats]:
    """The solutions of activity = transfer(activity) that a search over ``levels`` finds.

    The first is the one that a network reaches from silence, if it reaches one.
    """
    starts = [_relax(transfer, size, ceiling=1e3 * levels.max())]
    if size <= _MOST_UNITS_TO_SEARCH:
        starts += [np.full(size, level) for level in levels]
        starts += list(np.random.default_rng(0).choice(levels, (6 * (size - 1), size)))
    found: list[Floats] = []
    for start in starts:
        with contextlib.suppress(_KnownPoint):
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
