"""Works out from a file's first lines how its table is laid out. What is unclear is asked for."""

import csv
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from nestcov.errors import InputError
from nestcov.recordings.units import is_time_unit, milliseconds_per
from nestcov.support.text_files import open_text

LONGEST_LINE = 10_000
_MOST_LEADING_LINES = 1000
_ID_NAMES = re.compile(
    r"(senders?|neurons?|units?|cells?|nodes?|clusters?|g)?_?(ids?|index|number|no)?"
)
_TIME_NAMES = re.compile(r"(spike_?)?(t|times?|time_?stamps?)|spikes?")
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """What the user has said about the files."""

    time_unit: str | None = None
    resolution: float | None = None
    columns: tuple[str, ...] | None = None
    variable: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class TableFormat:
    path: Path
    first_line: int
    """The number of lines before the data."""
    delimiter: str | None
    """None for any white space."""
    decimal: str
    width: int
    columns: dict[str, int]
    """The positions of "id" and "time", and of "offset" and "value" if there are such."""
    milliseconds: float
    """Per unit of the time column."""
    header: tuple[str, ...]


def split_line(line: str, delimiter: str | None) -> list[str]:
    """The fields, without a comment, quotes and empty ones at the end."""
    text = line.partition("#")[0].strip("\ufeff\r\n\x1a")
    fields = (
        text.split()
        if delimiter is None
        else next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    )
    fields = [field.strip().strip("'\"") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _delimiter(line: str) -> str | None:
    """A comma beside another delimiter is a decimal mark."""
    text = re.sub(r'"[^"]*"', "0", line.partition("#")[0]).strip()
    for delimiter in ";\t|":
        if delimiter in text:
            return delimiter
    return "," if "," in text and not re.search(r"[^,\s]\s+[^,\s]", text) else None


def _is_data(line: str) -> bool:
    fields = split_line(line, _delimiter(line))
    return sum(bool(_NUMBER.fullmatch(field)) for field in fields) >= 2


def _role(name: str) -> tuple[str, str | None]:
    """What a column holds, and for times in which unit if the name says so."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if words == ["time", "offset"]:
        return "offset", None
    unit = words.pop() if len(words) > 1 and is_time_unit(words[-1]) else None
    stem = "_".join(word for word in words if word != "in")
    if _TIME_NAMES.fullmatch(stem) and (unit or stem.rstrip("s") != "spike"):
        return "time", unit
    return ("id" if stem and not unit and _ID_NAMES.fullmatch(stem) else ""), None


def _header(line: str) -> list[str]:
    """The column names, if this line names a neuron and a time column. It may be a comment."""
    text = line.lstrip("#% \t\ufeff")
    for delimiter in (";", "\t", "|", ",", None):
        names = split_line(text, delimiter)
        if {"id", "time"} <= {_role(name)[0] for name in names} and (delimiter or len(names) <= 4):
            return names
    return []


def _leading_lines(path: Path) -> list[str]:
    with open_text(path) as file:
        lines = list(
            itertools.islice(iter(lambda: file.readline(LONGEST_LINE), ""), _MOST_LEADING_LINES)
        )
    for number, line in enumerate(lines, start=1):
        if len(line) >= LONGEST_LINE:
            raise InputError(
                f"{path}, line {number}: longer than the limit of {LONGEST_LINE:,} characters."
            )
    return lines


def read_format(path: Path, hints: Hints) -> TableFormat | None:
    """None if the file holds no rows, as that of a thread without spikes does."""
    lines = _leading_lines(path)
    first = next((n for n, line in enumerate(lines) if _is_data(line)), len(lines))
    named = [(n, names) for n, line in enumerate(lines[:first]) if (names := _header(line))]
    header_line, header = named[-1] if named else (-1, [])
    # A title may stand above the header, but a row that begins like data is a damaged one.
    for number in range(header_line + 1, first):
        if re.match(r"\s*\"?[-+]?\d", lines[number]) and (
            header or first == len(lines) or len(lines[number].split()) < 3
        ):
            raise InputError(
                f"{path}, line {number + 1}: expected a neuron and a time, not "
                f"{lines[number].strip()[:60]!r}."
            )
    if first == len(lines):
        text = [line for line in lines[header_line + 1 :] if split_line(line, _delimiter(line))]
        if text or len(lines) == _MOST_LEADING_LINES:
            raise InputError(f"{path}: found no rows of numbers in the first {len(lines):,} lines.")
        return None
    delimiter = _delimiter(lines[first])
    if header and delimiter is None and len(split_line(lines[header_line], ",")) == len(header):
        delimiter = ","  # text with spaces in it has hidden the commas
    rows = [fields for line in lines[first:] if (fields := split_line(line, delimiter))]
    where = f"{path}, line {(header_line if header else first) + 1}"
    is_nest_2 = not header and path.suffix.lower() == ".gdf" and len(rows[0]) == 2
    columns, unit = _columns(header, len(rows[0]), is_nest_2, hints, where)
    width = len(header) or len(rows[0])
    times = [row[columns["time"]] for row in rows if len(row) > columns["time"]]
    if is_nest_2 and not hints.time_unit:
        # NEST 2 writes milliseconds with decimals, and steps without.
        unit = "ms" if any(re.search("[.,]", time) for time in times) else None
    numbers = [
        row[n] for row in rows for role, n in columns.items() if role != "id" and n < len(row)
    ]
    decimal = hints.decimal or _decimal_mark(numbers, delimiter, where)
    return TableFormat(
        path,
        first,
        delimiter,
        decimal,
        width,
        columns,
        _milliseconds(unit, hints, where),
        tuple(header),
    )


def _columns(
    header: list[str], width: int, is_nest_2: bool, hints: Hints, where: str
) -> tuple[dict[str, int], str | None]:
    names = list(hints.columns or header or (("id", "time") if is_nest_2 else ()))
    if not names:
        raise InputError(
            f"{where}: no header names the neuron and time columns. Give their order with "
            "--columns id,time or --columns time,id."
        )
    roles = [_role(name) for name in names]
    kinds = [kind for kind, _ in roles]
    if hints.columns and len(names) != (len(header) or width):
        raise InputError(
            f"{where}: --columns names {len(names)} columns, but the file has "
            f"{len(header) or width}."
        )
    if kinds.count("id") != 1 or kinds.count("time") != 1:
        raise InputError(
            f"{where}: among the columns {', '.join(names)}, exactly one must be the neuron and "
            "one "
            "the time. Name them with --columns, such as --columns id,time,skip."
        )
    columns = {kind: index for index, kind in enumerate(kinds) if kind}
    others = {name.lower(): index for index, name in enumerate(names) if not kinds[index]}
    if hints.variable:
        if hints.variable.lower() not in others:
            raise InputError(
                f"{where}: there is no column {hints.variable!r} beside the neuron and the time."
            )
        columns["value"] = others[hints.variable.lower()]
    elif others and not hints.columns and names[0].lower() == "sender":
        raise InputError(
            f"{where}: this looks like sampled values ({', '.join(others)}), not spikes. Choose "
            "one "
            "with --variable, or ignore them with --columns."
        )
    unit = roles[columns["time"]][1]
    if hints.columns and header and not unit:
        unit = _role(header[columns["time"]])[1]
    return columns, unit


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


def _decimal_mark(numbers: list[str], delimiter: str | None, where: str) -> str:
    with_comma = [number for number in numbers if "," in number]
    with_point = [number for number in numbers if "." in number]
    if with_comma and with_point:
        raise InputError(
            f"{where}: the numbers mix commas and points ({with_comma[0]}, {with_point[0]}). "
            "Save them without thousands separators."
        )
    mark, marked = (",", with_comma) if with_comma else (".", with_point)
    # A spreadsheet's 1.234 among plain numbers below a thousand may well be 1234.
    is_unusual = (mark == ",") != (delimiter == ";")
    could_group = all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", number) for number in marked)
    if marked and is_unusual and could_group and len(marked) < len(numbers):
        raise InputError(
            f"{where}: in {marked[0]} the {mark!r} may be a decimal mark or a thousands separator. "
            f"Give --decimal {mark!r} if it is the first, or else save the file without separators."
        )
    return mark if marked or delimiter != ";" else ","
