"""Tables of plain arrays: NumPy's .npy and .npz files, and what pynapple saves in them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings import intervals
from nestcov.recordings.columns import Columns, Hints, Table, choose_columns, role_of, spike_columns
from nestcov.recordings.events import require_few_enough
from nestcov.recordings.labels import as_columns
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.numpy_files import load, pieces
from nestcov.recordings.unit_lists import with_units

_OF_PYNAPPLE = {"type", "t", "index", "d", "keys", "start", "end"}


def array_table(where: str, columns: Columns, arrays: Sequence[Any]) -> Table:
    """Of arrays of one length, which may lie on disk."""
    if len({len(each) for each in arrays}) > 1:
        raise InputError(f"{where}: the arrays differ in length.")
    require_few_enough(len(arrays[0]), where)

    def chunks() -> Iterator[dict[int, np.ndarray]]:
        for columns in zip(*map(pieces, arrays), strict=True):
            yield dict(enumerate(columns))

    has_names = arrays[columns.of("id")[0]].dtype.kind in "US"
    return Table(where, columns, chunks, lambda row: f"{where}, element {row}", has_names)


def npy_table(path: Path, hints: Hints) -> Table:
    array = load(path)
    if array.dtype.names and array.ndim == 1:
        header, arrays = array.dtype.names, [array[name] for name in array.dtype.names]
    elif array.ndim == 2 and 1 < min(array.shape) <= len(hints.columns or "four"):
        header, arrays = (), list(array.T if array.shape[1] <= array.shape[0] else array)
    else:
        raise InputError(
            f"{path}: expected a column of neurons and one of times, not an array of shape "
            f"{array.shape}. For a sorter's output, give the folder."
        )
    if "sample_index" in header and not hints.columns:
        raise InputError(f"{path}: this is a part of SpikeInterface's sorting. Give the folder.")
    return array_table(str(path), choose_columns(header, len(arrays), hints, str(path)), arrays)


def table_of_named(where: str, arrays: Mapping[str, Any], hints: Hints) -> Table:
    """The arrays with a value for each spike are the columns."""
    lists = {name: each for name, each in arrays.items() if each.ndim == 1}
    lengths = [len(each) for name, each in lists.items() if role_of(name)[0] == "time"]
    length = max(lengths or map(len, lists.values()), default=0)
    lists = {k: v for k, v in lists.items() if len(v) == length or role_of(k)[0] == "trial"}
    columns = choose_columns(list(lists), len(lists), hints, where)
    if others := [name for name in arrays if name not in lists]:
        warn(f"{where}: arrays without a value for each spike are ignored: {listed(others)}.")
    return array_table(where, columns, list(lists.values()))


def pynapple_table(path: Path, arrays: Mapping[str, Any], hints: Hints) -> Table | None:
    """A TsGroup, or the Tsd that it makes of its spikes. None for another file."""
    kind = str(arrays["type"][0]) if "type" in arrays and "start" in arrays else None
    if kind is None:
        return None
    ids = arrays.get({"TsGroup": "index", "Tsd": "d"}.get(kind, ""))
    if (
        ids is None
        or not {"t", "end"} <= set(arrays)
        or arrays["start"].shape != arrays["end"].shape
    ):
        raise InputError(f"{path}: this is pynapple's {kind[:40]}. Save the spikes as a TsGroup.")
    table = array_table(str(path), spike_columns("s", hints, str(path)), [ids, arrays["t"]])
    # Older versions wrote each column of metadata as a plain array.
    columns = as_columns({k: v for k, v in arrays.items() if k not in _OF_PYNAPPLE})
    support = intervals.merged(1000.0 * np.column_stack([arrays["start"], arrays["end"]]))
    units = arrays["keys"] if "keys" in arrays else np.unique(ids)
    return replace(with_units(table, units.tolist(), columns, hints), observed=support)
