"""Which neuron and which trial each row of a table means, and whether other columns change that."""

import re
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError, NestcovWarning
from nestcov.recordings.columns import Label, Table
from nestcov.recordings.events import Events, as_decimal, require_few_enough
from nestcov.recordings.populations import MOST_NEURONS, Populations
from nestcov.support.arrays import Integers

_OF_ONE_SPIKE = re.compile(
    r"(spike.?)?(amp|peak|trough|height|width|energy|snr|isi|depth|pc|feat|score|prob|[xyz]$)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|mean|average):?\s*", re.IGNORECASE)
_UNSORTED = -1


def _label(value: Any) -> Label:
    """3, 3.0 and "3" are one."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    if isinstance(value, str):
        value = value.strip().strip("'")
        return int(value) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value) else value
    return int(value) if float(value).is_integer() else str(value)


def _in_natural_order(label: Hashable) -> list[Any]:
    return [(len(p), p) if p.isdecimal() else (0, p) for p in re.split(r"(\d+)", str(label))]


class _Codes:
    """Numbers the combinations of values in some columns from 0, as they first appear."""

    def __init__(self) -> None:
        self.known: dict[tuple[Label, ...], int] = {}

    def of(self, key: tuple[Label, ...]) -> int:
        return self.known.setdefault(key, len(self.known))

    def __call__(self, columns: Sequence[Any]) -> Integers:
        factorized = [pd.factorize(each, use_na_sentinel=False) for each in columns]
        joint = factorized[0][0]
        for codes, values in factorized[1:]:
            joint = pd.factorize(joint * len(values) + codes)[0]
        rows = np.empty(joint.max(initial=-1) + 1, dtype=int)
        rows[joint] = np.arange(len(joint))
        labels = [
            [_label(each) for each in np.asarray(values)[codes[rows]].tolist()]
            for codes, values in factorized
        ]
        return np.array([self.of(key) for key in zip(*labels, strict=True)], dtype=np.int64)[joint]


class _FurtherColumn:
    """It is safe to ignore if it describes the neuron, or else the single spike."""

    def __init__(self, name: str) -> None:
        self.name, self._is_of_spikes = name, bool(_OF_ONE_SPIKE.match(name))
        self._codes = _Codes()
        self._by_neuron: dict[int, int] = {}

    def is_safe(self, ids: Integers, values: Any) -> bool:
        if not self._by_neuron and not self._is_of_spikes:
            # Row numbers and measurements hardly repeat, while trials and channels do.
            self._is_of_spikes = len(values) > 1 and len(pd.unique(values)) > 0.9 * len(values)
        if self._is_of_spikes:
            return True
        codes, (rows, neurons) = self._codes([values]), pd.factorize(ids)
        found = np.empty(len(neurons), dtype=int)
        found[rows] = codes
        pairs = zip(neurons.tolist(), found.tolist(), strict=True)
        return bool((found[rows] == codes).all()) and all(
            self._by_neuron.setdefault(neuron, code) == code for neuron, code in pairs
        )


class Identities:
    """Where neurons have names, or are told apart by further columns, their IDs are made here."""

    def __init__(self, tables: Sequence[Table], has_populations: bool) -> None:
        self._tables = tables
        # IDs that the user lists must mean one neuron each, whatever the file's populations are.
        self._dividing = ("group",) if has_populations else ("population", "group")
        self._is_coded = any(t.has_names or t.columns.of(*self._dividing) for t in tables)
        self._is_divided = [
            bool(t.columns.of("population")) and not has_populations for t in tables
        ]
        for differs, what in (
            (len(set(self._is_divided)) > 1, "populations"),
            (len({bool(t.columns.of("trial")) for t in tables}) > 1, "trials"),
        ):
            if differs:
                raise InputError(f"Some of the files have a column of {what}, and some have none.")
        self._neurons, self._trials = _Codes(), _Codes()
        self._seen: set[int] = set()
        self._ends: list[int] = []

    def events(self) -> Iterator[Events]:
        rows = 0
        by_name: dict[str, _FurtherColumn] = {}  # a column may change only from file to file
        for table in self._tables:
            ignored = table.columns.of("", *{"population"} - set(self._dividing))
            names = {index: table.columns.names[index] for index in ignored}
            further = {
                n: by_name.setdefault(name, _FurtherColumn(name)) for n, name in names.items()
            }
            for chunk in table.chunks():
                events = self._events_of(table, chunk, rows - (self._ends or [0])[-1])
                for index, column in further.items():
                    if not column.is_safe(events.ids, chunk[index]):
                        raise _refusal(table, index)
                self._seen.update(pd.unique(events.ids).tolist())
                rows += len(events.ids)
                require_few_enough(rows, table.where)
                if len(self._seen) > MOST_NEURONS:
                    raise InputError(
                        f"{table.where}: there are more than {MOST_NEURONS:,} neurons."
                    )
                yield events
            self._ends.append(rows)

    def place_of(self, row: int) -> str:
        index = int(np.searchsorted(self._ends, row, "right"))
        return self._tables[index].place_of(row - [0, *self._ends][index])

    def _events_of(self, table: Table, chunk: Mapping[int, Any], first_row: int) -> Events:
        columns = table.columns

        def numbers(role: str) -> Any:
            values = np.asarray(chunk[columns.of(role)[0]])
            if values.dtype.kind not in "iuf":
                raise InputError(f"{table.where}: the {role} column must hold numbers.")
            is_wrong = ~np.isfinite(values) | (
                role == "id" and (values % 1 != 0) | (values < _UNSORTED)
            )
            for row in np.flatnonzero(is_wrong)[:1]:
                hint = "; are the columns swapped" * (role == "id")
                raise InputError(
                    f"{table.place_of(first_row + row)}: {values[row]} is no {role}{hint}."
                )
            return values

        ids = chunk[columns.of("id")[0]] if table.has_names else numbers("id").astype(np.int64)
        if table.has_names and any(_SUMMARY.fullmatch(str(each)) for each in pd.unique(ids)):
            row = next(n for n, each in enumerate(ids) if _SUMMARY.fullmatch(str(each)))
            raise InputError(f"{table.place_of(first_row + row)}: this sums up rows. Remove it.")
        if self._is_coded:
            dividing = [chunk[index] for role in self._dividing for index in columns.of(role)]
            is_unsorted = not table.has_names and ids == _UNSORTED
            ids = np.where(is_unsorted, _UNSORTED, self._neurons([*dividing, ids]))
        times = as_decimal(numbers("time")) * columns.milliseconds
        return Events(
            ids,
            times - numbers("offset") if columns.of("offset") else times,
            numbers("value").astype(float) if columns.of("value") else None,
            self._trials([chunk[n] for n in columns.of("trial")]) if columns.of("trial") else None,
        )

    def labels(self) -> dict[int, Label] | None:
        """By ID. None where the IDs are the file's own."""
        if not self._is_coded:
            return None
        known = self._neurons.known.items()
        return {code: key[0] if len(key) == 1 else "/".join(map(str, key)) for key, code in known}

    def ids_of(self, neurons: Any) -> Any:
        """For labels of the user's. One that is not in the files is a silent neuron."""
        if not (labels := self.labels()):
            return neurons
        codes = {label: code for code, label in labels.items()}
        return [
            codes[each] if each in codes else self._neurons.of((each,))
            for each in map(_label, neurons)
        ]

    def populations(self) -> Populations:
        """Those that the files list, or else those of all the neurons that they hold."""
        found: dict[str, list[int]] = {}
        if all(table.populations is not None for table in self._tables):
            for table in self._tables:
                for name, neurons in (table.populations or {}).items():
                    known = found.get(name, [])
                    if len(neurons) > MOST_NEURONS:
                        raise InputError(
                            f"{table.where}: there are more than {MOST_NEURONS:,} neurons."
                        )
                    found[name] = known + list(self.ids_of(neurons))
            return found
        keys = {code: key for key, code in self._neurons.known.items()}
        for code in sorted(
            self._seen - {_UNSORTED}, key=lambda n: _in_natural_order(keys.get(n, n))
        ):
            found.setdefault(str(keys[code][0]) if self._is_divided[0] else "all", []).append(code)
        message = (
            f"The populations are the {sum(map(len, found.values())):,} neurons that appear in the "
            "files. Silent neurons cannot be known, unless --populations lists them."
        )
        if found:
            warnings.warn(message, NestcovWarning, stacklevel=3)
        return found


def _refusal(table: Table, index: int) -> InputError:
    def told(role: str) -> str:
        roles = [
            role if n == index else each or "skip" for n, each in enumerate(table.columns.roles)
        ]
        return f"--columns {','.join(roles)}"

    name = table.columns.names[index]
    if table.columns.roles[index] == "population":
        return InputError(
            f"{table.where}: by the column {name!r}, one ID means several neurons. Leave "
            "--populations out, to take the populations from that column."
        )
    return InputError(
        f"{table.where}: the column {name!r} changes between the spikes of one neuron. If it tells "
        f"neurons apart, give {told('group')}. If it numbers trials, give {told('trial')}. If it "
        f"does not matter, give {told('skip')}."
    )
