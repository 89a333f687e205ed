"""Reads a table's rows in chunks: at speed where they are clean, and line by line where not."""

import io
import math
import re
from collections.abc import Iterator

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.binning import Events
from nestcov.recordings.table_format import LONGEST_LINE, TableFormat, split_line
from nestcov.support.arrays import Floats
from nestcov.support.text_files import open_text

_CHUNK_CHARACTERS = 2_000_000
_LARGEST_ID = 2**53
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_rows(table: TableFormat) -> Iterator[Events]:
    with open_text(table.path) as file:
        for _ in range(table.first_line):
            file.readline()
        line_number = table.first_line + 1
        while text := file.read(_CHUNK_CHARACTERS):
            rest = file.readline(LONGEST_LINE)
            if len(rest) >= LONGEST_LINE:
                number = line_number + text.count("\n")
                raise InputError(
                    f"{table.path}, line {number}: longer than the limit of {LONGEST_LINE:,} "
                    "characters."
                )
            text += rest
            rows = _parse_clean(text, table)
            if rows is None:
                rows = _parse_lines(text, line_number, table)
            line_number += text.count("\n")
            column = dict(zip(table.columns, rows.T, strict=True))
            times = column["time"] * table.milliseconds - column.get("offset", 0.0)
            yield Events(column["id"].astype(np.int64), times, column.get("value"))


def _parse_clean(text: str, table: TableFormat) -> Floats | None:
    if table.decimal == ",":
        if table.delimiter == "," or "." in text:
            return None
        text = text.replace(",", ".")
    if not re.search(r"^\s*\d", text, re.MULTILINE):  # NumPy warns of a chunk without rows
        return None
    try:
        rows = np.loadtxt(io.StringIO(text), delimiter=table.delimiter, ndmin=2, quotechar='"')
    except ValueError:
        return None
    if rows.shape[1] != table.width or not np.isfinite(rows).all():
        return None
    ids = rows[:, table.columns["id"]]
    is_clean = ((ids == np.floor(ids)) & (ids >= 0) & (ids < _LARGEST_ID)).all()
    return rows[:, list(table.columns.values())] if is_clean else None


def _parse_lines(text: str, first_number: int, table: TableFormat) -> Floats:
    rows = []
    for number, line in enumerate(text.split("\n"), start=first_number):
        try:
            if len(line) >= LONGEST_LINE:
                raise ValueError(f"longer than the limit of {LONGEST_LINE:,} characters")
            fields = split_line(line, table.delimiter)
            # Files that were joined with `cat` repeat their header.
            if fields and tuple(fields) != table.header:
                rows.append(_parse_fields(fields, table))
        except ValueError as error:
            raise InputError(f"{table.path}, line {number}: {error}.") from None
    return np.array(rows).reshape(-1, len(table.columns))


def _parse_fields(fields: list[str], table: TableFormat) -> list[float]:
    if not max(table.columns.values()) < len(fields) <= table.width:
        hint = (
            ", perhaps from decimal commas"
            if table.delimiter == "," and len(fields) > table.width
            else ""
        )
        raise ValueError(f"expected {table.width} columns, but found {len(fields)}{hint}")
    row = []
    for role, index in table.columns.items():
        what, field = "neuron" if role == "id" else role, fields[index]
        text = field.replace("−", "-")
        if table.decimal == ",":
            text = text.translate(str.maketrans(",.", ".,"))
        if not _DECIMAL.fullmatch(text) or not math.isfinite(value := float(text)):
            mark = f" with the decimal mark {table.decimal!r}" if "," in text else ""
            raise ValueError(f"the {what} {field[:40]!r} is not a number{mark}")
        if role == "id" and not (value.is_integer() and 0 <= value < _LARGEST_ID):
            raise ValueError(
                f"the neuron {field!r} is not a whole number from 0; are the columns swapped"
            )
        row.append(value)
    return row
