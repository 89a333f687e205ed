"""The sums of units that were not all observed at the same times.

Each unit adds its deviation from its own mean while it is observed, and its overall mean always. So
its coming and going is no fluctuation. `estimation/coverage.py` makes up for the missing time.
"""

import numpy as np
import scipy.sparse

from nestcov.estimation.activity import Layout
from nestcov.estimation.deviations import undoing_the_mean
from nestcov.recordings.bins import Bins
from nestcov.recordings.events import Source
from nestcov.recordings.sums import Sums
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory


def filled_sums(
    events: Source, layout: Layout, bins: Bins, subtracts: bool
) -> tuple[Floats, Integers]:
    """The sums by [bin, channel], and the number of observed units by [run, channel]."""
    assert bins.is_seen is not None
    trials, size = bins.with_slots() if subtracts else None, layout.neurons
    slot_count = int(trials.slots.max()) + 1 if trials else 1
    require_memory(
        4.0 * bins.count * layout.channels + 16.0 * slot_count * size,
        "A recording whose units were observed at different times",
        "Use wider bins, or fewer epochs.",
    )
    spans = [slice(*ends) for ends in zip(bins.edges[:-1], bins.edges[1:], strict=True)]
    pieces = list(trials.pieces()) if trials else [(each, slice(1)) for each in spans]
    is_seen = bins.is_seen[:, bins.schedule_of]
    times, spikes = np.zeros((2, slot_count, size), np.float32 if trials else float)
    for seen, (own, slots) in zip(is_seen, pieces, strict=True):
        times[slots] += seen if trials else seen * (own.stop - own.start)
    scale = undoing_the_mean(times) if trials else np.ones_like(times)
    sums = Sums(layout, bins.count, np.float32)
    for kept, found in (each for chunk in events() for each in bins.located(chunk)):
        cells = (trials.slots[found] if trials else 0) * size + kept.ids
        np.add.at(spikes.reshape(-1), cells, spikes.dtype.type(1))
        sums.add(kept.ids, found, scale.reshape(-1)[cells])
    neurons, channels = layout.routes()
    routes = scipy.sparse.csr_array((np.ones(len(neurons)), (neurons, channels)))
    overall = spikes.sum(axis=0, dtype=float) / np.maximum(times.sum(axis=0, dtype=float), 1)
    expected, filling = spikes / np.maximum(times, 1) * scale, overall @ routes
    for seen, (own, slots) in zip(is_seen, pieces, strict=True):
        sums.values[own] += filling - (expected[slots] * seen) @ routes
        # A unit with only one trial at some place has no deviation there.
        seen &= not trials or (times[slots] > 1).any(axis=0)
    return sums.values, (is_seen @ routes).astype(np.int64)
