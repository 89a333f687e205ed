"""The kernel's synapses onto chosen neurons, read inside the module at 14 bytes each."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.loader import reading_calls
from nestcov.extension.pynest import nest
from nestcov.simulation.nodes import NodeKinds
from nestcov.simulation.synapse_models import synapse_models
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers, Numbers
from nestcov.support.memory import require_memory

BYTES_PER_SYNAPSE = 14
MAX_DELAY_STEPS = 2**16 - 1
"""Any longer delay is listed as this one."""
_KINDS = np.int32, np.float64, np.uint16


class _Layout(ctypes.Structure):
    """`SynapseList` of delivery/synapse_list.h."""

    _fields_ = (
        ("from_neurons", ctypes.c_bool),
        *((name, ctypes.c_void_p) for name in ("is_source", "places", "groups")),
        *((name, ctypes.c_long) for name in ("neurons", "rows")),
        *((name, ctypes.c_void_p) for name in ("is_static", "is_used", "has_receptor", "cursors")),
        *((name, ctypes.c_void_p) for name in ("sources", "weights", "steps")),
    )


@dataclass(frozen=True, eq=False)
class Rows:
    """Synapses in compressed rows, one for each target. Within a row the sources rise."""

    bounds: Integers
    sources: Numbers
    """Their places among the chosen neurons, or else minus their node ID."""
    weights: Floats
    """In NEST's units."""
    steps: Numbers
    """Of the delays."""

    def __len__(self) -> int:
        return len(self.sources)

    def part(self, first: int, end: int) -> "Rows":
        """A view of the rows from ``first`` up to ``end``."""
        bounds = self.bounds[first : end + 1]
        own = slice(bounds[0], bounds[-1])
        return Rows(bounds - bounds[0], self.sources[own], self.weights[own], self.steps[own])

    def at_targets(self, by_row: Any) -> Any:
        return np.repeat(by_row, np.diff(self.bounds))

    def repeats(self) -> int:
        """The synapses beyond the first between two neurons."""
        sources, bounds = self.sources, np.unique(self.bounds)[1:-1]
        across_rows = np.count_nonzero(sources[bounds] == sources[bounds - 1])
        return int(np.count_nonzero(sources[1:] == sources[:-1]) - across_rows)

    def as_sparse(self, by_synapse: Any, columns: int) -> Any:
        """A sparse matrix that shares the arrays.

        A multapse has an entry for each of its synapses.
        """
        import scipy.sparse  # a running script must not wait for this import

        matrix = scipy.sparse.csr_array((len(self.bounds) - 1, columns), dtype=by_synapse.dtype)
        # SciPy's constructor would copy arrays that are a small part of larger ones.
        kind = np.int32 if len(self) < 2**31 else np.int64
        matrix.indptr, matrix.indices = self.bounds.astype(kind), np.asarray(self.sources, kind)
        matrix.data = by_synapse
        return matrix


@dataclass(frozen=True, eq=False)
class SynapseList:
    rows: Rows
    """By [group of sources, target]."""
    models: list[str]
    """The synapse models among them."""
    has_receptor: Numbers
    """By target: whether a synapse names one of its receptors."""


def read_synapses(
    ids: Integers, groups: Integers | None = None, is_source: Numbers | None = None
) -> SynapseList:
    """The synapses onto the neurons with these IDs, of all ranks. All ranks must call it.

    ``is_source`` marks, by node ID, the sources that count. By default those are all neurons.
    ``groups`` numbers these neurons' groups from 0. All other sources make one more, the last.
    """
    size, count = len(ids), 1 if groups is None else int(groups.max()) + 2
    places = -np.arange(nest.network_size + 1, dtype=np.int32)
    places[ids] = np.arange(size)
    group_of = np.full(len(places), count - 1, np.uint8)
    group_of[ids] = 0 if groups is None else groups
    is_neuron = ~NodeKinds().sending(None)
    is_neuron[0] = False
    is_source = is_neuron if is_source is None else np.ascontiguousarray(is_source, bool)
    models = synapse_models()
    is_static, is_used = np.zeros((2, len(nest.synapse_models)), bool)
    is_static[[number for number, model in models.items() if model.is_static]] = True
    has_receptor, cursors = np.zeros(size, bool), np.zeros(count * size, np.int64)
    tables = (each.ctypes.data for each in (is_static, is_used, has_receptor, cursors))
    by_node = (each.ctypes.data for each in (is_source, places, group_of))
    head = bool((is_source & is_neuron).any()), *by_node, size, len(cursors), *tables
    with ranks.collectively():
        module = reading_calls()
        if not module.nestcov_list_synapses(ctypes.byref(_Layout(*head))):
            raise InputError(
                "NEST has forgotten the synapses' sources. Leave keep_source_table on."
            )
    counts = ranks.gather(cursors.copy())
    with ranks.collectively():
        total = sum(each.sum() for each in counts)
        require_memory(
            BYTES_PER_SYNAPSE * total * min(len(counts), 3),
            f"Reading {total:,} synapses",
            "Use a smaller network.",
        )
    arrays = [np.empty(cursors.sum(), kind) for kind in _KINDS]
    cursors[:] = np.cumsum(cursors) - cursors
    module.nestcov_list_synapses(ctypes.byref(_Layout(*head, *(a.ctypes.data for a in arrays))))
    bounds = np.append(0, np.cumsum(sum(counts)))
    return SynapseList(
        Rows(bounds, *(_joined(each, counts) for each in arrays)),
        [models[int(n)].name for n in np.flatnonzero(np.any(ranks.gather(is_used), axis=0))],
        np.any(ranks.gather(has_receptor), axis=0),
    )


def _joined(own: Any, counts: list[Any]) -> Any:
    """Joins the rows of all ranks. Each row lies on one rank, and ``counts`` has their lengths."""
    if len(counts) == 1:
        return own
    owners = np.repeat(np.argmax(counts, axis=0).astype(np.uint16), sum(counts))
    joined = np.empty(len(owners), own.dtype)
    for rank, share in enumerate(ranks.gather(own)):
        joined[owners == rank] = share
    return joined


def matrices_of(rows: Rows, scale: Floats) -> tuple[Any, Any, int]:
    """The weights times their target's ``scale``, and the delays in ms, by [target, source].

    A multapse becomes one synapse, of the summed weight and the mean delay in whole steps. Last
    comes the number of multapses whose synapses differ in delay or sign.
    """
    size, is_first = len(scale), np.ones(len(rows), bool)
    is_first[1:] = rows.sources[1:] != rows.sources[:-1]
    is_first[rows.bounds[rows.bounds < len(rows)]] = True
    weights, steps, moved = rows.weights, rows.steps, 0
    if not is_first.all():
        firsts = np.flatnonzero(is_first)
        differs = np.zeros(len(rows), bool)
        differs[1:] = (steps[1:] != steps[:-1]) | ((weights[1:] < 0) != (weights[:-1] < 0))
        moved = int(np.logical_or.reduceat(differs & ~is_first, firsts).sum())
        weights = np.add.reduceat(weights, firsts)
        sums = np.add.reduceat(steps, firsts, dtype=np.float32)
        steps = np.round(sums / np.diff(firsts, append=len(rows)))
        rows = Rows(np.searchsorted(firsts, rows.bounds), rows.sources[firsts], weights, steps)
    delays = np.multiply(steps, nest.resolution, dtype=float)
    return (
        rows.as_sparse(weights * rows.at_targets(scale), size),
        rows.as_sparse(delays, size),
        moved,
    )
