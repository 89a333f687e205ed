"""Quick answers about the kernel's nodes, which are the same on all ranks."""

import ctypes
from typing import Any

import numpy as np

from nestcov.extension.loader import pointer, reading_calls
from nestcov.extension.pynest import nest
from nestcov.support.arrays import Integers, Numbers

PARROTS = "parrot_neuron", "parrot_neuron_ps"
_SIGNALS = "spikes", "binary", "rate"
"""The order is that of dynamics/model.h."""


def ids_of(nodes: Any) -> Integers:
    """The IDs in a NodeCollection. Its own ``tolist`` reads each node's status, which is slow."""
    return np.array(nodes._to_array()["All"], dtype=np.int64)


def signal_of(node: int) -> str | None:
    """The signal that the neuron with this node ID sends. None for a device."""
    number = reading_calls().nestcov_signal_of(ctypes.c_long(node))
    return _SIGNALS[number] if number >= 0 else None


def type_of(node: int) -> str:
    """The built-in model that the model of the node with this ID is, or is a copy of."""
    return str(reading_calls().nestcov_type_name(ctypes.c_long(node)).decode())


class NodeKinds:
    """The models of all nodes. Each method gives a mask that is indexed by node ID."""

    def __init__(self) -> None:
        ids = np.arange(1, nest.network_size + 1, dtype=ctypes.c_long)
        models = np.empty_like(ids)
        reading_calls().nestcov_model_ids(pointer(ids), pointer(models), ctypes.c_long(len(ids)))
        _, firsts, self._model_of = np.unique(models, return_index=True, return_inverse=True)
        self._examples = ids[firsts].tolist()

    def sending(self, signal: str | None) -> Numbers:
        """The nodes that send this signal, or with None the devices."""
        return self._mask([signal_of(node) == signal for node in self._examples])

    def of_type(self, *names: str) -> Numbers:
        return self._mask([type_of(node) in names for node in self._examples])

    def _mask(self, by_model: list[bool]) -> Numbers:
        return np.append(False, np.array(by_model, bool)[self._model_of])
