"""What neurons with a static gain tell both theories: of the average network, and of a drawn one.

A unit is a population in the first, and a neuron in the second.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from nestcov.support.arrays import Complexes, Floats, Numbers
from nestcov.theory.linear.linear_model import NoiseSite
from nestcov.theory.population.gaussian_gain import Gain, GaussianInput
from nestcov.theory.population.time_grid import TimeGrid
from nestcov.theory.state import WorkingPoint


@dataclass(frozen=True, eq=False)
class Input:
    """The input that each unit gets."""

    mean: Floats
    """Σ J m."""
    static: Floats
    """s, the variance of the time-averaged input across the unit's neurons."""
    spectrum: Floats
    """f, before any synaptic filter."""
    gaussian: Callable[[Floats, Floats, Floats, Gain], GaussianInput]
    """Gives its distribution, from an offset of the mean, the variance, the threshold and the gain.
    The mean may be solved for anew."""


class Path(NamedTuple):
    """A response (first + (static - first) recovery(ω)) / (1 + iωτ)."""

    first: Floats
    static: Floats
    tau: Floats


@dataclass(frozen=True, eq=False)
class GainResponse:
    """The response of each unit. Spectra are by [unit, frequency] on a `TimeGrid`."""

    point: WorkingPoint
    scatter: Floats
    """q, the variance of the time-averaged activity across the unit's neurons."""
    noise: Floats
    """The ρ² of an uncoupled neuron with this mean."""
    noise_site: NoiseSite
    own: Floats
    by_mean: Path
    """To a source's activity times J."""
    by_variance: Path
    """To a source's activity times J² and its `source_factor`."""
    source_factor: Callable[[Floats], Floats]
    """By source, for the targets' time constants, which broadcast against the sources."""
    recovery: Callable[[Floats], Complexes] | None = None
    """By [unit, frequency], at given frequencies. Without it, first and static are the same."""
    gap: tuple[Floats, Floats] | None = None
    """A dead time, and the height of the jump that the autocovariance makes at its end."""

    def unfiltered(self, path: Path, omega: Floats) -> Numbers:
        """The path's response without its low-pass, by [unit, frequency]."""
        later = self.recovery(omega) if self.recovery else np.zeros(len(omega), complex)
        return path.first[:, None] + (path.static - path.first)[:, None] * later

    def followed(self, grid: TimeGrid) -> Floats:
        """|a|²: what a unit's spectrum takes over of its input's."""
        gain = np.abs(self.unfiltered(self.by_mean, grid.omega)) ** 2
        return gain * grid.low_pass(self.by_mean.tau)


@dataclass(frozen=True, eq=False)
class StaticGain:
    """A subclass has a field for each parameter, by unit."""

    tau: Floats

    def __getitem__(self, units: slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[units] for f in fields(self)})

    def with_independent_sources(self, weights: Any, squares: Any, sources: Floats) -> WorkingPoint:
        """The state for that activity of the sources, from the matrices of the summed J and J²."""
        raise NotImplementedError

    def uncoupled_spectrum(self, grid: TimeGrid, mean: Floats) -> Floats:
        """The spectrum of neurons with these means, whose input is constant."""
        raise NotImplementedError

    def respond(self, grid: TimeGrid, given: Input) -> GainResponse:
        raise NotImplementedError
