"""Activity from Neo spike trains."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.recordings.binning import bin_events
from nestcov.recordings.events import CHUNK_ROWS, Events, as_decimal
from nestcov.recordings.populations import Membership, consecutive
from nestcov.recordings.survey import Binning


def from_spike_trains(
    populations: Mapping[str, Sequence[Any]],
    *,
    bin_width: Any = 1.0,
    start: Any = None,
    stop: Any = None,
    neurons: Sequence[int] = (),
    count_window: Any = None,
) -> Activity:
    """Bin `neo.SpikeTrain` objects, each in any unit of time, given as a list for each population.

    ``bin_width``, ``start``, ``stop`` and ``count_window`` are quantities, or numbers in ms. By
    default the bins span the time that all trains cover. ``neurons`` counts the trains from 0.
    """
    lists = list(populations.values()) if isinstance(populations, Mapping) else []
    trains = [train for each in lists for train in each]
    if not trains or not all(hasattr(train, "t_stop") for train in trains):
        raise InputError("populations must map each name to a list of neo.SpikeTrain objects.")
    factors: dict[str, float] = {}

    def in_ms(quantity: Any) -> Any:
        if not hasattr(quantity, "dimensionality"):
            return quantity
        # Converting is slow, so it is done once for each unit.
        unit = "*".join(f"{name.name}^{power}" for name, power in quantity._dimensionality.items())
        if unit not in factors:
            try:
                factors[unit] = float(quantity.units.astype(float).rescale("ms"))
            except ValueError:
                raise InputError(f"{quantity.dimensionality} is not a unit of time.") from None
        return as_decimal(quantity.magnitude) * factors[unit]

    binning = Binning(
        float(in_ms(bin_width)),
        float(max(in_ms(train.t_start) for train in trains) if start is None else in_ms(start)),
        float(min(in_ms(train.t_stop) for train in trains) if stop is None else in_ms(stop)),
        neurons,
        None if count_window is None else float(in_ms(count_window)),
        may_lack_neurons=False,
    )

    def chunks() -> Iterator[Events]:
        step = max(1, CHUNK_ROWS * len(trains) // max(sum(map(len, trains)), 1))
        for first in range(0, len(trains), step):
            times = [in_ms(train) for train in trains[first : first + step]]
            ids = np.repeat(first + np.arange(len(times)), [len(each) for each in times])
            yield Events(ids, np.concatenate(times))

    ids = consecutive({name: len(each) for name, each in populations.items()}, first=0)
    return bin_events(chunks, Membership(ids), binning, "spikes")
