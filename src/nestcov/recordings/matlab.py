"""MATLAB files of both kinds: with CellExplorer's structs, or with plain vectors."""

import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from nestcov.errors import InputError
from nestcov.recordings.array_files import array_table, table_of_named
from nestcov.recordings.columns import Hints, Table, spike_columns
from nestcov.recordings.hdf5 import checked, text_of
from nestcov.recordings.labels import label_of
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.unit_lists import require_few_units, table_of_trains, told_apart, with_units
from nestcov.support.memory import require_memory

_STRUCTS = "spikes", "cell_metrics"
_USUAL_EXPANSION = 10
Fields = Mapping[str, Callable[[], Any]]
"""Each gives an array, a text, a list for a cell array, or further fields."""


def matlab_table(path: Path, file: Any | None, hints: Hints) -> Table:
    """``file`` is the open HDF5 file of version 7.3, or None for an older one."""
    variables = _older(path) if file is None else _value(path, file)
    for name in _STRUCTS:
        if name in variables and isinstance(fields := variables[name](), Mapping):
            inner = fields["spikes"]() if name == "cell_metrics" and "spikes" in fields else fields
            if isinstance(inner, Mapping) and {"times", "spindices"} & set(inner):
                if others := [each for each in variables if each != name]:
                    warn(f"{path}: {name} is read, and not {listed(others)}.")
                return _of_units(f"{path}, {name}", inner, fields, hints)
            raise InputError(f"{path}: {name} holds no spike times. It has {listed(fields)}.")
    arrays = {name: value() for name, value in variables.items()}
    if not (vectors := {k: v for k, v in arrays.items() if isinstance(v, np.ndarray)}):
        raise InputError(
            f"{path}: found neither CellExplorer's struct spikes, nor vectors of neurons and "
            f"times. It has {listed(arrays) or 'nothing'}."
        )
    return table_of_named(str(path), {k: vectors.get(k, np.zeros((0, 0))) for k in arrays}, hints)


def _of_units(where: str, spikes: Fields, fields: Fields, hints: Hints) -> Table:
    """The times are in seconds: a cell for each unit, or else rows of a time and a unit."""
    ids = _as_list(fields["UID"]()) if "UID" in fields else None
    columns = {name: partial(_column, each) for name, each in fields.items()}
    if "times" not in spikes:
        rows = spikes["spindices"]()
        if not isinstance(rows, np.ndarray) or rows.ndim != 2 or rows.shape[1] != 2:
            raise InputError(f"{where}: spindices must have two columns, the time and the unit.")
        table = array_table(where, spike_columns("s", hints, where), [rows[:, 1], rows[:, 0]])
        return with_units(table, ids or np.unique(rows[:, 1]).tolist(), columns, hints)
    trains = spikes["times"]()
    if not isinstance(trains, list) or not all(_is_vector(each) for each in trains):
        raise InputError(f"{where}: times must be a cell array, with a vector for each unit.")
    numbers = ids if ids and len(ids) == len(trains) else range(1, len(trains) + 1)
    labels = told_apart(where, numbers)
    ends = np.cumsum([len(each) for each in trains], dtype=np.int64)
    table = table_of_trains(where, labels, ends, np.concatenate([[], *trains]), hints)
    return with_units(table, labels.tolist(), columns, hints)


def _is_vector(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf"


def _as_list(value: Any) -> list[Any]:
    """Empty unless it has one plain value for each of its elements."""
    if isinstance(value, np.ndarray):
        return list(value.tolist()) if value.ndim == 1 else []
    if not isinstance(value, list):
        return []
    plain = [
        e if isinstance(e, str) else "+".join(map(str, map(label_of, _as_list(e)))) for e in value
    ]
    return plain if all(isinstance(e, str | list) or np.size(e) <= 1 for e in value) else []


def _column(field: Callable[[], Any]) -> list[Any]:
    return _as_list(field())


def _older(path: Path) -> Fields:
    require_memory(
        _USUAL_EXPANSION * path.stat().st_size, str(path), "Save it with -v7.3, or only its spikes."
    )
    try:
        names = [name for name, *_ in scipy.io.whosmat(path)]
        wanted = [name for name in _STRUCTS if name in names][:1] or names
        found = scipy.io.loadmat(path, variable_names=wanted)
    except (
        OSError,
        ValueError,
        TypeError,
        IndexError,
        zlib.error,
        MemoryError,
        scipy.io.matlab.MatReadError,
    ) as error:
        raise InputError(f"{path}: the file is damaged ({error}).") from None
    return {name: partial(_unpacked, found.get(name)) for name in names}


def _unpacked(array: Any) -> Any:
    if not isinstance(array, np.ndarray):
        return None
    if array.dtype.names:
        if array.size != 1:
            return None
        return {name: partial(_unpacked, array[name].item()) for name in array.dtype.names}
    if array.dtype == object:
        return [_unpacked(each) for each in array.ravel(order="F")]
    if array.dtype.kind == "U":
        return "".join(array.ravel().tolist())
    return np.atleast_1d(np.squeeze(array)) if array.size else np.zeros(0)


def _value(path: Path, node: Any, depth: int = 0) -> Any:
    """MATLAB's first axis is HDF5's last."""
    if isinstance(node, h5py.Group):
        return {k: partial(_value, path, each) for k, each in node.items() if not k.startswith("#")}
    kind = text_of(node.attrs.get("MATLAB_class", ""))
    if node.attrs.get("MATLAB_empty"):
        return {"char": "", "cell": []}.get(kind, np.zeros(0))
    require_memory(2 * checked(path, node).nbytes, str(path), "Save fewer spikes in one file.")
    if h5py.check_ref_dtype(node.dtype):
        require_few_units(node.size, path)
        cells = node[()].ravel() if depth < 2 else ()
        return [_value(path, node.file[each], depth + 1) for each in cells]
    if kind == "char":
        return node[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
    return np.atleast_1d(np.squeeze(np.transpose(node[()])))
