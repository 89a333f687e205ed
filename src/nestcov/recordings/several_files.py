"""Whether several files are parts of one recording, or its probes, or its trials."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings import intervals
from nestcov.recordings.columns import Table
from nestcov.recordings.events import Events
from nestcov.recordings.messages import listed, warn
from nestcov.support.arrays import Floats

KINDS = "parts", "probes", "trials"
_LONG_SILENCE, _MISSED_SPIKES = 1000.0, 100
"""In ms, and at a file's mean rate. It has ended before a silence beyond both."""


class SeveralFiles:
    """Files are numbered from 0. It also serves a single one."""

    def __init__(self, tables: Mapping[Path, Sequence[Table]], kind: str | None) -> None:
        if kind not in (None, *KINDS):
            raise InputError(f"The files can be {listed(KINDS)}, but not {kind!r}.")
        self._paths, self._names = list(tables), _short_names(list(tables))
        self._tables = [each[0] for each in tables.values()]
        self.are_trials = kind == "trials"
        sorted_by = [each.source == "sorter" for each in self._tables]
        self.are_probes = kind == "probes" or (kind is None and any(sorted_by))
        # Sorters number each probe's units anew. Numbers that are distinct anyway stay as they are.
        self.are_named = len(tables) > 1 and (
            kind == "probes" or (self.are_probes and not (all(sorted_by) and self._are_distinct()))
        )
        are_simulated = all(each.source == "simulator" for each in self._tables)
        self._is_in_doubt = len(tables) > 1 and not (kind or self.are_probes or are_simulated)
        self._may_differ_in_time = len(tables) > 1 and not (self.are_trials or are_simulated)
        self._spans = np.tile([np.inf, -np.inf], (len(tables), 1))
        self._counts = np.zeros(len(tables))
        self._by_unit: list[pd.DataFrame] = []
        clocks = {
            each.clock: path for path, each in zip(tables, self._tables, strict=True) if each.clock
        }
        if len(clocks) > 1 and not kind:
            raise InputError(
                f"{listed(clocks.values())} count their times from different moments, so they seem "
                "to be different sessions. If they do share a clock, give --files-are probes."
            )

    def _are_distinct(self) -> bool:
        units = [
            unit
            for table in self._tables
            for unit in itertools.chain(table.left_out, *(table.populations or {}).values())
        ]
        return len(set(units)) == len(units)

    def unit_prefix(self, file: int) -> tuple[str, ...]:
        return (self._names[file],) * self.are_named

    def trial_prefix(self, file: int) -> tuple[str, ...]:
        return (self._names[file],) * self.are_trials

    def add(self, file: int, events: Events) -> None:
        if len(events.ids) and self._may_differ_in_time:
            first, last = self._spans[file]
            self._spans[file] = min(first, events.times.min()), max(last, events.times.max())
            self._counts[file] += len(events.ids)
        if self._is_in_doubt:
            trials = 0 if events.trials is None else events.trials
            rows = pd.DataFrame(
                {"id": events.ids, "trial": trials, "file": file, "at": events.times}
            )
            self._by_unit.append(rows.groupby(["id", "trial", "file"])["at"].agg(["min", "max"]))

    def require_no_doubt(self) -> None:
        """Parts of one recording never have the same unit at the same time."""
        if not self._by_unit:
            return
        spans = pd.concat(self._by_unit).groupby(level=[0, 1, 2]).agg({"min": "min", "max": "max"})
        spans = spans.reset_index().sort_values(["id", "trial", "min"])
        before = spans.groupby(["id", "trial"]).shift()
        clashes = (spans["min"] < before["max"]) & (spans["id"] >= 0)
        if clashes.any():
            files = sorted(int(each["file"][clashes].iloc[0]) for each in (before, spans))
            raise InputError(
                f"{self._paths[files[0]]} and {self._paths[files[1]]} have units of one number at "
                "the same time. Give --files-are probes if those are different units, --files-are "
                "trials if each file is a trial, or --files-are parts to join them."
            )

    def observed(self) -> list[Floats | None]:
        """By file: the time that its spikes suggest, if that is not all of the recording."""
        has_spikes = self._counts > 0
        if not has_spikes.any():
            return [None] * len(self._paths)
        spans, counts = self._spans[has_spikes], self._counts[has_spikes]
        margins = np.maximum(_LONG_SILENCE, _MISSED_SPIKES * np.diff(spans)[:, 0] / counts)
        if not self.are_probes:
            gaps = intervals.outside(spans)[1:-1]
            if not len(gaps := gaps[np.diff(gaps)[:, 0] > margins.min()]):
                return [None] * len(self._paths)
            warn(f"No file has spikes {listed(map(_in_words, gaps), 3)}. That counts as a gap.")
            return [intervals.outside(gaps)] * len(self._paths)
        is_short = np.abs(spans - [spans.min(), spans.max()]) > margins[:, None]
        found: list[Floats | None] = [None] * len(self._paths)
        for file, span, short in zip(
            np.flatnonzero(has_spikes).tolist(), spans, is_short, strict=True
        ):
            if short.any() and self._tables[file].observed is None:
                found[file] = np.where(short, span, intervals.ALWAYS)
                warn(
                    f"{self._paths[file]} has spikes only {_in_words(span)}, so its units count as "
                    "observed only then."
                )
        return found


def _in_words(span: Floats) -> str:
    return f"from {span[0] / 1000:.6g} to {span[1] / 1000:.6g} s"


def _short_names(paths: list[Path]) -> list[str]:
    """The last part of the paths that tells all of them apart."""
    parts = [path.absolute().parts[::-1] for path in paths]
    choices = [[path.stem for path in paths], *map(list, zip(*parts, strict=False))]
    distinct = (each for each in choices if len(set(each)) == len(each) and all(each))
    return next(distinct, [f"file{number}" for number in range(1, len(paths) + 1)])
