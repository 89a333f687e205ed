"""Applies dotted keys to the tables of a scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nestcov.errors import InputError


def plain_copy(value: Any, key: str = "") -> Any:
    """A copy made of dictionaries and lists. What goes by neuron or synapse stays as it is."""
    if key in ("matrix", "delay_matrix", "positions"):
        return value
    if key == "per_neuron" and isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Mapping):
        return {name: plain_copy(item, name) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return (
        [plain_copy(item) for item in value] if isinstance(value, list | tuple | range) else value
    )


def set_key(tables: dict[str, Any], key: str, value: Any) -> None:
    """A population can be given by name or by position: populations.E.size, populations.0.size."""
    *parents, last = key.split(".")
    table: Any = tables
    for part in parents:
        if isinstance(table, list):
            names = [item.get("name") if isinstance(item, dict) else None for item in table]
            if part not in names and not (part.isdecimal() and int(part) < len(table)):
                raise InputError(f"Cannot set {key}: there is no population {part!r}.")
            table = table[names.index(part) if part in names else int(part)]
        elif isinstance(table, dict):
            if table.get(part) is None:
                table[part] = {}
            table = table[part]
    if not isinstance(table, dict):
        raise InputError(f"Cannot set {key}: {'.'.join(parents)} is not a table.")
    table[last] = value
