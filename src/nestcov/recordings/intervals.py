"""Sets of times, as rows of a start and a stop. A start belongs to its interval, and a stop not."""

import numpy as np

from nestcov.support.arrays import Floats, Integers

ALWAYS = np.array([[-np.inf, np.inf]])
_TOUCHING = 1e-6
"""In ms. Rounding can part two intervals that were meant to touch."""


def merged(intervals: Floats) -> Floats:
    """The same times in rising intervals, none of which touches another."""
    intervals = intervals[intervals[:, 1] > intervals[:, 0]]
    if len(intervals) < 2:
        return intervals
    starts, stops = intervals[np.argsort(intervals[:, 0])].T
    stops = np.maximum.accumulate(stops)
    is_first = np.append(True, starts[1:] > stops[:-1] + _TOUCHING)
    return np.column_stack([starts[is_first], stops[np.roll(is_first, -1)]])


def outside(intervals: Floats) -> Floats:
    return np.concatenate([[-np.inf], merged(intervals).ravel(), [np.inf]]).reshape(-1, 2)


def overlaps(intervals: Floats, within: Floats) -> tuple[Integers, Floats]:
    """The parts of any intervals that lie within `merged` ones, and which one each comes from."""
    first = np.searchsorted(within[:, 1], intervals[:, 0], "right")
    counts = np.maximum(np.searchsorted(within[:, 0], intervals[:, 1]) - first, 0)
    own = np.repeat(np.arange(len(intervals)), counts)
    other = np.arange(len(own)) + (first + counts - np.cumsum(counts))[own]
    starts = np.maximum(intervals[own, 0], within[other, 0])
    stops = np.minimum(intervals[own, 1], within[other, 1])
    return own[stops > starts], np.column_stack([starts, stops])[stops > starts]


def layers(intervals: Floats) -> list[Integers]:
    """Deals intervals into as few rising sets as it takes for none to overlap within one."""
    order = np.argsort(intervals[:, 0], kind="stable")
    starts, stops = intervals[order].T
    if (starts[1:] >= stops[:-1] - _TOUCHING).all():
        return [order]
    found: list[list[int]] = []
    for index, start in zip(order.tolist(), (starts + _TOUCHING).tolist(), strict=True):
        layer = next((each for each in found if intervals[each[-1], 1] <= start), None)
        if layer is None:
            found.append(layer := [])
        layer.append(index)
    return [np.array(each) for each in found]
