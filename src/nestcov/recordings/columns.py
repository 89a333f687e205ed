"""What each column of a table holds, from its name or from what the user has said."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.labels import Label
from nestcov.recordings.messages import warn
from nestcov.recordings.selection import Selection
from nestcov.recordings.time_units import is_time_unit, milliseconds_per
from nestcov.support.arrays import Floats

_ROLES = {
    "id": (
        r"(spike_)?(senders?|neurons?|units?|cells?|nodes?|clusters?)"
        r"_?(ids?|index|indices|idx|number|no|name)?|g?_?ids?|i"
    ),
    "weak id": r"index|indices|number|no",
    "time": r"(spike_?)?(t|times?|time_?stamps?)",
    "trial": r"(trial|sweep|repetition|repeat|rep|episode)s?_?(ids?|index|idx|number|num|no|nr)?",
    "population": r"(node_)?pop(ulation)?s?(_name)?",
    "probe": r"(probe|shank|tetrode|electrode_group)s?_?(ids?|index|idx|number|num|no|nr|name)?",
    "condition": r"conditions?",
}
TRAIN_COLUMNS = ("train",), ("id", "train")
_ONLY_BY_USER = "group", "skip"


@dataclass(frozen=True)
class Hints:
    """What the user has said about the files."""

    time_unit: str | None = None
    resolution: float | None = None
    columns: tuple[str, ...] | None = None
    variable: str | None = None
    decimal: str | None = None
    population_column: str | None = None
    select: Selection = field(default_factory=Selection)
    files_are: str | None = None
    has_populations: bool = False


@dataclass(frozen=True)
class Columns:
    names: tuple[str, ...]
    roles: tuple[str, ...]
    """Also "offset", "value" and "group", or "skip", or "" for one that may or may not matter."""
    milliseconds: float
    """Per unit of the time column."""

    def of(self, *roles: str) -> list[int]:
        return [index for index, role in enumerate(self.roles) if role in roles]


@dataclass(frozen=True)
class Table:
    """One file's rows."""

    where: str
    columns: Columns
    chunks: Callable[[], Iterable[Mapping[int, np.ndarray]]]
    """Give all columns that are not skipped, by position."""
    place_of: Callable[[int], str]
    """Names a row, counted from 0."""
    has_names: bool = False
    """For its neurons, in place of numbers."""
    populations: Mapping[str, Sequence[Label]] | None = None
    """Where the file lists its neurons, the silent ones too."""
    source: Literal["simulator", "sorter", "unknown"] = "unknown"
    """A simulator's IDs hold across its files. A sorter's file lists units of its own."""
    left_out: Collection[Label] = ()
    """The listed units that are not selected."""
    observed: Floats | Mapping[Label, Floats] | None = None
    """Merged intervals in ms, of all units or of each. An end that is not known is infinite."""
    epochs: Callable[[str, str | None], Any] | None = None
    """Gives the file's own `Epochs` of that name, with that column of conditions, or None."""
    clock: str | None = None
    """The moment from which the times count."""


def role_of(name: str) -> tuple[str, str | None]:
    """What a column holds, and for times in which unit if the name says so."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if words == ["time", "offset"]:
        return "offset", None
    unit = words.pop() if len(words) > 1 and is_time_unit(words[-1]) else None
    stem = "_".join(word for word in words if word != "in")
    if unit:
        return ("time", unit) if re.fullmatch(f"{_ROLES['time']}|spikes?", stem) else ("", None)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, stem)), ""), None


def names_a_spike_table(names: Iterable[str]) -> bool:
    roles = {role_of(name)[0] for name in names}
    return "time" in roles and bool(roles & {"id", "weak id"})


def choose_columns(
    header: Sequence[str], width: int, hints: Hints, where: str, unit: str | None = None
) -> Columns:
    """``unit`` is that of the times by the format's own rules."""
    given = list(hints.columns or header)
    if not given:
        raise InputError(
            f"{where}: no header names the neuron and time columns. Give their order with "
            "--columns id,time or --columns time,id."
        )
    if len(given) != width:
        raise InputError(
            f"{where}: --columns names {len(given)} columns, but the file has {width}."
        )
    roles = [role_of(name)[0] for name in given]
    roles = [role.replace("weak id", "" if "id" in roles else "id") for role in roles]
    if hints.columns:  # a name of the user's that means nothing is one to leave out
        roles = [
            name.lower() if name.lower() in _ONLY_BY_USER else role or "skip"
            for name, role in zip(given, roles, strict=True)
        ]
    if roles.count("id") != 1 or roles.count("time") != 1:
        raise InputError(
            f"{where}: among the columns {', '.join(given)}, exactly one must be the neuron and "
            "one the time. Name them with --columns, such as --columns id,time,skip."
        )
    if "trial" not in roles:  # without trials, it is just another column
        roles = [role.replace("condition", "skip" if hints.columns else "") for role in roles]
    if hints.columns and header:
        wanted = [name.casefold() for name in hints.select.columns]
        roles = [
            "" if r == "skip" and n.casefold() in wanted else r
            for n, r in zip(header, roles, strict=True)
        ]
    if hints.population_column:
        roles = [role.replace("population", "") for role in roles]
        roles[_named(hints.population_column, [given, header], roles, where)] = "population"
    others = [name for name, role in zip(given, roles, strict=True) if not role]
    if hints.variable:
        roles[_named(hints.variable, [given], roles, where)] = "value"
        roles = [role or "skip" for role in roles]
    elif others and given[0].lower() == "sender":
        raise InputError(
            f"{where}: this looks like sampled values ({', '.join(others)}), not spikes. Choose "
            "one with --variable, or ignore them with --columns."
        )
    time = roles.index("time")
    named = role_of(given[time])[1] or (role_of(header[time])[1] if header else None)
    return Columns(tuple(header or given), tuple(roles), _milliseconds(named or unit, hints, where))


def _named(name: str, namings: list[Sequence[str]], roles: list[str], where: str) -> int:
    for names in namings:
        for index, each in enumerate(names):
            if each.lower() == name.lower() and roles[index] not in ("id", "time"):
                return index
    raise InputError(f"{where}: there is no column {name!r} beside the neuron and the time.")


def _milliseconds(unit: str | None, hints: Hints, where: str) -> float:
    try:
        factors = {
            milliseconds_per(each, hints.resolution) for each in (unit, hints.time_unit) if each
        }
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if not factors:
        raise InputError(
            f"{where}: the file does not say the times' unit. Give it with --time-unit ms, s, us "
            "or steps."
        )
    if len(factors) > 1:
        raise InputError(
            f"{where}: the times are in {unit}, but --time-unit says {hints.time_unit}."
        )
    return factors.pop()


def spike_columns(unit: str | None, hints: Hints, where: str) -> Columns:
    """For a format that fixes its columns: the neuron, and the time."""
    if hints.variable:
        raise InputError(f"{where}: this holds spikes, and no variable {hints.variable!r}.")
    unused = ["--columns"] * (hints.columns not in (None, *TRAIN_COLUMNS)) + ["--decimal"] * bool(
        hints.decimal
    )
    if unused:
        warn(f"{where}: this format has no use for {' and '.join(unused)}.")
    roles = "id", "time"
    return Columns(roles, roles, _milliseconds(unit, hints, where))


def sample_columns(rate: float, hints: Hints, where: str) -> Columns:
    """The same, for times that count samples at this rate in Hz."""
    if not isinstance(rate, int | float) or not 0 < rate < np.inf:
        raise InputError(f"{where}: the sampling rate must be a positive number.")
    is_other = hints.resolution and not np.isclose(hints.resolution * rate, 1000)
    if is_other or hints.time_unit not in (None, "step", "steps"):
        warn(f"{where}: the times count its samples at {rate:g} Hz, and no given unit or step.")
    return spike_columns("steps", replace(hints, time_unit=None, resolution=1000 / rate), where)
