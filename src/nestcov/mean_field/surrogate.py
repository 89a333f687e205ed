"""Spike counts with the statistics that a neuron's input has in the network.

They are made of real spike trains, and a change of rate only moves their spikes in time. So the
input keeps its skewness and gains no noise from rounding, both of which a δ synapse would feel.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import ndtri

from nestcov.linear.linear_model import LinearModel
from nestcov.linear.spectra import propagator
from nestcov.support.arrays import Floats, Integers

_TRAINS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Sources:
    """A population of independent neurons, each of which is a sampled train, shifted in time."""

    tape: Integers
    """The steps of all sampled trains' spikes, one train after the other."""
    firsts: Integers
    lengths: Integers
    shifts: Integers
    """These three are by neuron."""
    steps: int

    @classmethod
    def drawn(
        cls, trains: list[Integers], size: int, steps: int, random: np.random.Generator
    ) -> "Sources":
        lengths, chosen = np.array(list(map(len, trains))), random.integers(len(trains), size=size)
        firsts, shifts = np.cumsum(lengths) - lengths, random.integers(steps, size=size)
        return cls(np.concatenate(trains), firsts[chosen], lengths[chosen], shifts, steps)

    def spikes(self, neurons: Integers, delays: Integers | int = 0) -> Integers:
        """Their steps, in a period of ``steps``."""
        counts = self.lengths[neurons]
        places = np.repeat(self.firsts[neurons] - np.cumsum(counts) + counts, counts)
        shifts = np.repeat(self.shifts[neurons] + delays, counts)
        return (self.tape[places + np.arange(len(places))] + shifts) % self.steps

    def activity(self) -> Floats:
        """Spikes per neuron, by step."""
        size = len(self.lengths)
        pieces = np.array_split(np.arange(size), 1 + size // _TRAINS_AT_ONCE)
        counts = [np.bincount(self.spikes(each), minlength=self.steps) for each in pieces]
        return np.sum(counts, axis=0) / size


def poisson_trains(
    mean: float, count: int, steps: int, random: np.random.Generator
) -> list[Integers]:
    """With ``mean`` spikes in a step."""
    return [random.integers(steps, size=n) for n in random.poisson(mean * steps, count)]


def network_effect(model: LinearModel, noise: Floats, step: float) -> Floats:
    """What the network adds to the activity of independent neurons, in Hz by [population, step]."""
    steps, spectrum = noise.shape[1], scipy.fft.rfft(noise).T
    omega = 2 * np.pi * scipy.fft.rfftfreq(steps, step)
    added = np.einsum("fab,fb->fa", propagator(model, omega), spectrum) - spectrum
    added[0] = 0
    return scipy.fft.irfft(added.T, steps)


def normal_quantiles(count: int) -> Floats:
    """Evenly spread values of mean 0 and variance 1."""
    values = ndtri((np.arange(count) + 0.5) / count)
    return values / values.std()


def at_rate(spikes: Integers, expected: Floats, random: np.random.Generator) -> Integers:
    """The counts by step of periodic spikes, on a clock that runs as fast as ``expected`` says.

    The clock stands still while a negative rate is owed.
    """
    steps = len(expected)
    if not len(spikes):
        return random.poisson(np.maximum(expected, 0))
    # The first period only settles what is owed, so that the second joins up with itself.
    clock = np.maximum.accumulate(np.cumsum(np.tile(expected, 2)))[steps - 1 :]
    periods, phases = np.divmod((clock - clock[0]) / len(spikes), 1)
    places = np.sort(spikes + random.random(len(spikes))) / steps
    return np.diff(periods * len(spikes) + np.searchsorted(places, phases)).astype(int)
