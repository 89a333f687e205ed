"""Works out from a file's first lines how its table is laid out. What is unclear is asked for."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from nestcov.errors import InputError
from nestcov.recordings.columns import Columns, Hints, choose_columns, names_a_spike_table, role_of
from nestcov.recordings.time_units import is_time_unit

LONGEST_LINE = 10_000
MAX_LEADING_LINES = 1000
NUMBER = re.compile(r"[+\-−]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)
_NO_COMMENT = r"(?!N/A|(?:VALUE|REF|NUM|NULL|DIV/0)!|NAME\?)"
COMMENT = re.compile(rf'^[ \t]*#{_NO_COMMENT}.*|[ \t]#(?!\d){_NO_COMMENT}[^"\n]*$', re.MULTILINE)
"""A # belongs to a name such as ch1#2 or "unit #2", and to a spreadsheet's error."""
_SONATA = {"timestamps", "population", "node_ids"}
_SECOND_WORDS = {"in", "id", "ids", "index", "number", "no", "no.", "name"}


@dataclass(frozen=True)
class TableFormat:
    path: Path
    first_line: int
    """The number of lines before the data."""
    delimiter: str | None
    """None for any white space."""
    decimal: str
    columns: Columns
    header: str
    """Its line."""
    has_names: bool
    notes: dict[str, str]
    """The lines `# key = value`, as PyNN writes them."""
    is_of_simulator: bool


def split_line(line: str, delimiter: str | None) -> list[str]:
    """The fields, without a comment, quotes and empty ones at the end."""
    text = COMMENT.sub("", line.strip("\ufeff\r\n\x1a"))
    if delimiter is None:
        fields = re.findall(r'"[^"]*"|\S+', text)
    else:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    fields = [field.strip().strip("'\"") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def delimiter_of(line: str) -> str | None:
    """A comma beside another delimiter is a decimal mark."""
    text = re.sub(r'"[^"]*"', "0", COMMENT.sub("", line)).strip()
    for delimiter in ";\t|":
        if delimiter in text:
            return delimiter
    return "," if "," in text and not re.search(r"[^,\s]\s+[^,\s]", text) else None


def _numbers_in(line: str, delimiter: str | None) -> int:
    return sum(bool(NUMBER.fullmatch(field)) for field in split_line(line, delimiter))


def _joined(words: list[str]) -> list[str]:
    """Names that spaces have torn apart, such as `spike time (ms)` and `neuron id`."""
    names: list[str] = []
    for word in words:
        last, plain = names[-1].lower() if names else "", word.lower()
        is_unit = role_of(last)[0] == "time" and is_time_unit(plain.strip("/"))
        is_second = plain in _SECOND_WORDS and role_of(f"{last} {plain}")[0]
        if names and (word[:1] in "([" or is_unit or is_second or last in ("spike", "spikes")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _readings(line: str) -> list[tuple[str | None, list[str]]]:
    """The ways to take this line for a header, which may be a comment, with their delimiters."""
    text = line.lstrip("#% \ufeff").rstrip()
    words = split_line(text, None)
    found: list[tuple[str | None, list[str]]] = [(each, split_line(text, each)) for each in ";\t|,"]
    found += [(None, re.split(r"\s{2,}", text)), (None, _joined(words)), (None, words)]
    return [(delimiter, names) for delimiter, names in found if names_a_spike_table(names)]


def _fitted(line: str, row: str) -> tuple[str | None, list[str]] | None:
    """The delimiter and the names with which this header fits that row."""
    readings = _readings(line)
    for missing in (0, 1, -1):  # R gives its row names no name, and a last field may be empty
        for own, names in readings:
            for delimiter in dict.fromkeys([own or delimiter_of(row), delimiter_of(row)]):
                fields = split_line(row, delimiter)
                is_fit = len(fields) - len(names) == missing and _numbers_in(row, delimiter)
                if is_fit and (missing != 1 or _has_row_name(row)) and (missing >= 0 or own):
                    return delimiter, [""] * (missing == 1) + names
    return None


def _has_row_name(row: str) -> bool:
    return bool(re.match(r'\s*("[^"]*"|1(?=\s))', row))


def _is_row(line: str) -> bool:
    return bool(split_line(line, delimiter_of(line)))


def _find_header(
    path: Path, lines: list[str], hints: Hints
) -> tuple[int, int, str | None, list[str]] | None:
    """The lines of the header and of the first row, the delimiter, and the names."""
    number = None
    for index, line in enumerate(lines):
        fields = split_line(line, delimiter_of(line))
        if _readings(line):
            number = index
        elif fields and number is not None and not line.lstrip().startswith("%"):
            if fitted := _fitted(lines[number], line):
                return number, index, *fitted
            if re.search(r"\d", line) and line.lstrip()[0] != "#":
                is_sentence = (
                    lines[number].lstrip()[:1] in "#%" and _numbers_in(line, delimiter_of(line)) > 1
                )
                if is_sentence and hints.columns:
                    return None
                advice = " Numbers with decimal commas need quotes, or ';' between the columns."
                has_commas = "," in lines[number] and line.count(",") > lines[number].count(",")
                raise InputError(
                    f"{path}, line {index + 1}: {line.strip()[:60]!r} does not fit the header, "
                    f"{lines[number].strip()[:60]!r}.{advice * has_commas}"
                )
        elif len(fields) > 1 and all(map(NUMBER.fullmatch, fields)):
            return None
    if number is not None and not any(map(_is_row, lines[number + 1 :])):
        return number, len(lines), None, []
    return None


def _first_row(path: Path, lines: list[str], hints: Hints) -> int:
    """Of a table without a header that names its columns. Titles may stand above it."""
    for number, line in enumerate(lines):
        fields = split_line(line, delimiter_of(line))
        numbers = _numbers_in(line, delimiter_of(line))
        is_as_told = len(fields) == len(hints.columns or ()) and numbers
        if is_as_told or (numbers >= 2 and 2 * numbers > len(fields)):
            return number + _is_pandas_header(fields, lines[number + 1 :])
        if re.match(r'\s*"?[-+]?\d', line) and len(line.split()) < 3:
            raise InputError(
                f"{path}, line {number + 1}: expected a neuron and a time, not "
                f"{line.strip()[:60]!r}."
            )
    return len(lines)


def _is_pandas_header(fields: list[str], later: list[str]) -> bool:
    """Columns without names are called 0, 1 and so on, while the rows have decimals."""
    names = fields[1:] if not fields[0] else fields
    has_decimals = all(re.search(r"\d\.\d", line) for line in later[:20] if line.strip())
    return (
        bool(later)
        and names == list(map(str, range(len(names))))
        and (has_decimals or not fields[0])
    )


def read_format(path: Path, lines: list[str], hints: Hints) -> TableFormat | None:
    """From the leading lines. None if there are no rows, as for a thread without spikes."""
    for number, line in enumerate(lines, start=1):
        if len(line) >= LONGEST_LINE:
            raise InputError(
                f"{path}, line {number}: longer than the limit of {LONGEST_LINE:,} characters."
            )
    header_line, first, delimiter, header = _find_header(path, lines, hints) or (
        -1,
        _first_row(path, lines, hints),
        None,
        [],
    )
    if first >= len(lines):
        if any(map(_is_row, lines[header_line + 1 :])) or len(lines) == MAX_LEADING_LINES:
            raise InputError(f"{path}: found no rows of numbers in the first {len(lines):,} lines.")
        return None
    delimiter = delimiter if header else delimiter_of(lines[first])
    rows = [fields for line in lines[first:] if (fields := split_line(line, delimiter))]
    where = f"{path}, line {(header_line if header else first) + 1}"
    notes = dict(re.findall(r"^#\s*(\w+) = (.*)", "".join(lines[:first]), re.MULTILINE))
    header, unit = _by_convention(path, header, rows, notes, hints)
    columns = choose_columns(header, len(header) or len(rows[0]), hints, where, unit)
    numbers = [
        row[n] for row in rows for n in columns.of("time", "offset", "value") if n < len(row)
    ]
    ids = [row[n] for row in rows for n in columns.of("id") if n < len(row)]
    return TableFormat(
        path,
        first,
        delimiter,
        hints.decimal or decimal_mark(numbers, delimiter, where),
        columns,
        lines[header_line].strip() if header_line >= 0 else "",
        2 * sum(not NUMBER.fullmatch(each) for each in ids) > len(ids),
        notes,
        is_of_simulator=unit is not None
        or ".gdf" in map(str.lower, path.suffixes)
        or header[:1] == ["sender"]
        or set(header) >= _SONATA,
    )


def _by_convention(
    path: Path, header: list[str], rows: list[list[str]], notes: dict[str, str], hints: Hints
) -> tuple[list[str], str | None]:
    """The columns and the unit of time in formats that do not state them."""
    if header or len(rows[0]) != 2:
        return header, "ms" if set(header) >= _SONATA and not hints.time_unit else None
    if "variable" in notes:
        if notes["variable"].strip() != "spikes":
            raise InputError(f"{path}: this holds PyNN's {notes['variable']}, and not its spikes.")
        return ["time", "id"], "ms"
    if ".gdf" in map(str.lower, path.suffixes):
        # NEST 2 writes milliseconds with decimals, and steps without.
        has_decimals = any(re.search("[.,]", row[-1]) for row in rows)
        return ["id", "time"], "ms" if has_decimals and not hints.time_unit else None
    return [], None


def decimal_mark(
    numbers: list[str], delimiter: str | None, where: str, can_be_told: bool = True
) -> str:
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
        told = (
            f"Give --decimal {mark!r} if it is the first, or else save" if can_be_told else "Save"
        )
        raise InputError(
            f"{where}: in {marked[0]} the {mark!r} may be a decimal mark or a thousands separator. "
            f"{told} the file without separators{', and with a decimal point' * (not can_be_told)}."
        )
    return mark if marked or delimiter != ";" else ","
