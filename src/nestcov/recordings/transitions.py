"""Reads binary neurons' transitions from their spikes: two at once are up, and one is down."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.populations import Membership
from nestcov.support.arrays import Floats, Integers

_ROW = np.dtype([("place", np.int32), ("time", np.float64)])
_PILES = 128


def decode_transitions(
    events: Iterable[tuple[Integers, Floats]], members: Membership
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Yields neurons, times and steps of ±1. A neuron that first goes down was up from -inf.

    The two spikes of a pair may lie anywhere in unsorted files. So the events are first dealt, by
    neuron, into piles on disk, each small enough to sort.
    """
    with tempfile.TemporaryDirectory(prefix="nestcov-") as folder:
        for places, times in events:
            order = np.argsort((places % _PILES).astype(np.uint8), kind="stable")
            rows = np.empty(len(order), _ROW)
            rows["place"], rows["time"] = places[order], times[order]
            piles, firsts = np.unique(rows["place"] % _PILES, return_index=True)
            for pile, part in zip(piles, np.split(rows, firsts[1:]), strict=False):
                with Path(folder, str(pile)).open("ab") as file:
                    part.tofile(file)
        for path in sorted(Path(folder).iterdir()):
            yield _decode(np.fromfile(path, _ROW), members)


def _decode(rows: np.ndarray, members: Membership) -> tuple[Integers, Floats, Floats]:
    order = np.lexsort((rows["time"], rows["place"]))
    places, times = rows["place"][order], rows["time"][order]
    firsts = np.flatnonzero(np.append(True, (np.diff(places) != 0) | (np.diff(times) != 0)))
    counts = np.diff(firsts, append=len(places))
    places, times, steps = places[firsts], times[firsts], 2.0 * counts - 3
    is_first = np.append(True, np.diff(places) != 0)
    faulty = (counts > 2) | (~is_first & (steps == np.roll(steps, 1)))
    if faulty.any():
        raise InputError(
            f"The spikes of neuron {members.ids[places[faulty][0]]} are not those of a binary "
            "neuron, "
            "which alternates between two spikes at once (up) and one (down)."
        )
    were_up = places[is_first & (steps < 0)]
    return (
        np.append(were_up, places),
        np.append(np.full(len(were_up), -np.inf), times),
        np.append(np.ones(len(were_up)), steps),
    )
