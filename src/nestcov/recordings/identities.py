"""Which neuron and which trial each row of the tables means."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings import intervals
from nestcov.recordings.columns import Hints, Table
from nestcov.recordings.events import Events, as_decimal, require_few_enough
from nestcov.recordings.further_columns import FurtherColumn, refusal
from nestcov.recordings.labels import Codes, Label, differing_in_case, in_natural_order, label_of
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.observed import EVERY_UNIT, Known
from nestcov.recordings.selection import column_named
from nestcov.recordings.several_files import SeveralFiles
from nestcov.recordings.trial_spans import TrialNames
from nestcov.recordings.unit_lists import require_few_units
from nestcov.support.arrays import Floats, Integers, Numbers

_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|mean|average):?\s*", re.IGNORECASE)
_UNSORTED = -1


class Identities:
    """Where neurons have names, or are told apart by file or column, their IDs are made here."""

    def __init__(self, tables: Mapping[Path, Sequence[Table]], hints: Hints) -> None:
        self._hints, self._files = hints, SeveralFiles(tables, hints.files_are)
        self._tables = [table for own in tables.values() for table in own]
        self._file_of = [file for file, own in enumerate(tables.values()) for _ in own]
        # IDs that the user lists must mean one neuron each, whatever the file's populations are.
        self._dividing = ("population",) * (not hints.has_populations) + ("group", "probe")
        self.is_coded = self._files.are_named or any(
            each.has_names or each.columns.of(*self._dividing) for each in self._tables
        )
        for role in ("population",) * (not hints.has_populations) + ("trial",):
            if len({bool(each.columns.of(role)) for each in self._tables}) > 1:
                raise InputError(f"Some of the files have a column of {role}s, and some have none.")
        self._neurons, self._trials = Codes(), Codes()
        self._further: dict[str, FurtherColumn] = {}  # a column may change only from file to file
        self._seen: list[set[int]] = [set() for _ in self._tables]
        self._dropped: set[int] = set()
        self._ends: list[int] = []
        self._is_whole: list[bool] = []

    def events(self) -> Iterator[Events]:
        """Without those that are not selected."""
        total = 0
        for number, table in enumerate(self._tables):
            rows, first = 0, total
            for chunk in table.chunks():
                events = self._events_of(number, chunk, rows)
                rows, total = rows + len(chunk[table.columns.of("id")[0]]), total + len(events.ids)
                self._seen[number].update(pd.unique(events.ids).tolist())
                self._files.add(self._file_of[number], events)
                require_few_enough(total, table.where)
                require_few_units(len(self._seen[number]), table.where)
                yield events
            self._ends.append(total)
            self._is_whole.append(rows == total - first)
        self._files.require_no_doubt()
        if unmatched := self._hints.select.require_a_match():
            warn(f"No unit has {listed(unmatched)}.")

    def _events_of(self, number: int, chunk: Mapping[int, Any], first_row: int) -> Events:
        table, file = self._tables[number], self._file_of[number]
        columns, ids = table.columns, self._ids(number, chunk, first_row)
        times = as_decimal(_numbers(table, chunk, "time", first_row)) * columns.milliseconds
        if columns.of("offset"):
            times -= _numbers(table, chunk, "offset", first_row)
        values = _numbers(table, chunk, "value", first_row) if columns.of("value") else None
        events = Events(ids, times, None if values is None else values.astype(float))
        if not (is_kept := self._selected(number, chunk, ids)).all():
            # SONATA numbers each population anew, so a dropped ID may also be a silent neuron's.
            if self.is_coded or not (table.source == "simulator" and columns.of("population")):
                self._dropped.update(pd.unique(ids[~is_kept]).tolist())
            events, chunk = events.where(is_kept), {n: each[is_kept] for n, each in chunk.items()}
        for index in columns.of("", *{"population"} - set(self._dividing)):
            name = columns.names[index]
            if not self._further.setdefault(name, FurtherColumn(name)).is_safe(
                events.ids, chunk[index]
            ):
                raise refusal(table, index)
        keys = [chunk[n] for n in (*columns.of("condition"), *columns.of("trial"))]
        prefix = self._files.trial_prefix(file)
        if keys:
            return events._replace(trials=self._trials(keys, prefix))
        if prefix:
            return events._replace(trials=np.full(len(events.ids), self._trials.of(prefix)))
        return events

    def _ids(self, number: int, chunk: Mapping[int, Any], first_row: int) -> Integers:
        table = self._tables[number]
        ids = chunk[table.columns.of("id")[0]]
        if not table.has_names:
            ids = _numbers(table, chunk, "id", first_row).astype(np.int64)
        elif any(_SUMMARY.fullmatch(str(each)) for each in pd.unique(ids)):
            row = next(n for n, each in enumerate(ids) if _SUMMARY.fullmatch(str(each)))
            raise InputError(f"{table.place_of(first_row + row)}: this sums up rows. Remove it.")
        if not self.is_coded:
            return np.asarray(ids)
        dividing = [chunk[index] for role in self._dividing for index in table.columns.of(role)]
        codes = self._neurons([*dividing, ids], self._files.unit_prefix(self._file_of[number]))
        return np.where(not table.has_names and ids == _UNSORTED, _UNSORTED, codes)

    def _selected(self, number: int, chunk: Mapping[int, Any], ids: Integers) -> Numbers:
        table = self._tables[number]
        if table.source == "sorter":
            return ~np.isin(ids, self._ids_in(number, table.left_out))
        names = {table.columns.names[index]: index for index in chunk}
        return self._hints.select.mask(
            len(ids), lambda name: chunk[names[column_named(name, names, table.where)]]
        )

    def _ids_in(self, number: int, labels: Iterable[Label]) -> list[Any]:
        """Of units that this table lists."""
        if not self.is_coded:
            return list(labels)
        prefix = self._files.unit_prefix(self._file_of[number])
        return [self._neurons.of((*prefix, label_of(each))) for each in labels]

    def labels(self) -> dict[int, Label] | None:
        """By ID. None where the IDs are the file's own."""
        if not self.is_coded:
            return None
        keys = list(self._neurons.known)
        counts = {len(each.columns.of("probe")) for each in self._tables}
        if len(counts) == 1 and (
            count := counts.pop()
        ):  # named only where the number is not enough
            short = [(*key[: -1 - count], key[-1]) for key in keys]
            keys = short if len(set(short)) == len(short) else keys
        return {
            n: key[0] if len(key) == 1 else "/".join(map(str, key)) for n, key in enumerate(keys)
        }

    def ids_of(self, neurons: Iterable[Any]) -> list[Any]:
        """For labels of the user's. One that is not in the files is a silent neuron."""
        if (labels := self.labels()) is None:
            return [_as_number(each) for each in neurons]
        codes = {label: code for code, label in labels.items()}
        tails = {label_of(str(label).rpartition("/")[2]): label for label in codes}
        found = []
        for label in map(label_of, neurons):
            if label not in codes and label in tails:
                raise InputError(f"{label} is not a whole name. Write it like {tails[label]}.")
            found.append(codes[label] if label in codes else self._neurons.of((label,)))
        return found

    def without_dropped(self, populations: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
        """Listed neurons that the selection leaves out are not silent ones."""
        listed_out = (self._ids_in(n, each.left_out) for n, each in enumerate(self._tables))
        dropped = self._dropped.union(*listed_out).difference(*self._seen)
        kept = {k: [each for each in v if each not in dropped] for k, v in populations.items()}
        if empty := [name for name, members in kept.items() if not members]:
            raise InputError(f"The selection leaves no unit of {listed(empty)}.")
        return kept

    def populations(self) -> dict[str, list[int]]:
        """Those that the files list, or else those of all the neurons that they hold."""
        found: dict[str, dict[int, None]] = {}
        keys, unlisted = list(self._neurons.known), 0
        for number, table in enumerate(self._tables):
            if table.populations is not None and (
                table.source == "sorter" or not self._hints.select
            ):
                for name, neurons in table.populations.items():
                    require_few_units(len(neurons), table.where)
                    found.setdefault(name, {}).update(dict.fromkeys(self._ids_in(number, neurons)))
                continue
            place = len(self._files.unit_prefix(self._file_of[number]))
            for code in self._seen[number] - {_UNSORTED}:
                name = str(keys[code][place]) if table.columns.of("population") else "all"
                found.setdefault(name, {})[code] = None
            unlisted += 1
        if alike := differing_in_case(found):
            warn(f"The populations {alike} differ only in their case, and count as two.")
        if not (unlisted and found):
            return {name: list(members) for name, members in found.items()}
        warn(
            f"The populations are the {sum(map(len, found.values())):,} neurons that appear in the "
            "files. Silent neurons cannot be known, unless --populations lists them."
        )
        labels = self.labels() or {}
        return {
            name: sorted(found[name], key=lambda n: in_natural_order(labels.get(n, n)))
            for name in sorted(found, key=in_natural_order)
        }

    def known(self) -> Known:
        if alike := differing_in_case(str(key[-1]) for key in self._neurons.known):
            warn(f"The units {alike} differ only in their case, and count as two.")
        keys = list(self._trials.known)
        place = len(self._files.trial_prefix(0))
        has_conditions = all(each.columns.of("condition") for each in self._tables)
        own = [key[:place] + key[place + has_conditions :] for key in keys]
        trials = TrialNames(
            [key[0] if len(key) == 1 else "/".join(map(str, key)) for key in own],
            [str(key[place]) for key in keys] if has_conditions else (),
        )
        found = Known(self._place_of, None, trials, {} if keys else self._observed())
        if keys and any(each.observed is not None for each in self._tables):
            warn("With a trial in each file, the observed times that they hold are not used.")
        used = map(str.casefold, self._hints.select.columns)
        ignored = sorted(set(map(str.casefold, self._further)) - {"", "population", *used})
        info = {"ignored_columns": ignored} if ignored else {}
        return replace(found, labels=self.labels(), info=info)

    def _observed(self) -> dict[int, Floats]:
        by_file, found = self._files.observed(), dict[int, Floats]()
        first = self._tables[0].observed
        if len(self._tables) == 1 and isinstance(first, np.ndarray):
            return {EVERY_UNIT: first}
        if not self._files.are_probes and all(each.observed is None for each in self._tables):
            return {} if by_file[0] is None else {EVERY_UNIT: by_file[0]}
        for number, table in enumerate(self._tables):
            given = by_file[self._file_of[number]] if table.observed is None else table.observed
            if isinstance(given, Mapping):
                own = dict(zip(self._ids_in(number, given), given.values(), strict=True))
            elif given is not None:
                units = self._ids_in(number, itertools.chain(*(table.populations or {}).values()))
                own = dict.fromkeys([*units, *self._seen[number]], given)
            else:
                continue
            for code, spans in own.items():
                found[code] = (
                    intervals.merged(np.vstack([found[code], spans])) if code in found else spans
                )
        return found

    def _place_of(self, row: int) -> str:
        index = int(np.searchsorted(self._ends, row, "right"))
        table = self._tables[index]
        return (
            table.place_of(row - [0, *self._ends][index]) if self._is_whole[index] else table.where
        )


def _as_number(neuron: Any) -> int:
    if not isinstance(label := label_of(neuron), int):
        raise InputError(f"The neurons have numbers, and none is called {label!r}.")
    return label


def _numbers(table: Table, chunk: Mapping[int, Any], role: str, first_row: int) -> Any:
    values = np.asarray(chunk[table.columns.of(role)[0]])
    if values.dtype.kind not in "iuf":
        raise InputError(f"{table.where}: the {role} column must hold numbers.")
    is_wrong = ~np.isfinite(values)
    if role == "id":
        is_wrong |= (values < _UNSORTED) | (values.dtype.kind == "f" and values % 1 != 0)
    for row in np.flatnonzero(is_wrong)[:1]:
        hint = "; are the columns swapped" * (role == "id")
        raise InputError(f"{table.place_of(first_row + row)}: {values[row]} is no {role}{hint}.")
    return values
