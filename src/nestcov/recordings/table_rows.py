"""Reads a table's rows in chunks: at speed where they are clean, and line by line where not."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings.columns import Table
from nestcov.recordings.table_format import COMMENT, LONGEST_LINE, TableFormat, split_line
from nestcov.recordings.text_files import opened_text

_CHUNK_CHARACTERS = 2_000_000
_LARGEST_ID = 2**53
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MAX_EMPTY_FIELDS = 20
_ROWS_BEFORE_A_CUT = 50
Chunk = dict[int, Any]


def text_table(layout: TableFormat) -> Table:
    def chunks() -> Iterator[Chunk]:
        for number, text in _pieces(layout):
            yield _parse_clean(text, layout) or _parse_lines(text, number, layout)

    def place_of(row: int) -> str:
        for first, text in _pieces(layout):
            numbers = [number for number, _ in _rows(text, first, layout)]
            if row < len(numbers):
                return f"{layout.path}, line {numbers[row]}"
            row -= len(numbers)
        return str(layout.path)

    populations = None
    if (size := layout.notes.get("size", "").strip()).isdecimal() and "variable" in layout.notes:
        populations = {layout.notes.get("label", "all").strip(): range(int(size))}
    table = Table(str(layout.path), layout.columns, chunks, place_of, layout.has_names, populations)
    return replace(table, source="simulator") if layout.is_of_simulator else table


def _pieces(layout: TableFormat) -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first."""
    with opened_text(layout.path) as file:
        for _ in range(layout.first_line):
            file.readline()
        number = layout.first_line + 1
        while text := file.read(_CHUNK_CHARACTERS):
            rest = file.readline(LONGEST_LINE)
            text, lines = text + rest, text.count("\n") + rest.count("\n")
            if len(rest) >= LONGEST_LINE:
                raise InputError(
                    f"{layout.path}, line {number + lines}: longer than the limit of "
                    f"{LONGEST_LINE:,} characters."
                )
            if not text.endswith("\n"):
                _require_whole_end(text, number + lines, layout)
            yield number, text
            number += lines


def _require_whole_end(text: str, number: int, layout: TableFormat) -> None:
    """A last line without its end may be cut within its time, and still look like a row."""
    lines = text.rsplit("\n", _ROWS_BEFORE_A_CUT + 1)[-_ROWS_BEFORE_A_CUT - 1 :]
    (time,), rows = (
        layout.columns.of("time"),
        [split_line(each, layout.delimiter) for each in lines],
    )
    if len(rows) <= _ROWS_BEFORE_A_CUT // 5 or any(len(row) != time + 1 for row in rows):
        return
    texts = [row[time].replace(",", ".") for row in rows]
    if not all(map(_DECIMAL.fullmatch, texts)):
        return
    decimals, values = [len(each.partition(".")[2]) for each in texts], np.array(texts, dtype=float)
    is_shorter = len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]
    is_earlier = (np.diff(values[:-1]) >= 0).all() and 5 * values[-1] < values[0]
    if is_shorter or is_earlier:
        raise InputError(
            f"{layout.path}, line {number}: the file ends within this row, {lines[-1][:60]!r}. "
            "Complete it, or remove it."
        )


def _is_number(layout: TableFormat, index: int) -> bool:
    role = layout.columns.roles[index]
    return role in ("time", "offset", "value") or (role == "id" and not layout.has_names)


def _parse_clean(text: str, layout: TableFormat) -> Chunk | None:
    columns, width = layout.columns, len(layout.columns.roles)
    text = COMMENT.sub("", text) if "#" in text else text
    first = text[:LONGEST_LINE].lstrip("\n").partition("\n")[0]
    # Spreadsheets end each row with delimiters, which make further, empty columns.
    fields = max(first.count(layout.delimiter) + 1, width) if layout.delimiter else width
    if fields > width + _MAX_EMPTY_FIELDS or "\0" in text:
        return None
    numbers = [index for index in range(width) if _is_number(layout, index)]
    kinds: dict[int, Any] = dict.fromkeys((*numbers, *range(width, fields)), float)
    if layout.has_names:
        kinds[columns.of("id")[0]] = "category"
    try:
        with warnings.catch_warnings(
            action="error"
        ):  # it only warns of some rows that are too long
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=layout.delimiter or r"\s+",
                decimal=layout.decimal,
                names=range(fields),
                index_col=False,
                dtype=kinds,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
    except (ValueError, Warning):
        return None
    is_missing = frame.isna()
    # An open quote swallows the following lines.
    has_lost_rows = '"' in text and len(frame) < text.count("\n") - text.count("\n\n") - 1
    needed = [
        i for i in range(width) if columns.roles[i] not in ("", "skip") or not layout.delimiter
    ]
    if (
        has_lost_rows
        or is_missing[needed].any(axis=None)
        or not is_missing.iloc[:, width:].all(axis=None)
    ):
        return None
    if not np.isfinite(frame[numbers].to_numpy()).all():
        return None
    if not layout.has_names:
        ids = frame[columns.of("id")[0]].to_numpy()
        if not ((ids == np.floor(ids)) & (ids >= -1) & (ids < _LARGEST_ID)).all():
            return None
    return {index: frame[index].values for index in range(width) if columns.roles[index] != "skip"}


def _rows(text: str, first_number: int, layout: TableFormat) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=first_number):
        if len(line) >= LONGEST_LINE:
            raise InputError(
                f"{layout.path}, line {number}: longer than the limit of {LONGEST_LINE:,} "
                "characters."
            )
        # Files that were joined with `cat` repeat their header.
        fields = split_line(line.replace("\0", "\ufffd"), layout.delimiter)
        if fields and line.strip("\ufeff \t") != layout.header:
            yield number, fields


def _parse_lines(text: str, first_number: int, layout: TableFormat) -> Chunk:
    rows, roles = [], layout.columns.roles
    for number, fields in _rows(text, first_number, layout):
        try:
            rows.append(_parse_fields(fields, layout))
        except ValueError as error:
            raise InputError(f"{layout.path}, line {number}: {error}.") from None
    chunk: Chunk = {}
    for index in (index for index, role in enumerate(roles) if role != "skip"):
        chunk[index] = np.array(
            [row[index] for row in rows], float if _is_number(layout, index) else object
        )
        if roles[index] != "id" and not _is_number(layout, index):
            with contextlib.suppress(ValueError):  # as the fast way reads a column of numbers
                chunk[index] = pd.to_numeric(
                    np.array([each.replace(layout.decimal, ".") for each in chunk[index]], object)
                )
    return chunk


def _parse_fields(fields: list[str], layout: TableFormat) -> list[Any]:
    roles = layout.columns.roles
    needed = max(index for index, role in enumerate(roles) if role not in ("", "skip"))
    if not (needed if layout.delimiter else len(roles) - 1) < len(fields) <= len(roles):
        is_by_commas = layout.delimiter == "," and len(fields) > len(roles)
        hint = ", perhaps from decimal commas" * is_by_commas
        raise ValueError(f"expected {len(roles)} columns, but found {len(fields)}{hint}")
    row: list[Any] = fields + [""] * (len(roles) - len(fields))
    for index, role in enumerate(roles):
        what = "neuron" if role == "id" else role
        if _is_number(layout, index):
            row[index] = value = _number(what, row[index], layout.decimal)
            if role == "id" and not (value.is_integer() and -1 <= value < _LARGEST_ID):
                raise ValueError(
                    f"the neuron {fields[index]!r} is not a whole number from 0; are the columns "
                    "swapped"
                )
        elif not row[index] and role not in ("", "skip"):
            raise ValueError(f"the {what} is missing")
    return row


def _number(what: str, field: str, decimal: str) -> float:
    text = field.replace("−", "-")
    if decimal == ",":
        text = text.translate(str.maketrans(",.", ".,"))
    if not _DECIMAL.fullmatch(text) or not math.isfinite(value := float(text)):
        mark = f" with the decimal mark {decimal!r}" if "," in text else ""
        raise ValueError(f"the {what} {field[:40]!r} is not a number{mark}")
    return value
