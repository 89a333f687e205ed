"""SONATA's spike reports and NWB's units table."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from nestcov.errors import InputError, NestcovWarning
from nestcov.recordings.array_files import array_table
from nestcov.recordings.columns import Hints, Label, Table, spike_columns
from nestcov.recordings.events import CHUNK_ROWS, require_few_enough
from nestcov.recordings.populations import MOST_NEURONS
from nestcov.support.text_files import require_plausible_expansion


def hdf5_tables(path: Path, file: Any, hints: Hints) -> list[Table]:
    """They read from the open file."""
    if isinstance(file.get("units"), h5py.Group):
        return [_units(path, file["units"], hints)]
    if not isinstance(spikes := file.get("spikes"), h5py.Group):
        raise InputError(f"{path}: this has neither SONATA's /spikes nor NWB's /units.")
    if "gids" in spikes:  # from before SONATA had populations
        return [_report(path, spikes, "gids", hints)]
    groups = {name: each for name, each in spikes.items() if isinstance(each, h5py.Group)}
    return [
        _in_population(_report(path, each, "node_ids", hints), name)
        for name, each in groups.items()
    ]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _dataset(path: Path, group: Any, name: str) -> Any:
    """Checked before any of it is read."""
    where, found = f"{path}, {group.name}/{name}", group.get(name)
    if not isinstance(found, h5py.Dataset) or found.ndim != 1:
        raise InputError(f"{where}: this is missing, or is no list.")
    if found.external or found.is_virtual:
        raise InputError(f"{where}: this lies in another file. Copy it into this one.")
    require_few_enough(len(found), where)
    require_plausible_expansion(where, found.nbytes, found.id.get_storage_size())
    return found


def _report(path: Path, group: Any, ids: str, hints: Hints) -> Table:
    where, times = f"{path}, {group.name}", _dataset(path, group, "timestamps")
    unit = _text(times.attrs.get("units", hints.time_unit or "ms"))
    return array_table(
        where, spike_columns(unit, hints, where), [_dataset(path, group, ids), times]
    )


def _in_population(table: Table, name: str) -> Table:
    def chunks() -> Iterator[dict[int, Any]]:
        for chunk in table.chunks():
            yield {
                **chunk,
                2: pd.Categorical.from_codes(np.zeros(len(chunk[0]), np.int8), pd.Index([name])),
            }

    roles = (*table.columns.roles, "population")
    return replace(table, columns=replace(table.columns, names=roles, roles=roles), chunks=chunks)


def _units(path: Path, units: Any, hints: Hints) -> Table:
    times, ends, ids = (
        _dataset(path, units, n) for n in ("spike_times", "spike_times_index", "id")
    )
    if max(len(ids), len(ends)) > MOST_NEURONS:
        raise InputError(f"{path}: there are more than the limit of {MOST_NEURONS:,} units.")
    ends, ids = ends[:].astype(np.int64), ids[:]
    if (
        len(ends) != len(ids)
        or (np.diff(ends, prepend=0) < 0).any()
        or ends[-1:].sum() != len(times)
    ):
        raise InputError(f"{path}: /units/spike_times_index does not fit the units' spike times.")
    _warn_of_gaps(path, units)

    def chunks() -> Iterator[dict[int, np.ndarray]]:
        for first in range(0, len(times), CHUNK_ROWS):
            chunk = times[first : first + CHUNK_ROWS]
            yield {0: ids[np.searchsorted(ends, first + np.arange(len(chunk)), "right")], 1: chunk}

    def place_of(row: int) -> str:
        return f"{path}, unit {ids[np.searchsorted(ends, row, 'right')]}"

    names = ["all"] * len(ids)
    if column := hints.population_column:
        if column not in units or f"{column}_index" in units or units[column].shape != ids.shape:
            raise InputError(f"{path}: the units have no column {column!r} with one value each.")
        values = _dataset(path, units, column)[:]
        names = [
            units.file[each].name.rpartition("/")[2]
            if isinstance(each, h5py.Reference)
            else _text(each)
            for each in values
        ]
    populations: dict[str, list[Label]] = {name: [] for name in sorted(set(names))}
    for name, unit in zip(names, ids.tolist(), strict=True):
        populations[name].append(unit)
    columns = spike_columns("s", hints, str(path))
    return Table(str(path), columns, chunks, place_of, populations=populations)


def _warn_of_gaps(path: Path, units: Any) -> None:
    intervals = units.get("obs_intervals")
    if isinstance(intervals, h5py.Dataset) and len(np.unique(intervals[:CHUNK_ROWS], axis=0)) > 1:
        message = (
            f"{path}: the units' obs_intervals have gaps, or differ. A time without observation "
            "counts as silence, so choose --start and --stop within one interval."
        )
        warnings.warn(message, NestcovWarning, stacklevel=2)
