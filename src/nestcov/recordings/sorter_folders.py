"""The folders of Kilosort and phy, and those that follow the ALF convention."""

import ast
import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings.array_files import array_table
from nestcov.recordings.columns import Hints, Table, sample_columns, spike_columns
from nestcov.recordings.epochs import Epochs, from_columns
from nestcov.recordings.events import CHUNK_ROWS, require_few_enough
from nestcov.recordings.messages import warn
from nestcov.recordings.numpy_files import load, pieces
from nestcov.recordings.text_files import opened_text
from nestcov.recordings.unit_lists import require_few_units, with_units

_GROUP_FILES = "cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv"
_LONGEST_FILE = 100_000_000
_ALF_NAME = re.compile(r"(?:_[^_.]+_)?([^.]+)\.([^.]+)\..+")
"""An optional namespace, the object, the attribute, and further parts."""


def _text_of(path: Path) -> str:
    """Windows writes paths and names in its own code page, which is no reason to refuse."""
    with opened_text(path) as file:
        text = file.read(_LONGEST_FILE + 1)
    if len(text) > _LONGEST_FILE:
        raise InputError(f"{path}: this is longer than the limit of {_LONGEST_FILE:,} characters.")
    return text


def columns_by_unit(path: Path) -> dict[str, dict[str, str]]:
    """Of a table whose first column is the unit."""
    lines = _text_of(path).splitlines()
    delimiter = next((each for each in "\t;" if each in "".join(lines[:1])), ",")
    try:
        header, *rows = [
            [e.strip() for e in row] for row in csv.reader(lines, delimiter=delimiter)
        ] or [[]]
    except csv.Error as error:
        raise InputError(f"{path}: this is no table ({error}).") from None
    return {
        name: {row[0]: row[index] for row in rows if index < len(row)}
        for index, name in enumerate(header)
    }


def looked_up(values: dict[str, str], units: Sequence[Any], missing: str = "") -> list[str]:
    return [values.get(str(each)) or missing for each in units]


def _distinct(clusters: Any, where: Path) -> list[int]:
    require_few_enough(len(clusters), where)
    if clusters.dtype.kind not in "iuf":
        raise InputError(f"{where}: the spikes' clusters must be numbers.")
    found: set[Any] = set()
    for piece in pieces(clusters):
        found.update(pd.unique(piece).tolist())
        require_few_units(len(found), where)
    return sorted(int(each) for each in found if each >= 0)


def phy_table(folder: Path, hints: Hints) -> Table | None:
    """None for another folder."""
    if not (folder / "spike_times.npy").is_file():
        return None
    # Before any curation there are only the templates.
    sorted_by = folder / "spike_clusters.npy"
    if not sorted_by.exists() and (folder / "spike_templates.npy").exists():
        sorted_by = folder / "spike_templates.npy"
    clusters, samples = (load(path).reshape(-1) for path in (sorted_by, folder / "spike_times.npy"))
    if samples.dtype.kind == "f" and (samples[:CHUNK_ROWS] % 1).any():
        raise InputError(f"{folder}: spike_times.npy must count samples, and holds fractions.")
    steps = sample_columns(_sample_rate(folder, hints), hints, str(folder))
    table, units = array_table(str(folder), steps, [clusters, samples]), _distinct(clusters, folder)
    columns: dict[str, Callable[[], list[str]]] = {}
    # phy writes each column into a file of its own as it is edited, so those come last.
    for path in sorted(
        folder.glob("cluster_*.[tc]sv"), key=lambda p: (p.stem != "cluster_info", p)
    ):
        for name, values in columns_by_unit(path).items():
            columns[name] = partial(looked_up, values, units)
    groups_file, groups = _groups(folder, units)
    if not groups_file:
        return with_units(table, units, columns, hints)
    table = with_units(table, units, columns | {"group": lambda: groups}, hints, "group")
    if hints.has_populations or "group" in map(str.casefold, hints.select.columns):
        return table
    noise = {unit for unit, group in zip(units, groups, strict=True) if group == "noise"}
    if noise:
        warn(f"{groups_file}: {len(noise):,} clusters that it marks as noise are left out.")
    kept = {
        k: [each for each in v if each not in noise] for k, v in (table.populations or {}).items()
    }
    populations = {name: members for name, members in kept.items() if members}
    return replace(table, populations=populations, left_out=[*table.left_out, *noise])


def _groups(folder: Path, units: list[int]) -> tuple[Path | None, list[str]]:
    for path in (folder / name for name in _GROUP_FILES if (folder / name).exists()):
        columns = columns_by_unit(path)
        if not all(each.isdecimal() or not each for each in next(iter(columns.values()), ())):
            raise InputError(f"{path}: expected a cluster's number at the start of each row.")
        name = "group" if path.stem == "cluster_info" else "".join(list(columns)[1:2])
        if name in columns:
            return path, looked_up(columns[name], units, "unsorted")
    return None, []


def _sample_rate(folder: Path, hints: Hints) -> float:
    """In Hz. params.py is read as text, and never run."""
    path = folder / "params.py"
    text = _text_of(path) if path.exists() else ""
    given = re.findall(r"^sample_rate\s*=\s*(.*)", text, re.MULTILINE)
    if not given and hints.resolution:
        return 1000 / hints.resolution
    try:
        if 0 < (rate := float(ast.literal_eval(given[-1].strip()[:100]))) < np.inf:
            return rate
    except (IndexError, ValueError, SyntaxError, TypeError):
        pass
    raise InputError(
        f"{path}: found no line `sample_rate = NUMBER`. Write one, or remove it and give the "
        "length of a sample in ms with --resolution."
    )


def _alf_object(folder: Path, name: str) -> dict[str, Path]:
    """Its files, by attribute."""
    found: dict[str, Path] = {}
    for path in sorted(folder.glob(f"*{name}.*.*")) if re.fullmatch(r"\w+", name) else ():
        if (parts := _ALF_NAME.fullmatch(path.name)) and parts[1] == name:
            if path.suffix == ".npy" and parts[2] in found and found[parts[2]].suffix == ".npy":
                raise InputError(
                    f"{path}: {found[parts[2]].name} holds the same. Keep one of them."
                )
            found[parts[2]] = path
    return found


def _alf_columns(files: dict[str, Path]) -> dict[str, Callable[[], Any]]:
    """The rows of all attributes of an object correspond."""
    columns: dict[str, Callable[[], Any]] = {}
    for attribute, path in files.items():
        if path.suffix == ".npy":
            columns[attribute] = partial(lambda path: np.squeeze(load(path)), path)
        elif path.suffix in (".csv", ".tsv", ".pqt", ".parquet"):
            columns |= {str(k): each.to_numpy for k, each in _frame(path).items()}
    return columns


def _frame(path: Path) -> pd.DataFrame:
    try:
        if path.suffix in (".csv", ".tsv"):
            return pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t")
        return pd.read_parquet(path)
    except ImportError:
        warn(f"{path} is ignored. To use its columns, run: pip install pyarrow")
        return pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the file is damaged ({error}).") from None


def alf_table(folder: Path, hints: Hints) -> Table | None:
    """None for another folder. A spike's cluster is a row of the object `clusters`."""
    spikes = _alf_object(folder, "spikes")
    if "times" not in spikes:
        return None
    if "clusters" not in spikes:
        raise InputError(f"{folder}: there is {spikes['times'].name}, but no spikes.clusters.npy.")
    clusters, times = (load(spikes[name]).reshape(-1) for name in ("clusters", "times"))
    table = array_table(str(folder), spike_columns("s", hints, str(folder)), [clusters, times])
    units = _distinct(clusters, folder)

    def of_units(column: Callable[[], Any]) -> Any:
        values = np.atleast_1d(column())
        return values[units] if values.ndim == 1 and len(values) > max(units, default=-1) else ()

    is_asked = hints.select or hints.population_column
    found = _alf_columns(_alf_object(folder, "clusters")) if is_asked else {}
    columns = {name: partial(of_units, each) for name, each in found.items()}
    return replace(with_units(table, units, columns, hints), epochs=partial(_alf_epochs, folder))


def _alf_epochs(folder: Path, name: str, condition: str | None) -> Epochs | None:
    """The session's objects lie above the folders of its probes and sorters."""
    for place in (folder, *folder.resolve().parents[:2]):
        columns = _alf_columns(_alf_object(place, name))
        if "intervals" in columns and (spans := np.atleast_2d(columns["intervals"]())).shape[
            1:
        ] == (2,):
            columns |= {"intervals_0": spans[:, 0].copy, "intervals_1": spans[:, 1].copy}
        if {"intervals_0", "intervals_1"} <= set(columns):
            ends = {"start": columns.pop("intervals_0"), "stop": columns.pop("intervals_1")}
            columns.pop("intervals", None)
            return from_columns(f"{place}, {name}", columns | ends, "s", condition)
    return None
