"""The kernel's synapses between neurons, read inside the module."""

import ctypes

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.loader import kernel_calls
from nestcov.extension.pynest import nest
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers


class _SynapseList(ctypes.Structure):
    """`SynapseList` of delivery/synapse_list.h."""

    _fields_ = (
        ("capacity", ctypes.c_long),
        *((name, ctypes.c_void_p) for name in ("sources", "targets", "weights", "delays")),
    )


def listed_synapses(first: int, count: int) -> tuple[Integers, Integers, Floats, Floats]:
    """Sources, targets, NEST's weights and delays in ms, of all ranks.

    They are those among the ``count`` nodes from the ID ``first`` on, which are numbered from 0.
    """
    capacity, read = nest.num_connections, kernel_calls().nestcov_list_synapses
    read.restype = ctypes.c_long
    arrays = [np.empty(capacity, kind) for kind in (np.int32, np.int32, np.float64, np.int32)]
    filled = read(ctypes.byref(_SynapseList(capacity, *(each.ctypes.data for each in arrays))))
    if filled < 0:
        raise InputError("NEST has forgotten the synapses' sources. Leave keep_source_table on.")
    ends = [each[:filled] for each in arrays[:2]]
    is_inside = np.all([(each >= first) & (each < first + count) for each in ends], axis=0)
    sources, targets, weights, steps = (
        np.concatenate(ranks.gather(each[:filled][is_inside])) for each in arrays
    )
    return sources - first, targets - first, weights, steps * nest.resolution
