"""The solved theory of a drawn network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from nestcov.drawn.averages import Averages
from nestcov.drawn.counts import count_covariance
from nestcov.drawn.frequencies import solved_frequencies
from nestcov.drawn.model import DrawnModel, own_share
from nestcov.linear.stability import Mode
from nestcov.mean_field.violations import Violation
from nestcov.response.scatter import jackknife, rough_covariance
from nestcov.support.arrays import Complexes, Floats

_DECAY_LENGTHS = 12


@dataclass(frozen=True, eq=False)
class DrawnTheory:
    name: str
    """Of the linearization."""
    model: DrawnModel
    mode: Mode
    radius: float
    chosen: Sequence[int] = ()
    violations: tuple[Violation, ...] = ()
    without_each_repeat: Sequence[Callable[[], DrawnModel]] = field(default=(), repr=False)
    """For a measured response."""

    @property
    def mean(self) -> Floats:
        return self.model.mean

    @property
    def correlation_time(self) -> float:
        """In ms."""
        return max(1 / self.mode.damping, self.model.bulk_time(self.radius))

    @cached_property
    def _frequencies(self) -> Floats:
        return solved_frequencies(self.model, self.mode, self.radius)

    @cached_property
    def averages(self) -> Averages:
        length = _DECAY_LENGTHS * self.correlation_time + 4 * self.model.synapses.delays.max()
        return Averages(self.model, self.chosen, self._frequencies, length)

    def count_covariance(self, window: float) -> Floats:
        """In the activity's unit squared times ms²."""
        return count_covariance(self.model, self._frequencies, window)

    def scatter(self, lags: Floats, bin_width: float) -> Floats | None:
        """That of `jackknife`, from the patterns alone. None unless the response is measured."""
        if not self.without_each_repeat:
            return None
        period = 2 * (np.abs(lags).max() + _DECAY_LENGTHS * self.model.slowest)
        spectra = (partial(_of_patterns, make()) for make in self.without_each_repeat)
        curves = [rough_covariance(each, lags, bin_width, period) for each in spectra]
        return jackknife(curves)[1] / own_share(self.radius)


def _of_patterns(model: DrawnModel, omega: Floats) -> Complexes:
    """The populations' cross spectrum between distinct neurons, by [frequency, a, b]."""
    circuit, patterns = model.synapses.circuit, model.patterns
    members = circuit.population_of == np.arange(len(circuit.names))[:, None]
    rows = members @ patterns / circuit.population_sizes[:, None]
    found = []
    for at in np.array_split(omega, 1 + len(omega) * patterns.shape[1] ** 2 // 1_000_000):
        system = np.eye(patterns.shape[1]) - model.pattern_loop(at)
        seen = np.linalg.solve(system.swapaxes(1, 2), rows.T[None]).swapaxes(1, 2)
        noise = model.pattern_noise(at)
        found.append(seen @ noise @ seen.conj().swapaxes(1, 2) - rows @ noise @ rows.T)
    return np.concatenate(found)
