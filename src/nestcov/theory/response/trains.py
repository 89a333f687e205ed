"""Many spike trains in two arrays."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nestcov.support.arrays import Integers


@dataclass(frozen=True, eq=False)
class Trains:
    times: NDArray[np.int32]
    """Of all spikes, as whole numbers, one train after the other."""
    counts: Integers
    """By train."""
    ends: Integers = field(init=False)
    """Of each train in ``times``. The module holds its address while threads run."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "ends", np.cumsum(self.counts, dtype=np.int64))

    @classmethod
    def joined(cls, parts: list["Trains"]) -> "Trains":
        times, counts = zip(*((each.times, each.counts) for each in parts), strict=True)
        return cls(np.concatenate(times), np.concatenate(counts))

    @classmethod
    def poisson(cls, mean: float, count: int, period: int, random: np.random.Generator) -> "Trains":
        """Poisson trains with ``mean`` spikes in each of the period's steps."""
        counts = random.poisson(mean * period, count)
        owners = np.repeat(np.arange(count), counts)
        keys = np.sort(owners * period + random.integers(period, size=len(owners)))
        return cls((keys % period).astype(np.int32), counts)

    def sample(self, size: int, random: np.random.Generator) -> "Trains":
        """Evenly spread over the spike counts, so that its rates are those of all the trains."""
        ranks = ((np.arange(size) + random.random()) * len(self.counts) / size).astype(int)
        chosen = np.argsort(self.counts, kind="stable")[np.minimum(ranks, len(self.counts) - 1)]
        counts = self.counts[chosen]
        places = np.repeat(self.ends[chosen] - np.cumsum(counts), counts)
        return Trains(self.times[places + np.arange(len(places))], counts)
