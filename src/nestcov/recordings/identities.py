"""Which neuron and which trial each row of the files means."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings import intervals
from nestcov.recordings.events import NO_UNIT, Events, as_decimal, require_few_enough
from nestcov.recordings.hints import Hints
from nestcov.recordings.labels import Codes, Label, in_natural_order, label_of
from nestcov.recordings.messages import warn
from nestcov.recordings.observed import EVERY_UNIT, Known
from nestcov.recordings.populations import require_few_units
from nestcov.recordings.row_checks import FurtherColumns, numbers_of, require_one_clock
from nestcov.recordings.selection import Selection, column_named
from nestcov.recordings.spike_file import SpikeFile
from nestcov.recordings.trials import TrialNames
from nestcov.support.arrays import Floats, Integers, Numbers

_NO_NAME = re.compile(r"\s*((grand )?totals?|sum|mean|average|#?n/a):?\s*", re.IGNORECASE)


class Identities:
    """Where neurons have names, or are told apart by file or column, their IDs are made here."""

    def __init__(self, files: Mapping[Path, Sequence[SpikeFile]], hints: Hints) -> None:
        self._hints, self._files = hints, [each for own in files.values() for each in own]
        self._paths = [path for path, own in files.items() for _ in own]
        names = dict(zip(files, _short_names(list(files)), strict=True))
        self._own_units = (
            len(files) > 1
            and hints.files_are in (None, "probes")
            and (
                hints.files_are == "probes" or any(each.numbering == "own" for each in self._files)
            )
        )
        # Sorters number each probe's units anew. Numbers that are distinct anyway stay as they are.
        is_asked = hints.files_are and not all(each.is_one_unit for each in self._files)
        are_named = self._own_units and (is_asked or not self._list_distinct_units())
        self._unit_prefixes = [(names[path],) if are_named else () for path in self._paths]
        are_trials = hints.files_are == "trials"
        self._trial_prefixes = [(names[path],) if are_trials else () for path in self._paths]
        # IDs that the user lists must mean one neuron each, whatever the file's populations are.
        self._dividing = (
            ("group", "probe") if hints.has_populations else ("population", "group", "probe")
        )
        self.is_coded = bool(are_named) or any(
            each.has_names or each.columns.of(*self._dividing) for each in self._files
        )
        for role in {"population", "trial"} & {"trial", *self._dividing}:
            if len({bool(each.columns.of(role)) for each in self._files}) > 1:
                raise InputError(f"Some of the files have a column of {role}s, and some have none.")
        if len({each.clock for each in self._files if each.clock}) > 1 and not hints.files_are:
            raise InputError(
                "The files count their times from different moments, so they seem to be different "
                "sessions. If they do share a clock, give --files-are probes."
            )
        self._neurons, self._trials = Codes(hints.spelling), Codes(hints.spelling)
        self._further = FurtherColumns()
        self._seen: list[set[int]] = [set() for _ in self._files]
        self._dropped: set[int] = set()
        self._selected_trials: set[int] = set()
        self._ends: list[int] = []
        self._spans = np.tile([np.inf, -np.inf], (len(self._files), 1))
        self._coarsest = 0.0

    def _list_distinct_units(self) -> bool:
        if any(each.populations is None for each in self._files):
            return False
        lists = ((e.left_out, *(e.populations or {}).values()) for e in self._files)
        units = [unit for own in lists for part in own for unit in part]
        return len(set(units)) == len(units)

    def events(self) -> Iterator[Events]:
        """A row that is not selected has no unit. It still tells of its trial's time."""
        total = 0
        for number, file in enumerate(self._files):
            first = total
            for chunk in file.chunks():
                events = self._events_of(number, chunk, total - first)
                total += len(events.ids)
                self._seen[number].update(pd.unique(events.ids[events.ids >= 0]).tolist())
                require_few_enough(total, file.where)
                require_few_units(len(self._seen[number]), file.where)
                low, high = self._spans[number]
                self._spans[number] = events.times.min(initial=low), events.times.max(initial=high)
                yield events
            self._ends.append(total)
        self._require_distinct_units()
        self._hints.select.require_a_match("unit")
        self._hints.select_trials.require_a_match("trial")

    def _require_distinct_units(self) -> None:
        if self._hints.files_are:
            return
        holders: dict[int, Path] = {}
        for path, seen in zip(self._paths, self._seen, strict=True):
            others = (holders[n] for n in seen if holders.setdefault(n, path) != path)
            if other := next(others, None):
                raise InputError(
                    f"{other} and {path} have units of one number. Give --files-are probes if "
                    "those are different units, --files-are trials if each file is a trial, or "
                    "--files-are parts to join them."
                )

    def _events_of(self, number: int, chunk: Mapping[int, Any], first_row: int) -> Events:
        file, hints = self._files[number], self._hints
        columns, ids = file.columns, self._ids(number, chunk, first_row)
        stamps = numbers_of(file, chunk, "time", first_row)
        if stamps.dtype.kind == "f":
            spacing = float(np.spacing(np.abs(stamps).max(initial=0))) * columns.milliseconds
            self._coarsest = max(self._coarsest, spacing)
        times = as_decimal(stamps) * columns.milliseconds
        if columns.of("offset"):
            times -= numbers_of(file, chunk, "offset", first_row)
        values = (
            numbers_of(file, chunk, "value", first_row).astype(float)
            if columns.of("value")
            else None
        )
        trials, prefix = None, self._trial_prefixes[number]
        if places := [*columns.of("condition"), *columns.of("trial")]:
            trials = self._trials({n: (columns.roles[n], chunk[n]) for n in places}, prefix)
        elif prefix:
            trials = np.full(len(ids), self._trials.of(prefix))
        if file.populations is None:
            is_kept = self._mask(hints.select, file, chunk)
        else:
            is_kept = ~np.isin(ids, self._ids_in(number, file.left_out))
        # SONATA numbers each population anew, so a dropped ID may also be a silent neuron's.
        if self.is_coded or not columns.of("population"):
            self._dropped.update(pd.unique(ids[~is_kept]).tolist())
        if trials is not None:
            is_kept &= self._mask(hints.select_trials, file, chunk)
            self._selected_trials.update(pd.unique(trials[is_kept]).tolist())
        events = Events(np.where(is_kept, ids, NO_UNIT), times, values, trials)
        has_unit = events.ids >= 0
        for index in columns.of("", *{"population"} - set(self._dividing)):
            self._further.require_safe(file, index, events.where(has_unit), chunk[index][has_unit])
        if not hints.unsorted:
            require_one_clock(file, events, first_row)
        return events

    @staticmethod
    def _mask(selection: Selection, file: SpikeFile, chunk: Mapping[int, Any]) -> Numbers:
        names = {file.columns.names[index]: index for index in chunk}
        count = len(chunk[file.columns.of("id")[0]])
        return selection.mask(
            count, lambda name: chunk[names[column_named(name, names, file.where)]]
        )

    def _ids(self, number: int, chunk: Mapping[int, Any], first_row: int) -> Integers:
        file = self._files[number]
        ids = chunk[file.columns.of("id")[0]]
        if not file.has_names:
            ids = numbers_of(file, chunk, "id", first_row).astype(np.int64)
        elif any(_NO_NAME.fullmatch(str(each)) for each in pd.unique(ids)):
            row = next(n for n, each in enumerate(ids) if _NO_NAME.fullmatch(str(each)))
            raise InputError(
                f"{file.place_of(first_row + row)}: {ids[row]!r} is no unit. Remove the row."
            )
        if not self.is_coded:
            return np.asarray(ids)
        keys = {n: (role, chunk[n]) for role in self._dividing for n in file.columns.of(role)}
        # Units that a file lists one by one are distinct, however they are spelt.
        keys[-1] = "unit" if file.populations is None else "", ids
        codes = self._neurons(keys, self._unit_prefixes[number])
        return codes if file.has_names else np.where(ids < 0, ids, codes)

    def _ids_in(self, number: int, labels: Iterable[Label]) -> list[Any]:
        """The IDs of units that this file lists."""
        if not self.is_coded:
            return list(labels)
        return [self._neurons.of((*self._unit_prefixes[number], label_of(n))) for n in labels]

    def labels(self) -> dict[int, Label] | None:
        """The units' labels by ID. None where the IDs are the file's own."""
        if not self.is_coded:
            return None
        keys = list(self._neurons.known)
        counts = {len(each.columns.of("probe")) for each in self._files}
        # The probe is named only where the unit's number is not enough.
        if len(counts) == 1 and (count := counts.pop()):
            short = [(*key[: -1 - count], key[-1]) for key in keys]
            keys = short if len(set(short)) == len(short) else keys
        return dict(enumerate(map(_joined, keys)))

    def ids_of(self, neurons: Iterable[Any]) -> list[Any]:
        """The IDs of the user's labels. One that is not in the files is a silent neuron."""
        labels, wanted = self.labels(), [label_of(each) for each in neurons]
        if labels is None:
            if name := next((each for each in wanted if isinstance(each, str)), None):
                raise InputError(f"The neurons have numbers, and none is called {name!r}.")
            return wanted
        codes = {label: code for code, label in labels.items()}
        tails = {label_of(str(label).rpartition("/")[2]): label for label in codes}
        wanted = [
            each if each in codes else self._hints.spelling.of("unit", each) for each in wanted
        ]
        if part := next((each for each in wanted if each not in codes and each in tails), None):
            raise InputError(f"{part} is not a whole name. Write it like {tails[part]}.")
        return [codes[each] if each in codes else self._neurons.of((each,)) for each in wanted]

    def without_dropped(self, populations: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
        """Listed neurons that the selection leaves out are not silent ones."""
        listed_out = (self._ids_in(n, each.left_out) for n, each in enumerate(self._files))
        dropped = self._dropped.union(*listed_out).difference(*self._seen)
        kept = {k: [each for each in v if each not in dropped] for k, v in populations.items()}
        if empty := [name for name, members in kept.items() if not members]:
            raise InputError(f"The selection leaves no unit of {', '.join(empty)}.")
        return kept

    def populations(self) -> dict[str, list[int]]:
        """The populations that the files list, or else those of all the neurons that they hold."""
        found: dict[str, dict[int, None]] = {}
        keys = list(self._neurons.known)
        for number, file in enumerate(self._files):
            for name, units in (file.populations or {}).items():
                found.setdefault(name, {}).update(dict.fromkeys(self._ids_in(number, units)))
            place = len(self._unit_prefixes[number])
            for code in self._seen[number] if file.populations is None else ():
                name = str(keys[code][place]) if file.columns.of("population") else "all"
                found.setdefault(name, {})[code] = None
        if not found or all(each.populations is not None for each in self._files):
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
        keys, place = list(self._trials.known), len(self._trial_prefixes[0])
        has_conditions = all(each.columns.of("condition") for each in self._files)
        # A selection that keeps only some of a unit's rows is one of trials.
        selects_trials = self._hints.select_trials or any(self._dropped & e for e in self._seen)
        trials = TrialNames(
            [_joined(key[:place] + key[place + has_conditions :]) for key in keys],
            [str(key[place]) for key in keys] if has_conditions else (),
            set(range(len(keys))) - self._selected_trials if selects_trials else (),
        )
        used = {*map(str.casefold, self._hints.select.columns + self._hints.select_trials.columns)}
        ignored = sorted(set(map(str.casefold, self._further.names)) - {"", "population", *used})
        counts = np.diff(self._ends, prepend=0).tolist()
        probes = [
            (file.where, span, count)
            for file, span, count in zip(self._files, self._spans, counts, strict=True)
            if self._own_units and file.observed is None and not file.is_one_unit and count
        ]
        info = {"ignored_columns": ignored} if ignored else {}
        return Known(
            self._place_of, self.labels(), trials, self._observed(), info, probes, self._coarsest
        )

    def _observed(self) -> dict[int, Floats]:
        found: dict[int, Floats] = {}
        if len(self._files) == 1 and isinstance(only := self._files[0].observed, np.ndarray):
            return {EVERY_UNIT: only}
        for number, file in enumerate(self._files):
            if isinstance(given := file.observed, Mapping):
                own = dict(zip(self._ids_in(number, given), given.values(), strict=True))
            else:
                units = self._ids_in(number, itertools.chain(*(file.populations or {}).values()))
                own = {} if given is None else dict.fromkeys(units, given)
            for code, spans in own.items():
                found[code] = intervals.merged(np.vstack([found.get(code, spans), spans]))
        return found

    def _place_of(self, row: int) -> str:
        index = int(np.searchsorted(self._ends, row, "right"))
        return self._files[index].place_of(row - [0, *self._ends][index])


def _joined(key: tuple[Label, ...]) -> Label:
    return key[0] if len(key) == 1 else "/".join(map(str, key))


def _short_names(paths: list[Path]) -> list[str]:
    """The last part of the paths that tells all of them apart."""
    parts = [path.absolute().parts[::-1] for path in paths]
    choices = [[path.stem for path in paths], *map(list, zip(*parts, strict=False))]
    distinct = (each for each in choices if len(set(each)) == len(each) and all(each))
    return next(distinct, [f"file{number}" for number in range(1, len(paths) + 1)])
