"""Answers ``nodes.get(key)`` from the module, where the key holds a number."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from nestcov.extension.loader import pointer, reading_calls
from nestcov.extension.pynest import nest

_TYPES = None, np.float64, np.int64, np.bool_
"""By the `NumberType` of status_values.h."""


def status_value(from_pynest: Callable[[], Any], nodes: Any, key: object = None) -> Any:
    """As ``llapi_get_nc_status``: one node's value, or a tuple for several nodes."""
    if not (isinstance(key, str) and key.isidentifier()):
        return from_pynest()
    ids = np.array(nest.ll_api.nestkernel.llapi_node_collection_to_array(nodes, "all"), np.int64)
    values = np.empty(len(ids))
    read = reading_calls().nestcov_read_numbers
    kind = _TYPES[read(pointer(ids), ctypes.c_long(len(ids)), key.encode(), pointer(values))]
    if kind is None:
        return from_pynest()
    found = values.astype(kind).tolist()
    return found[0] if len(found) == 1 else tuple(found)
