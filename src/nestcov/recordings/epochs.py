"""Intervals of time that the user names: trials, or the parts of a recording that count."""

import csv
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.labels import Label, as_columns, differing_in_case, label_of
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.numpy_files import is_archive, plain_arrays
from nestcov.recordings.selection import column_named
from nestcov.recordings.table_format import NUMBER, decimal_mark, delimiter_of, split_line
from nestcov.recordings.text_files import first_bytes
from nestcov.recordings.time_units import is_time_unit, milliseconds_per
from nestcov.support.arrays import Floats
from nestcov.support.text_files import read_small_text

MAX_EPOCHS = 1_000_000
_LONGEST_FILE = 100_000_000
_MAX_TITLES = 50
_MISSING = "", "nan", "na", "n/a"
_ROLES = {
    "start": r"(t|trial|epoch)?_?(start|begin|onset)s?(_?times?)?",
    "stop": r"(t|trial|epoch)?_?(stop|end|offset)s?(_?times?)?",
    "duration": r"durations?",
    "condition": r"conditions?|trial_type",
    "trial": r"trials?_?(ids?|index|idx|number|num|no|nr)?",
}
Columns = Mapping[str, Callable[[], Any]]


@dataclass(frozen=True, eq=False)
class Epochs:
    where: str
    spans: Floats
    """By [epoch, end]."""
    milliseconds: float | None
    """Per unit of the spans, if that is known."""
    conditions: tuple[str, ...] = ()
    trials: tuple[Label, ...] = ()
    unused: tuple[str, ...] = ()
    """Columns that could be the conditions, where there are none."""

    def in_ms(self, recording: Floats | None) -> Floats:
        """``recording`` is the span of the spikes, which tells seconds from milliseconds."""
        if self.milliseconds:
            return self.spans * self.milliseconds
        if recording is None:
            raise InputError(f"{self.where}: name the times' unit, as in start_s or start_ms.")
        within = {
            unit: np.mean((spans[:, 1] > recording[0]) & (spans[:, 0] < recording[1]))
            for unit, spans in (("s", self.spans * 1000), ("ms", self.spans))
        }
        # Times in ms that are read as s lie far beyond the end, and so only the first epoch fits.
        reach = self.spans[:, 1].min() * 1000 <= 10 * max(recording[1], np.ptp(recording))
        unit = "s" if reach and within["s"] >= 0.3 * within["ms"] else "ms"
        warn(
            f"{self.where}: the header does not say the times' unit. They are read as {unit}, "
            f"which fits the spikes. Name the columns start_{unit} and stop_{unit} to say so."
        )
        return self.spans * milliseconds_per(unit, None)


def _role(name: str) -> tuple[str, str | None]:
    """With the unit of time, if the name has one."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    unit = words.pop() if len(words) > 1 and is_time_unit(words[-1]) else None
    stem = "_".join(word for word in words if word != "in")
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, stem)), ""), unit


def is_an_end(name: str) -> bool:
    return _role(name)[0] in ("start", "stop", "duration")


def _names_epochs(names: Sequence[str]) -> bool:
    roles = {_role(name)[0] for name in names}
    return "start" in roles and bool(roles & {"stop", "duration"})


def from_columns(
    where: str,
    columns: Columns,
    unit: str | None,
    condition: str | None,
    resolution: float | None = None,
    place_of: Callable[[int], str] = "row {}".format,
) -> Epochs:
    """``unit`` is that of times whose name does not say. ``condition`` names columns."""
    named: dict[str, list[str]] = {}
    for name in columns:
        named.setdefault(_role(name)[0], []).append(name)
    ends = [named.get("start", []), named.get("stop") or named.get("duration", [])]
    if [*map(len, ends)] != [1, 1]:
        raise InputError(
            f"{where}: the epochs need one column start and one column stop, not {listed(columns)}."
        )
    names = [each[0] for each in ends]
    try:
        spans = np.column_stack([np.asarray(columns[name](), float) for name in names])
    except (TypeError, ValueError):
        raise InputError(f"{where}: {' and '.join(names)} must be numbers, and as many.") from None
    if not 1 <= len(spans) <= MAX_EPOCHS or spans.shape[1] != 2:
        raise InputError(f"{where}: there must be 1 to {MAX_EPOCHS:,} epochs.")
    own = [_role(name)[1] for name in names]
    units = [each or next(filter(None, own), unit) for each in own]
    spans *= [milliseconds_per(each, resolution) if each else 1 for each in units]
    spans[:, 1] += 0 if "stop" in named else spans[:, 0]
    for row in np.flatnonzero(spans[:, 1] < spans[:, 0])[:1].tolist():
        raise InputError(f"{where}, {place_of(row)}: this epoch stops before it starts.")
    if not (is_kept := np.isfinite(spans).all(axis=1) & (spans[:, 1] > spans[:, 0])).all():
        first = f"{where}, {place_of(int(is_kept.argmin()))}"
        if not is_kept.any():
            raise InputError(f"{first}: no epoch has a start and a later stop.")
        warn(f"{first}: {(~is_kept).sum():,} epochs lack a time or any length, and are left out.")

    def labels(name: str) -> list[Label]:
        values = list(columns[name]())
        if len(values) != len(spans):
            raise InputError(f"{where}: the column {name!r} lacks one value for each epoch.")
        return [label_of(each) for each, keeps in zip(values, is_kept, strict=True) if keeps]

    wanted = named.get("condition", [])[:1]
    if condition:
        wanted = [column_named(each, columns, where) for each in condition.split(",")]
    conditions = ["/".join(map(str, each)) for each in zip(*map(labels, wanted), strict=True)]
    if alike := differing_in_case(conditions):
        warn(f"{where}: the conditions {alike} differ only in their case, and count as two.")
    return Epochs(
        where,
        spans[is_kept],
        1.0 if units[0] else None,
        tuple(each or "none" for each in conditions),
        tuple(labels(named["trial"][0])) if "trial" in named else (),
        () if wanted else tuple(name for name in named.get("", ()) if name.strip()),
    )


def read_epochs(
    epochs: Any,
    condition: str | None = None,
    unit: str | None = None,
    resolution: float | None = None,
) -> Epochs | None:
    """From a file, a table in memory, or rows of a start and a stop. Those in memory are in ms."""
    if epochs is None:
        if condition:
            raise InputError("A column of conditions needs the epochs that have it.")
        return None
    if isinstance(epochs, str | os.PathLike):
        return _from_file(Path(epochs), condition, unit, resolution)
    unit, pynapple = "ms", sys.modules.get("pynapple")
    if pynapple and isinstance(epochs, pynapple.IntervalSet):
        epochs, unit = epochs.as_dataframe(), "s"
    if not hasattr(epochs, "keys"):
        try:
            columns = list(zip(*epochs, strict=True))
            epochs = dict(zip(("start", "stop", "condition")[: len(columns)], columns, strict=True))
        except (TypeError, ValueError):
            raise InputError("epochs must be a table, or rows of a start and a stop.") from None
    return from_columns("epochs", as_columns(epochs), unit, condition)


def _from_file(
    path: Path, condition: str | None, unit: str | None, resolution: float | None
) -> Epochs:
    if is_archive(first_bytes(path)):  # pynapple's IntervalSet, in seconds
        arrays = plain_arrays(path)
        unit = "s" if "type" in arrays else unit
        arrays.pop("type", None)
        return from_columns(str(path), as_columns(arrays), unit, condition, resolution)
    lines = read_small_text(path, _LONGEST_FILE).splitlines()
    if len(lines) > 2 * MAX_EPOCHS:
        raise InputError(f"{path}: there must be 1 to {MAX_EPOCHS:,} epochs.")
    try:
        header, delimiter, names = _header(path, lines)
        rows = {
            number: fields
            for number, line in enumerate(lines[header + 1 :], start=header + 2)
            if (fields := split_line(line, delimiter)) and line.lstrip("\ufeff") != lines[header]
        }
    except csv.Error as error:
        raise InputError(f"{path}: this is no table ({error}).") from None
    if rows and all(
        len(row) == len(names) + 1 and lines[n - 1][:1] == '"' for n, row in rows.items()
    ):
        names = ["", *names]  # R gives its row names no name
    is_time = [is_an_end(name) for name in names]
    cells = [_cells(f"{path}, line {n}", row, is_time) for n, row in rows.items()]
    decimal_mark(
        [row[n] for row in rows.values() for n in np.flatnonzero(is_time)],
        delimiter,
        str(path),
        can_be_told=False,
    )
    columns = {name: [row[n] for row in cells] for n, name in enumerate(names)}
    if len(columns) < len(names) - max(names.count("") - 1, 0):
        raise InputError(f"{path}, line {header + 1}: two columns have the same name.")
    numbers = list(rows)
    return from_columns(
        str(path), as_columns(columns), unit, condition, resolution, lambda n: f"line {numbers[n]}"
    )


def _header(path: Path, lines: list[str]) -> tuple[int, str | None, list[str]]:
    for number, line in enumerate(lines[:_MAX_TITLES]):
        text = line.lstrip("#% \ufeff")
        for delimiter in dict.fromkeys([*";\t|,", delimiter_of(text)]):
            names = split_line(re.sub(r" +(?=[(\[])", "", text), delimiter)
            if _names_epochs(names):
                return number, delimiter, names
    raise InputError(
        f"{path}: found no header that names the epochs' columns, such as start_s,stop_s,condition."
    )


def _cells(where: str, fields: list[str], is_time: list[bool]) -> list[Any]:
    if not len(is_time) - is_time[::-1].index(True) <= len(fields) <= len(is_time):
        raise InputError(f"{where}: expected {len(is_time)} columns, but found {len(fields)}.")
    cells: list[Any] = fields + [""] * (len(is_time) - len(fields))
    for index in np.flatnonzero(is_time).tolist():
        text = "nan" if cells[index].lower() in _MISSING else cells[index]
        if not NUMBER.fullmatch(text) or text.count(",") + text.count(".") > 1:
            raise InputError(f"{where}: the time {text[:40]!r} is not a plain number.")
        cells[index] = float(text.replace(",", ".").replace("−", "-"))
    return cells
