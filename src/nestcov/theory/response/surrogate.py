"""Spike trains that stand in for the network, with the statistics that theory gives its activity.

They are real trains of uncoupled neurons, and a change of rate only moves their spikes in time. So
a neuron's input keeps its skewness and its bursts, and gains no noise from rounding.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.response.trains import Trains

_TICKS = 16
"""In a step. Spikes are moved on this finer grid."""
_MAX_TRAINS = 4096
"""On a tape. A larger population uses each train several times, with other shifts."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The activity of one population over a period. Rates are in spikes per neuron and step."""

    trains: Trains
    activity: Floats
    """By step."""
    level: Floats
    """The rate that the network's fluctuations impose, over its mean, by step."""


def tape(fired: Trains, rate: float, period: int, random: np.random.Generator) -> Trains:
    """A sample of these periodic trains, in ticks, sped up or slowed down to this rate per step."""
    fired = fired.sample(min(len(fired.counts), _MAX_TRAINS), random)
    speed = rate * period / max(fired.counts.mean(), 1e-9)
    owners = np.repeat(np.arange(len(fired.counts)), fired.counts)
    passes = period * np.arange(np.ceil(speed) if len(owners) else 0)[:, None]
    ticks = (passes + (fired.times + random.random(len(owners)))) * (_TICKS / max(speed, 1e-9))
    length = _TICKS * period
    keys = np.sort((owners * length + ticks.astype(int))[ticks < length], kind="stable")
    counts = np.bincount(keys // length, minlength=len(fired.counts))
    return Trains((keys % length).astype(np.int32), counts)


def pools(
    tapes: list[Trains],
    sizes: Floats,
    period: int,
    propagator: Complexes | None,
    random: np.random.Generator,
) -> list[Pool]:
    """Independent trains for each population, and then the network's effect on their sum.

    ``propagator`` is the linear model's, at the period's frequencies, or None for no such effect.
    """
    drawn = [
        _shifted(each.sample(int(size), random), _TICKS * period, random)
        for each, size in zip(tapes, sizes, strict=True)
    ]
    noise = np.array([np.bincount(each.times // _TICKS, minlength=period) for each in drawn])
    noise, levels = noise / sizes[:, None], np.ones((len(drawn), period))
    if propagator is not None:
        spectrum = scipy.fft.rfft(noise).T
        added = np.einsum("fab,fb->fa", propagator, spectrum) - spectrum
        added[0] = 0
        levels += scipy.fft.irfft(added.T, period) / (noise.mean(axis=1, keepdims=True) + 1e-12)
    return [_on_clock(*pair) for pair in zip(drawn, levels, strict=True)]


def _shifted(trains: Trains, length: int, random: np.random.Generator) -> Trains:
    shifts = random.integers(length, size=len(trains.counts), dtype=np.int32)
    ticks = trains.times + np.repeat(shifts, trains.counts)
    return Trains(ticks - np.int32(length) * (ticks >= length), trains.counts)


def _on_clock(trains: Trains, level: Floats) -> Pool:
    """The clock runs as fast as ``level`` says, and stands still while a negative rate is owed."""
    period = len(level)
    # The first period only settles what is owed, so that the second joins up with itself.
    clock = np.maximum.accumulate(np.cumsum(np.tile(level, 2)))[period - 1 :] - period
    ticks = np.round(_TICKS * (clock - clock[0])).astype(int)
    ticks[-1] = _TICKS * period
    step_of = np.repeat(np.arange(period, dtype=np.int32), np.diff(ticks))
    steps = np.roll(step_of, round(_TICKS * clock[0]))[trains.times]
    activity = np.bincount(steps, minlength=period) / len(trains.counts)
    return Pool(Trains(steps, trains.counts), activity, np.diff(clock))
