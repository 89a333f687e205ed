"""Intervals of time that the user names: trials, windows around events, or the time that counts."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.columns import TRIAL, role_of
from nestcov.recordings.hints import Hints
from nestcov.recordings.labels import Label, LazyColumns, as_columns, label_of
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.numpy_files import is_archive, load, plain_arrays
from nestcov.recordings.selection import column_named
from nestcov.recordings.text_files import first_bytes
from nestcov.recordings.text_table import read_columns
from nestcov.recordings.time_units import milliseconds_per
from nestcov.support.arrays import Floats, Numbers

MAX_EPOCHS = 1_000_000
_OF_EPOCH = r"(t|trial|epoch|stim|stimulus|event)?_?"
_ROLES = {
    "start": _OF_EPOCH + r"(start|begin|onset)s?(_?times?)?",
    "stop": _OF_EPOCH + r"(stop|end|offset)s?(_?times?)?",
    "duration": r"durations?",
    "condition": r"conditions?|trial_type",
    "trial": TRIAL,
    "time": _OF_EPOCH + r"(t|times?|time_?stamps?)",
}


def _as_floats(values: Any) -> Floats:
    return np.asarray(values, dtype=float)


@dataclass(frozen=True)
class EpochTable:
    where: str
    columns: LazyColumns
    unit: str | None
    """Of its times, by the format's own rules."""
    ends: tuple[str, str | None] | None = None
    """The columns of the start and the stop, where the format fixes them."""
    is_relative: bool = False
    """Whether each row's times count from its own trial's zero."""
    place_of: Callable[[int], str] = "row {}".format
    numbers: Callable[[Any], Floats] = _as_floats


@dataclass(frozen=True, eq=False)
class Epochs:
    """Times are in ms, and all goes by the table's rows."""

    where: str
    spans: Floats
    """By [epoch, end]. An event has no stop, and so an infinite one."""
    starts: Floats
    """Of the trials, which differ from those of the spans where these begin at an event."""
    is_used: Numbers
    is_relative: bool
    conditions: tuple[str, ...] = ()
    trials: tuple[Label, ...] = ()
    unused: tuple[str, ...] = ()
    """Columns that could be the conditions, where there are none."""


def epoch_table(epochs: Any, hints: Hints) -> EpochTable:
    """From a file, a table in memory, rows of a start and a stop, or onsets. Those in memory are in
    ms."""
    if isinstance(epochs, str | os.PathLike):
        return _from_file(Path(epochs), hints)
    unit, pynapple = "ms", sys.modules.get("pynapple")
    if pynapple and isinstance(epochs, pynapple.IntervalSet):
        epochs, unit = epochs.as_dataframe(), "s"
    if not hasattr(epochs, "keys") or getattr(epochs, "ndim", 2) == 1:
        epochs = _by_position(epochs, "epochs")
    return EpochTable("epochs", as_columns(epochs), unit)


def _by_position(rows: Any, where: object) -> dict[str, Any]:
    try:
        columns = list(zip(*(row if np.iterable(row) else [row] for row in rows), strict=True))
        return dict(zip(("start", "stop", "condition")[: len(columns)], columns, strict=True))
    except (TypeError, ValueError):
        raise InputError(
            f"{where}: expected a table, onsets, or rows of a start and a stop."
        ) from None


def _is_header(names: Sequence[str]) -> bool:
    return any(role_of(name, _ROLES)[0] in ("start", "time") for name in names)


def _from_file(path: Path, hints: Hints) -> EpochTable:
    start = first_bytes(path)
    if start.startswith(b"\x93NUMPY"):
        return EpochTable(
            str(path), as_columns(_by_position(load(path)[: MAX_EPOCHS + 1], path)), None
        )
    if is_archive(start):  # pynapple's IntervalSet has a type, and is in seconds
        arrays = plain_arrays(path)
        unit = None if arrays.pop("type", None) is None else "s"
        return EpochTable(str(path), as_columns(arrays), unit)
    table, frame = read_columns(path, _is_header, MAX_EPOCHS)
    if not table.header and frame.shape[1] > 1:
        raise InputError(f"{path}: no header names the columns, such as start_s,stop_s,condition.")
    for name in (each for each in table.header if role_of(each, _ROLES)[0] == "stop"):
        if len(cut := frame.index[frame[name] == ""]) and (frame.loc[cut[0], name:] == "").all():
            raise InputError(f"{path}, line {cut[0]}: expected {frame.shape[1]} columns.")
    frame = frame if table.header else frame.set_axis(["onset"], axis=1)

    def numbers(texts: Any) -> Floats:
        mark = table.decimal_mark([list(frame).index(texts.name)], hints.use("decimal"))
        return table.numbers(texts, mark, "time", may_lack=True)

    # The events of a BIDS data set are in seconds.
    unit = "s" if path.name.endswith("events.tsv") and "onset" in frame else None
    place_of = lambda row: f"line {frame.index[row]}"  # noqa: E731
    return EpochTable(str(path), as_columns(frame), unit, place_of=place_of, numbers=numbers)


def epochs_of(
    table: EpochTable, hints: Hints, condition: str | None, align: str | None, unit: str | None
) -> Epochs:
    """``condition`` and ``align`` name columns. ``unit`` is the user's for this table."""
    where, columns, named = table.where, table.columns, dict[str, list[str]]()
    for name in columns:
        named.setdefault(role_of(name, _ROLES)[0], []).append(name)
    event = column_named(align, columns, where) if align else None
    first, last = table.ends or _ends_among(named, event, table)
    names = [name for name in (first, None if event else last, event) if name]
    times = dict(zip(names, _in_ms(table, names, hints, unit), strict=True))
    starts = times[event or first]
    stops = np.full(len(starts), np.inf)
    if last and not event:
        if table.ends or last not in named.get("duration", ()):
            stops = times[last]
        elif times[last].any():  # durations of zero throughout mark events
            stops = starts + times[last]
    if not 1 <= len(starts) <= MAX_EPOCHS:
        raise InputError(f"{where}: there must be 1 to {MAX_EPOCHS:,} epochs.")
    if len(reversed_rows := np.flatnonzero(stops < starts)):
        raise InputError(
            f"{where}, {table.place_of(reversed_rows[0])}: this epoch stops before it starts."
        )

    def labels(name: str) -> list[Label]:
        values = list(columns[column_named(name, columns, where)]())
        if len(values) != len(starts):
            raise InputError(f"{where}: the column {name!r} lacks one value for each epoch.")
        return [label_of(each) for each in values]

    is_selected = hints.select_trials.mask(len(starts), labels)
    hints.select_trials.require_a_match("trial")
    if (is_void := is_selected & ~(np.isfinite(starts) & (stops > starts))).any():
        place = f"{where}, {table.place_of(int(is_void.argmax()))}"
        if is_void.sum() == is_selected.sum():
            raise InputError(f"{place}: no epoch has a start and a later stop.")
        warn(f"{place}: {is_void.sum():,} epochs lack a time or any length, and are left out.")
    wanted = condition.split(",") if condition else named.get("condition", [])[:1]
    conditions = ("/".join(map(str, each)) for each in zip(*map(labels, wanted), strict=True))
    return Epochs(
        where,
        np.column_stack([starts, stops]),
        times[first],
        is_selected & ~is_void,
        table.is_relative,
        tuple(str(hints.spelling.of("condition", each or "none")) for each in conditions),
        tuple(labels(named["trial"][0])) if "trial" in named else (),
        () if wanted else tuple(name for name in named.get("", ()) if name not in (first, last)),
    )


def _ends_among(
    named: dict[str, list[str]], event: str | None, table: EpochTable
) -> tuple[str, str | None]:
    starts = named.get("start") or named.get("time") or []
    starts = [event] if event and len(starts) != 1 else starts or list(table.columns)
    stops = named.get("stop") or named.get("duration") or []
    if len(starts) != 1 or (len(stops) > 1 and not event):
        raise InputError(
            f"{table.where}: the epochs need one column start and one column stop, not "
            f"{listed(table.columns)}. For windows around the times of one column, give --align."
        )
    return starts[0], stops[0] if stops else None


def _in_ms(table: EpochTable, names: list[str], hints: Hints, given: str | None) -> Floats:
    """A column without a unit in its name has that of the others."""
    own = [None if table.ends else role_of(name, _ROLES)[1] for name in names]
    stated = next(filter(None, own), None if table.where == "epochs" and given else table.unit)
    if (
        stated
        and given
        and milliseconds_per(stated, hints.resolution) != milliseconds_per(given, hints.resolution)
    ):
        raise InputError(
            f"{table.where}: the times are in {stated}, but --epochs-unit says {given}."
        )
    if not (unit := stated or given or hints.time_unit):
        raise InputError(
            f"{table.where}: the table does not say the times' unit. Give it with --epochs-unit s "
            "or ms, or name the columns like start_s."
        )
    try:
        times = np.array([table.numbers(table.columns[name]()) for name in names])
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        times = np.zeros(0)
    if times.ndim != 2:
        raise InputError(f"{table.where}: {' and '.join(names)} must be numbers, and as many.")
    return times * [[milliseconds_per(each or unit, hints.resolution)] for each in own]


def read_epochs(
    epochs: Any,
    hints: Hints,
    condition: str | None = None,
    align: str | None = None,
    unit: str | None = None,
) -> Epochs | None:
    """``epochs`` is an `EpochTable`, or anything that `epoch_table` takes."""
    if epochs is not None:
        table = epochs if isinstance(epochs, EpochTable) else epoch_table(epochs, hints)
        return epochs_of(table, hints, condition, align, unit)
    options = {"--condition": condition, "--align": align, "--epochs-unit": unit}
    for option, value in (options | {"--select-trials": hints.select_trials}).items():
        if value:
            raise InputError(f"{option} is for a table of epochs. Give that with --epochs.")
    return None
