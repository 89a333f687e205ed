"""For files that list their units, with columns that describe them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.columns import Hints, Table, spike_columns
from nestcov.recordings.events import CHUNK_ROWS, require_few_enough
from nestcov.recordings.labels import Label, in_natural_order, label_of
from nestcov.recordings.messages import warn
from nestcov.recordings.populations import MAX_NEURONS
from nestcov.recordings.selection import column_named
from nestcov.support.arrays import Integers

UnitColumns = Mapping[str, Callable[[], Sequence[Any] | np.ndarray]]
"""Each is read only if it is needed."""


def require_few_units(count: int, where: object) -> None:
    if count > MAX_NEURONS:
        raise InputError(f"{where}: there are more than the limit of {MAX_NEURONS:,} units.")


def with_units(
    table: Table, ids: Sequence[Any], columns: UnitColumns, hints: Hints, usual: str | None = None
) -> Table:
    """With the populations of those that are selected. ``usual`` is the column that gives them."""
    require_few_units(len(ids), table.where)
    labels, columns = [label_of(each) for each in ids], {"id": lambda: ids, **columns}

    def values_of(name: str) -> list[Label]:
        values = columns[column_named(name, columns, table.where)]()
        if len(values) != len(labels):
            raise InputError(f"{table.where}: the column {name!r} lacks one value for each unit.")
        return [label_of(each) for each in values]

    is_kept = hints.select.mask(len(labels), values_of).tolist()
    column = hints.population_column or usual
    names = [str(each) or "unnamed" for each in values_of(column)] if column else ["all"] * len(ids)
    populations: dict[str, list[Label]] = {}
    for label, name, keeps in zip(labels, names, is_kept, strict=True):
        if keeps:
            populations.setdefault(name, []).append(label)
    return replace(
        table,
        populations={name: populations[name] for name in sorted(populations, key=in_natural_order)},
        left_out=[label for label, keeps in zip(labels, is_kept, strict=True) if not keeps],
        source="sorter",
    )


def table_of_trains(where: str, ids: Any, ends: Integers, times: Any, hints: Hints) -> Table:
    """``times`` are in s, unit after unit, and may lie on disk. Each unit's stop at its end."""
    require_few_enough(len(times), where)
    ids = np.asarray(ids)

    def chunks() -> Iterator[dict[int, np.ndarray]]:
        for first in range(0, len(times), CHUNK_ROWS):
            chunk = times[first : first + CHUNK_ROWS]
            counts = np.diff(np.clip(ends - first, 0, len(chunk)), prepend=0)
            yield {0: np.repeat(ids, counts.astype(int)), 1: chunk}

    def place_of(row: int) -> str:
        return f"{where}, unit {ids[np.searchsorted(ends, row, 'right')]}"

    return Table(where, spike_columns("s", hints, where), chunks, place_of, ids.dtype.kind in "USO")


def told_apart(
    where: object, ids: Sequence[Any], groups: Callable[[], Any] | None = None
) -> np.ndarray:
    """Units that share a number get their group in front of it, or else their row behind it."""
    labels = [label_of(each) for each in ids]
    choices: list[Sequence[Label]] = [
        labels,
        [f"{label}#{row}" for row, label in enumerate(labels)],
    ]
    if groups and len(set(labels)) < len(labels) == len(names := groups()):
        choices.insert(1, [f"{label_of(g)}/{n}" for g, n in zip(names, labels, strict=True)])
    found = next(each for each in choices if len(set(each)) == len(each))
    if found is not labels:
        warn(f"{where}: some units share a number, so they are named like {found[0]}.")
    are_numbers = all(isinstance(each, int) and each >= 0 for each in found)
    return np.array(found, int) if are_numbers else np.array([*map(str, found)], object)
