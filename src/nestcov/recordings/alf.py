"""Folders that follow the ALF convention of the International Brain Laboratory."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings.columns import fixed_columns
from nestcov.recordings.epochs import EpochTable
from nestcov.recordings.hints import Hints
from nestcov.recordings.labels import as_columns
from nestcov.recordings.numpy_files import load
from nestcov.recordings.phy import columns_by_unit, distinct
from nestcov.recordings.populations import MAX_NEURONS
from nestcov.recordings.spike_file import SpikeFile, from_arrays, with_units
from nestcov.recordings.text_table import NUMBER, read_columns

_NAME = re.compile(r"(?:_[^_.]+_)?([^.]+)\.([^.]+)\..+")
"""An optional namespace, the object, the attribute, and further parts."""
_REVISION = re.compile(r"#.+#")
_TABLES = ".csv", ".tsv", ".pqt", ".parquet"


def _files_of(folder: Path, name: str) -> dict[str, Path]:
    """An object's files by attribute, each from the latest revision that has it.

    A folder that is itself a revision stands for the data as they were then.
    """
    is_revision = bool(_REVISION.fullmatch(folder.name))
    base = folder.parent if is_revision else folder
    revisions = sorted(each for each in base.glob("#*#") if not is_revision or each <= folder)
    found: dict[str, Path] = {}
    for place in (base, *revisions) if re.fullmatch(r"\w+", name) else ():
        for path in sorted(place.glob(f"*{name}.*.*")):
            if (parts := _NAME.fullmatch(path.name)) and parts[1] == name:
                earlier = found.get(parts[2])
                if earlier and earlier.parent == place and earlier.suffix == path.suffix:
                    raise InputError(f"{path}: {earlier.name} holds the same. Keep one of them.")
                found[parts[2]] = path
    return found


def _are_names(fields: Sequence[str]) -> bool:
    return not any(map(NUMBER.fullmatch, fields))


def _table(path: Path) -> pd.DataFrame:
    if path.suffix in (".csv", ".tsv"):
        return read_columns(path, _are_names, MAX_NEURONS)[1]
    try:
        return pd.read_parquet(path)
    except ImportError:
        raise InputError(f"{path}: Parquet needs pyarrow. Run: pip install pyarrow") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the file is damaged ({error}).") from None


def _array(path: Path) -> Any:
    return np.atleast_1d(np.squeeze(load(path)))


def alf_spikes(folder: Path, hints: Hints) -> SpikeFile | None:
    """None for another folder. A spike's cluster is a row of the object `clusters`."""
    folder, where = folder.absolute(), str(folder)
    if "times" not in (spikes := _files_of(folder, "spikes")):
        return None
    if "clusters" not in spikes:
        raise InputError(f"{where}: there is {spikes['times'].name}, but no spikes.clusters.npy.")
    clusters, times = (load(spikes[name]).reshape(-1) for name in ("clusters", "times"))
    found = from_arrays(where, fixed_columns(hints.milliseconds("s", where)), [clusters, times])
    units, columns = distinct(clusters, folder), dict[str, Any]()

    def by_row(path: Path) -> Any:
        values = _array(path)
        return values[units] if values.ndim == 1 and len(values) > max(units, default=-1) else ()

    is_asked = hints.select or hints.population_column
    for attribute, path in _files_of(folder, "clusters").items() if is_asked else ():
        if path.suffix == ".npy":
            columns[attribute] = partial(by_row, path)
        elif path.suffix in _TABLES:
            table = _table(path)
            if "cluster_id" not in table:
                is_keyed = table.index.name == "cluster_id"
                table = table.assign(cluster_id=table.index if is_keyed else range(len(table)))
            columns |= columns_by_unit(table, units, "cluster_id")
    return replace(with_units(found, units, columns, hints), intervals=partial(_intervals, folder))


def _intervals(folder: Path, name: str) -> EpochTable | None:
    """The session's objects lie above the folders of its probes and sorters."""
    base = folder.parent if _REVISION.fullmatch(folder.name) else folder
    for place in (folder, *base.resolve().parents[:2]):
        columns: dict[str, Any] = {}
        for attribute, path in sorted(
            _files_of(place, name).items(), key=lambda each: each[1].parent
        ):
            if attribute == "intervals" and path.suffix == ".npy":
                spans = load(path).reshape(-1, 2)
                columns |= as_columns({"intervals_0": spans[:, 0], "intervals_1": spans[:, 1]})
            elif path.suffix == ".npy":
                columns[attribute] = partial(_array, path)
            elif path.suffix in _TABLES:
                columns |= as_columns(_table(path))
        for ends in (("intervals_0", "intervals_1"), ("times", None)):
            if ends[0] in columns:
                return EpochTable(f"{place}, {name}", columns, "s", ends)
    return None
