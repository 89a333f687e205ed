"""Text files with a row of spike times for each neuron."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.columns import TRAIN_COLUMNS, Hints, Table, spike_columns
from nestcov.recordings.labels import Label
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.table_format import NUMBER
from nestcov.recordings.text_files import opened_text
from nestcov.support.arrays import Floats

LONGEST_ROW = 50_000_000
_WIDEST_TABLE = 4
_SEPARATORS = str.maketrans(",;[]\"'\ufeff", " " * 7)


def _split(line: str) -> tuple[str | None, str]:
    """The neuron's name, if the row begins with one, and the times."""
    text = line.translate(_SEPARATORS)
    first, rest = [*text.split(None, 1), "", ""][:2]
    return (None, text) if not first or NUMBER.fullmatch(first) else (first.rstrip(":"), rest)


def _times(text: str) -> Floats:
    """Tables of equal rows are filled up with NaN."""
    times = np.array(text.split(), dtype=float)
    if np.isinf(times).any():
        raise ValueError
    return times[~np.isnan(times)]


def holds_trains(lines: list[str], hints: Hints) -> bool:
    """Whether the leading lines are rising numbers, and too many or too uneven for columns."""
    if hints.columns:
        return hints.columns in TRAIN_COLUMNS
    rows = [line.rpartition(" ")[0] if not line.endswith("\n") else line for line in lines]
    try:
        trains = [_times(_split(row)[1]) for row in rows if row.strip() and row.lstrip()[0] != "#"]
    except ValueError:
        return False
    lengths = Counter(map(len, trains))
    if not lengths or any(re.search(r"\d,\d+[; \t]", line) for line in lines):
        return False
    usual, count = lengths.most_common(1)[0]
    is_no_table = usual > _WIDEST_TABLE or (
        len(trains) > 2 and count < 0.6 * len(trains) and max(lengths) > _WIDEST_TABLE
    )
    return is_no_table and all((np.diff(each[1:]) >= 0).all() for each in trains)


def _rows(path: Path) -> Iterator[tuple[int, str | None, Floats]]:
    """An empty line is a silent neuron, unless only such lines follow it."""
    empty: list[int] = []
    with opened_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_ROW), ""), start=1):
            if len(line) >= LONGEST_ROW:
                raise InputError(
                    f"{path}, line {number}: longer than the limit of {LONGEST_ROW:,} characters."
                )
            if not line.strip():
                empty.append(number)
            elif not line.lstrip("\ufeff ").startswith("#"):
                yield from ((each, None, np.zeros(0)) for each in empty)
                name, text = _split(line)
                try:
                    empty, times = [], _times(text)
                except ValueError:
                    raise InputError(f"{path}, line {number}: expected spike times only.") from None
                yield number, name, times


def _begins_with_numbers(path: Path, lines: list[str], hints: Hints) -> bool:
    """Whether each row's first value is its neuron."""
    if hints.columns == ("id", "train"):
        return True
    rows = [
        line.translate(_SEPARATORS).split()[:20] for line in lines if line.strip()[:1] not in "#"
    ]
    firsts = ["".join(row[:1]) for row in rows]
    if len(firsts) > 2 and any(firsts == [*map(str, range(n, n + len(firsts)))] for n in (0, 1)):
        return True
    if hints.columns or not all(map(str.isdecimal, firsts)) or len(set(firsts)) < len(firsts):
        return False
    later = [each for row in rows for each in row[1:]]
    # Among times with decimals, several whole numbers are no chance.
    is_clear = len(firsts) > 2 and sum(map(str.isdecimal, later)) < 0.2 * len(later)
    is_rising = firsts == sorted(firsts, key=int)
    if is_clear or (is_rising and len(firsts) > 3):
        warn(
            f"{path}: the rows begin with {listed(firsts, 4)}, which are read as "
            f"{'their neurons' if is_clear else 'spike times'}. If they are not, give --columns "
            f"{'train' if is_clear else 'id,train'}."
        )
    return is_clear


def train_table(path: Path, lines: list[str], hints: Hints) -> Table:
    columns = spike_columns(None, hints, str(path))
    is_numbered = _begins_with_numbers(path, lines, hints)
    has_names = any(_split(line)[0] for line in lines if line.strip()[:1] not in "#")
    neurons: list[Label] = []

    def trains() -> Iterator[tuple[int, Label, Floats]]:
        for index, (number, name, times) in enumerate(_rows(path)):
            if is_numbered and len(times):
                yield number, int(times[0]), times[1:]
            elif not (is_numbered or has_names):
                yield number, index, times
            elif name or len(times):
                if not name:
                    raise InputError(f"{path}, line {number}: this row lacks its neuron's name.")
                yield number, name, times

    def chunks() -> Iterator[dict[int, np.ndarray]]:
        neurons.clear()
        for number, label, times in trains():
            if (np.diff(times) < 0).any() and not hints.columns:
                raise InputError(f"{path}, line {number}: these spike times do not rise.")
            neurons.append(label)
            yield {0: np.full(len(times), label, object if has_names else int), 1: times}

    def place_of(row: int) -> str:
        numbers = (itertools.repeat(number, len(times)) for number, _, times in trains())
        number = next(itertools.islice(itertools.chain.from_iterable(numbers), row, None))
        return f"{path}, line {number}"

    return Table(str(path), columns, chunks, place_of, has_names, {"all": neurons})
