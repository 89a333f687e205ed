"""From the sums that the probes gave to a response, with its repeats."""

import functools
import operator
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from nestcov.networks import HZ_TIMES_MS, RandomNetwork
from nestcov.support.arrays import Floats
from nestcov.theory.response import measured
from nestcov.theory.response.correlations import CorrelationSums
from nestcov.theory.response.measured import MeasuredResponse
from nestcov.theory.response.regression import Basis
from nestcov.theory.response.smoothing import smoother

_STEPS_PER_LAG = 5
"""Of the stored autocovariance."""


@dataclass(frozen=True, eq=False)
class Tally:
    """The sums of one generation, or of several with the same basis."""

    network: RandomNetwork
    basis: Basis
    time_constants: Floats
    like: dict[int, int]
    """For each population that is not external, the one whose sums stand for it."""
    sums: dict[int, list[CorrelationSums]]
    """By such population and repeat."""

    def __add__(self, other: "Tally") -> "Tally":
        sums = {a: list(map(operator.add, own, other.sums[a])) for a, own in self.sums.items()}
        return replace(self, sums=sums)

    def pooled(self) -> "Tally":
        """The tally with all repeats as one, which is quicker to evaluate."""
        sums = {a: [functools.reduce(operator.add, own)] for a, own in self.sums.items()}
        return replace(self, sums=sums)

    def rate_spread(self) -> Floats:
        """The standard deviation of the rates across neurons over their mean, by population."""
        spread = np.zeros(len(self.network))
        for a, like in self.like.items():
            total = self.pooled().sums[like][0]
            spread[a] = np.sqrt(max(total.scatter, 0) * total.neurons) / (total.rate or 1)
        return spread

    def response(self) -> MeasuredResponse:
        kernels = {a: self._kernels(own) for a, own in self.sums.items()}
        count = len(next(iter(self.sums.values())))
        repeats = [self._repeat(n, kernels) for n in range(count)]
        return measured.mean_of(repeats) if count > 1 else repeats[0]

    def _kernels(self, repeats: list[CorrelationSums]) -> list[Floats]:
        """The smoothed kernels.

        All repeats get one filter, so that their scatter is the kernels' error.
        """
        basis, total = self.basis, functools.reduce(operator.add, repeats)
        if not len(total.given):
            return [np.zeros((0, len(basis.knots)))] * len(repeats)
        found = [basis.fit(basis.gram(basis.spectra(e.inputs)), e.response) for e in repeats]
        smooth = smoother(basis, total, np.mean(found, axis=0))
        return [basis.samples(smooth @ values) for values in found]

    def _repeat(self, index: int, kernels: dict[int, list[Floats]]) -> MeasuredResponse:
        network, knots, to_hertz = self.network, self.basis.knots, HZ_TIMES_MS / self.basis.step
        lags = self.basis.step * np.arange(0, self.basis.lags, _STEPS_PER_LAG)
        samples = np.zeros((len(network), len(network), len(knots)))
        own, shared = np.zeros((2, len(network), len(lags)))
        fired = np.array([network.external.get(a, 0.0) for a in range(len(network))])
        given = np.zeros((len(network), len(network)))
        for a, like in self.like.items():
            sums, sources = self.sums[like][index], np.flatnonzero(network.summed_weights[a])
            samples[a, sources], factor = kernels[like][index], to_hertz / sums.neurons
            fired[a], given[a, sources] = factor * sums.rate, factor * sums.given
            given[a, sources] *= network.indegrees[like, sources] / network.indegrees[a, sources]
            own[a], shared[a] = (factor * to_hertz * _binned(x) for x in (sums.own, sums.shared))
        # One Newton step towards the rates that reproduce themselves. Plain iteration would
        # diverge under strong inhibition.
        feedback = network.indegrees * np.trapezoid(samples, knots)
        rate = np.linalg.solve(
            np.eye(len(network)) - feedback, fired - (feedback * given).sum(axis=1)
        )
        start = np.where(given.any(axis=0), given.max(axis=0), fired)
        return MeasuredResponse(
            rate=np.clip(rate, start / 3, 3 * start + 1),
            time_constants=self.time_constants,
            weights=measured.exponential_weights(knots, samples, self.time_constants),
            lags=lags,
            autocovariance=own,
            private=own - shared,
            times=knots,
            samples=samples,
        )


def _binned(values: Floats) -> Floats:
    """An even function of the lag, averaged with a triangle, which keeps its integral."""
    triangle = _STEPS_PER_LAG - np.abs(np.arange(1 - _STEPS_PER_LAG, _STEPS_PER_LAG))
    smooth = scipy.ndimage.convolve1d(values, triangle / triangle.sum(), mode="mirror")
    return np.asarray(smooth[::_STEPS_PER_LAG])
