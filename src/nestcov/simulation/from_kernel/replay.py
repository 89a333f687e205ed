"""Tells whether the spikes that spike_generators replay are like steady Poisson input.

The test is ours: the summed trains must scatter between bins as Poisson counts do, for short and
for long bins. Volleys, a rate that changes, and regular trains all fail it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.stats

from nestcov.networks import HZ_TIMES_MS
from nestcov.simulation.from_kernel.generators import Generator, Level
from nestcov.simulation.from_kernel.randomness import FALSE_ALARM, is_by_chance
from nestcov.support.arrays import Floats

_MIN_SPIKES = 100
_SHORTEST_BIN = 5.0
"""In ms. It is a multiple of the grids on which spike times usually lie."""
_MIN_BINS = 4
_LONGEST_PAUSE = 15.0
"""In mean intervals of the summed trains. After a longer silence they have ended."""


def as_steady_input(generators: Sequence[Generator], start: float, end: float) -> list[Generator]:
    """The spike_generators as Poisson generators of their mean rate between these times, in ms.

    The list is empty if their spikes are not steady. They may end early, and begin after a kick.
    """
    times = np.concatenate([[], *(each.spikes for each in generators)])
    times = np.sort(times[(times > start) & (times <= end)])
    if len(times) < _MIN_SPIKES:
        return []
    if end - times[-1] > _LONGEST_PAUSE * np.ptp(times) / len(times):
        end = float(times[-1])
    for first in (start, float(times[0]), start + (end - start) / 4):
        if _is_poisson(times[times > first] - first, end - first):
            return [_steady(each, first, end, first == start) for each in generators]
    return []


def _is_poisson(times: Floats, duration: float) -> bool:
    width = _SHORTEST_BIN
    if len(times) < _MIN_SPIKES or duration < _MIN_BINS * width:
        return False
    while (bins := int(duration / width)) >= _MIN_BINS:
        counts = np.bincount(np.ceil(times / width - 1e-9).astype(int), minlength=bins + 1)
        if not is_by_chance(counts[1 : bins + 1].astype(float), 0, multapses=True):
            return False
        width *= 4
    return True


def _steady(generator: Generator, first: float, end: float, is_from_start: bool) -> Generator:
    count = np.count_nonzero((generator.spikes > first) & (generator.spikes <= end))
    level = Level(rate=HZ_TIMES_MS * count / (end - first))
    changes, levels = (
        ([end], [level, None]) if is_from_start else ([first, end], [None, level, None])
    )
    return replace(generator, changes=np.array(changes), levels=levels, replayed_for=end - first)


def pooled(rates: Floats, duration: float) -> Floats:
    """The mean of these rates for each, if counting over that many ms explains their scatter."""
    counts = rates * duration / HZ_TIMES_MS
    if len(counts) < 2 or not counts.any():
        return rates
    scatter = np.sum((counts - counts.mean()) ** 2) / counts.mean()
    is_chance = scatter <= scipy.stats.chi2.isf(FALSE_ALARM, len(counts) - 1)
    return np.full(len(rates), rates.mean()) if is_chance else rates
