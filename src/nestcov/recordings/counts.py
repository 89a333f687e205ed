"""The covariance of the spike counts of every pair of neurons."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.sparse

from nestcov.errors import InputError
from nestcov.linear.covariance_arrays import Counts
from nestcov.recordings.events import Events, write_arrays
from nestcov.recordings.survey import Stretches
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory

MOST_COUNTED = 20_000
_PILES = 64
_DENSE_CELLS = 4_000_000
_SPARSE_COST = 150
"""Of one product in a sparse matrix, in those of a dense one."""


def require_countable(neurons: int, windows: Stretches, subtracts: bool) -> None:
    if neurons > MOST_COUNTED:
        raise InputError(
            f"The counts of all pairs take up to {MOST_COUNTED:,} neurons, not {neurons:,}."
        )
    require_memory(40.0 * neurons**2, f"The counts of {neurons:,} neurons", "List fewer neurons.")
    if (
        not (1 if subtracts else 2) <= windows.lengths.sum() / windows.width < 2**62 / neurons
        or windows.edges[-1] < 2
    ):
        raise InputError(
            f"The recording must hold at least two count windows of {windows.width:g} ms, and a "
            "trial at least one."
        )


def count_covariance(
    events: Iterable[Events], labels: Sequence[int | str], windows: Stretches, subtracts: bool
) -> Counts:
    """The events' IDs are places among the labels. ``subtracts`` takes out the mean over trials."""
    size, total, trials = len(labels), int(windows.edges[-1]), len(windows.starts)
    products, sums = np.zeros((size, size)), np.zeros(size)
    # With that mean, the same window of all trials must come into one pile, side by side.
    side_by_side = trials if subtracts else 1
    for rows, neurons in _piles(events, windows, size, side_by_side):
        products += _products(rows, neurons, size)
        sums += np.bincount(neurons, minlength=size)
        if subtracts:
            products -= _products(rows // trials, neurons, size) / trials
    if not subtracts:
        products -= np.outer(sums, sums / total)
    products /= total - total // trials if subtracts else total - 1
    return Counts(neurons=tuple(labels), window=windows.width, covariance=products)


def _piles(
    events: Iterable[Events], windows: Stretches, size: int, side_by_side: int
) -> Iterator[tuple[Integers, Integers]]:
    """The window and the neuron of each spike, in piles of whole windows that fit into memory."""
    length = int(windows.edges[-1]) // side_by_side
    per_pile = length // _PILES + 1
    cells = per_pile * side_by_side * size
    kind = np.min_scalar_type(cells)
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(tempfile.SpooledTemporaryFile(2**20)) for _ in range(_PILES)]
        for chunk in events:
            rows, neurons = windows.bins_of(chunk), chunk.ids
            if rows.min(initial=0) < 0:
                rows, neurons = rows[rows >= 0], neurons[rows >= 0]
            if side_by_side > 1:
                rows = rows % length * side_by_side + rows // length
            keys = rows * size + neurons
            piles = keys // cells
            keys = (keys - piles * cells).astype(kind)
            order = np.argsort(piles.astype(np.uint8), kind="stable")
            ends = np.cumsum(np.bincount(piles, minlength=_PILES))[:-1]
            for file, part in zip(files, np.split(keys[order], ends), strict=True):
                write_arrays(file, [part])
        for file in files:
            file.seek(0)
            if len(keys := np.frombuffer(file.read(), kind).astype(np.int64)):
                rows = keys // size
                yield rows, keys - rows * size


def _products(rows: Integers, neurons: Integers, size: int) -> Floats:
    """The sum over the windows of the counts' outer product."""
    rows = rows - rows.min()
    if (cells := (int(rows.max()) + 1) * size) <= min(_DENSE_CELLS, 10 * len(rows)):
        return _squared(np.bincount(rows * size + neurons, minlength=cells).reshape(-1, size))
    _, rows, spikes = np.unique(rows, return_inverse=True, return_counts=True)
    counts = scipy.sparse.csr_array((np.ones(len(rows)), (rows, neurons)), (len(spikes), size))
    if _SPARSE_COST * float((spikes**2).sum()) < len(spikes) * size**2:
        return (counts.T.tocsr() @ counts).toarray()
    step, products = max(_DENSE_CELLS // size, 1), np.zeros((size, size))
    for first in range(0, len(spikes), step):
        products += _squared(counts[first : first + step].toarray())
    return products


def _squared(counts: Floats | Integers) -> Floats:
    """Single precision is twice as fast, and exact for whole numbers below 2²⁴."""
    is_small = len(counts) * float(counts.max()) ** 2 < 2**24
    exact: Floats = counts.astype(np.float32 if is_small else np.float64)
    return (exact.T @ exact).astype(float)
