"""What probed neurons and their input show in one period, as sums that add up over periods.

Times are in steps, and rates in spikes per step. The formulas are ours; tests/theory/response
checks them on neurons whose response is known.
"""

from dataclasses import dataclass, fields

import numpy as np
import scipy.fft
import scipy.ndimage

from nestcov.networks import RandomNetwork
from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.response.probe import Probe, ProbeSynapses, table_of
from nestcov.theory.response.surrogate import Pool
from nestcov.theory.response.trains import Trains

_LOWEST_LEVEL = 0.3
"""Bounds the emphasis of moments in which a population is nearly silent."""


@dataclass(frozen=True, eq=False)
class CorrelationSums:
    """Correlations, each summed over the probed neurons.

    Sources are the populations that reach them.
    """

    neurons: int
    rate: float
    given: Floats
    """The sources' rates, by source."""
    inputs: Floats
    """Σ_t z_b(t) x_c(t + lag), by [b, c, lag]. x are the arriving spikes, and z is x with the
    emphasis on its private part."""
    response: Floats
    """Σ_t z_b(t) y(t + lag), by [b, lag]. y are the neuron's spikes."""
    own: Floats
    """The autocovariance without its δ peak, by lag."""
    shared: Floats
    """The covariance of two of the neurons."""
    scatter: float
    """The variance of the rates across neurons."""

    def __add__(self, other: "CorrelationSums") -> "CorrelationSums":
        return CorrelationSums(
            *(getattr(self, f.name) + getattr(other, f.name) for f in fields(self))
        )


class Projection:
    """The synapses from one pool onto ``count`` probed neurons."""

    def __init__(
        self,
        network: RandomNetwork,
        pair: tuple[int, int],
        scale: float,
        pool: Pool,
        count: int,
        random: np.random.Generator,
    ) -> None:
        """``pair`` is the target and the source, and ``scale`` gives weights NEST's unit."""
        size, period = len(pool.trains.counts), len(pool.activity)
        self._pool, self._probability = pool, min(network.indegrees[pair] / size, 1)
        if network.rule == "fixed_indegree":
            indegrees = np.minimum(network.indegrees[pair] + random.random(count), size)
        else:
            indegrees = random.binomial(size, self._probability, count)
        delays = np.round(table_of(network.delay_distribution[pair]) / network.resolution).astype(
            np.int32
        )
        self._spread = np.bincount(delays - delays.min()) / len(delays)
        self._delayed = scipy.fft.rfft(np.bincount(delays % period, minlength=period) / len(delays))
        profile, level = scipy.fft.irfft(
            scipy.fft.rfft([pool.activity, pool.level]) * self._delayed, period
        )
        self.synapses = ProbeSynapses(
            pool.trains,
            indegrees.astype(np.int64),
            (scale * table_of(network.weight_distribution[pair])).astype(np.float32),
            delays,
            (profile / (profile.sum() + 1e-12)).astype(np.float32),
            # The noise grows with the level, and so would give the moments of high rate too much
            # say, although the neurons then respond differently.
            (1 / np.maximum(level, _LOWEST_LEVEL)).astype(np.float32),
        )
        self._indegree = self.synapses.indegrees.mean()
        self.rate = pool.activity.mean() * self._indegree / network.indegrees[pair]
        """Of the sources, if the in-degrees had their exact mean."""
        self.shared: Complexes = self._indegree * scipy.fft.rfft(profile - profile.mean())
        """The transform of the input that all the neurons have in common."""

    def private_autocorrelation(self, probe: Probe, lags: int) -> Floats:
        """Σ_t z(t) x(t + lag) of the rest of one neuron's input, as expected from the pool."""
        trains, activity = self._pool.trains, self._pool.activity
        period, reach = len(activity), lags + len(self._spread)
        emphasis = scipy.fft.rfft(self.synapses.emphasis.astype(float))
        weights = scipy.fft.irfft(emphasis * self._delayed.conj(), period)
        own = probe.pairs(trains, weights, reach)
        own[0] += weights @ activity * len(trains.counts)
        profile = activity / (activity.sum() + 1e-12)
        common = (scipy.fft.rfft(profile * weights).conj() * scipy.fft.rfft(profile)).real
        own -= (trains.counts**2).sum() * np.resize(scipy.fft.irfft(common, period), reach)
        # A source that many neurons have is no private input, except through its delay.
        overlap = np.correlate(self._spread, self._spread, "full")
        own -= self._probability * scipy.ndimage.convolve1d(own, overlap, mode="mirror")
        return own[:lags] * self._indegree / len(trains.counts)


def correlate(
    probe: Probe, projections: list[Projection], fired: Trains, triggered: Floats, period: int
) -> CorrelationSums:
    """``triggered`` is from `Probe.run`."""
    count, lags = len(fired.counts), triggered.shape[1]
    total = np.bincount(fired.times, minlength=period).astype(float)
    output = scipy.fft.rfft(total - total.mean())
    shared = np.reshape([each.shared for each in projections], (-1, len(output)))
    inputs = count * scipy.fft.irfft(shared.conj()[:, None] * shared, period)[..., :lags]
    for n, each in enumerate(projections):
        inputs[n, n] += count * each.private_autocorrelation(probe, lags)
    own, between, scatter = _autocovariances(probe, fired, total, lags)
    return CorrelationSums(
        neurons=count,
        rate=float(total.mean()),
        given=count * np.array([each.rate for each in projections]),
        inputs=inputs,
        response=triggered + scipy.fft.irfft(shared.conj() * output, period)[:, :lags],
        own=count * own,
        shared=count * between,
        scatter=count * scatter,
    )


def _autocovariances(
    probe: Probe, fired: Trains, total: Floats, lags: int
) -> tuple[Floats, Floats, float]:
    """The covariance of one neuron and of two, less the level beyond the lags, and the rates'
    variance."""
    count, period, spikes = len(fired.counts), len(total), total.sum()
    # The neurons' state is not periodic, so no pair may reach around the end.
    own = probe.pairs(fired, np.ones(2 * period), lags)
    both = scipy.fft.irfft(np.abs(scipy.fft.rfft(total, 2 * period)) ** 2)[:lags] - own
    both[0] -= spikes
    squares, overlaps = float((fired.counts**2).sum()), period - np.arange(lags)

    def centred(near: Floats, everywhere: float) -> tuple[Floats, float]:
        far_overlaps = period**2 - 2 * overlaps.sum() + period
        level = (everywhere - 2 * near.sum() + near[0]) / far_overlaps
        return near / overlaps - level, level

    own, own_level = centred(own / count, (squares - spikes) / count)
    pairs = count * (count - 1)
    both, level = centred(both / pairs, (spikes**2 - squares) / pairs)
    return own, both, own_level - level
