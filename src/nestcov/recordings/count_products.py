"""Spike counts by window and neuron from a stream of events, and the sums of their products."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.recordings.bins import Bins
from nestcov.recordings.events import Events, write_arrays
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory

_PILES = 64
_DENSE_CELLS = 4_000_000
_SPARSE_COST = 150
"""Of one product in a sparse matrix, in those of a dense one."""


def products_and_sums(events: Iterable[Events], bins: Bins, size: int) -> tuple[Floats, Floats]:
    """Over all windows, in memory that does not grow with them."""
    products, sums = np.zeros((size, size)), np.zeros(size)
    for _, keys in _piles(events, bins, size):
        if len(keys):
            rows, neurons = np.divmod(keys, size)
            sums += np.bincount(neurons, minlength=size)
            if _is_dense(int(rows.max()) + 1, size, len(keys)):
                cells = np.bincount(keys, minlength=(rows.max() + 1) * size)
                products += _squared(cells.reshape(-1, size))
            else:
                rows = np.unique(rows, return_inverse=True)[1]
                products += gram(_counted(rows * size + neurons, rows.max() + 1, size))
    return products, sums


def count_matrix(events: Iterable[Events], bins: Bins, size: int) -> Any:
    """Sparse, by [window, neuron]."""
    parts: list[Any] = []
    for windows, keys in _piles(events, bins, size):
        parts.append(_counted(keys, windows, size))
        needed = 16.0 * sum(each.nnz for each in parts)
        require_memory(needed, "Keeping all counts", "Use a longer count window.")
    return scipy.sparse.vstack(parts, format="csr")


def gram(counts: Any) -> Floats:
    """The sum over a sparse matrix's rows of their outer product."""
    (rows, size), filled = counts.shape, np.diff(counts.indptr).astype(float)
    if _SPARSE_COST * (filled @ filled) < float(rows) * size**2:
        counts = counts.astype(float)
        return np.asarray((counts.T.tocsr() @ counts).toarray())
    step, products = max(_DENSE_CELLS // size, 1), np.zeros((size, size))
    for first in range(0, rows, step):
        products += _squared(counts[first : first + step].toarray())
    return products


def _is_dense(windows: int, size: int, spikes: int) -> bool:
    return windows * size <= min(_DENSE_CELLS, 10 * spikes)


def _counted(keys: Integers, windows: int, size: int) -> Any:
    if _is_dense(windows, size, len(keys)):
        cells = np.bincount(keys, minlength=windows * size).astype(np.int32)
        return scipy.sparse.csr_array(cells.reshape(-1, size))
    places = tuple(each.astype(np.int32) for each in np.divmod(keys, size))
    return scipy.sparse.csr_array((np.ones(len(keys), np.int32), places), (windows, size))


def _piles(events: Iterable[Events], bins: Bins, size: int) -> Iterator[tuple[int, Integers]]:
    """Piles of whole windows that fit into memory: their number, and each spike's cell in them."""
    per_pile = bins.count // _PILES + 1
    cells = per_pile * size
    kind = np.min_scalar_type(cells)
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(tempfile.SpooledTemporaryFile(2**20)) for _ in range(_PILES)]
        for kept, rows in (each for chunk in events for each in bins.located(chunk)):
            keys = rows * size + kept.ids
            piles = keys // cells
            keys = (keys - piles * cells).astype(kind)
            order = np.argsort(piles.astype(np.uint8), kind="stable")
            ends = np.cumsum(np.bincount(piles, minlength=_PILES))[:-1]
            for file, part in zip(files, np.split(keys[order], ends), strict=True):
                write_arrays(file, [part])
        for first, file in zip(range(0, bins.count, per_pile), files, strict=False):
            file.seek(0)
            keys = np.frombuffer(file.read(), kind).astype(np.int64)
            yield min(per_pile, bins.count - first), keys


def _squared(counts: Floats | Integers) -> Floats:
    """Single precision is twice as fast, and exact for whole numbers below 2²⁴."""
    is_small = counts.dtype.kind == "i" and len(counts) * float(counts.max()) ** 2 < 2**24
    exact: Floats = counts.astype(np.float32 if is_small else np.float64)
    return (exact.T @ exact).astype(float)
