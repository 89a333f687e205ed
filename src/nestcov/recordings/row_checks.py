"""The checks of a file's rows that keep a misread table from giving a number."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings.events import NO_UNIT, Events
from nestcov.recordings.labels import Codes
from nestcov.recordings.spike_file import SpikeFile

_LARGEST_ID = 2**53
_FEW_STEPS_BACK = 0.25
"""Rows in no order step back in time half of the time."""
_OF_ONE_SPIKE = re.compile(
    r"(spike.?)?(amp(l|litude)?|peak|trough|height|width|energy|snr|isi|depth|pc|feat(ure)?|score"
    r"|prob(ability)?|[xyz]$)s?(?![a-z])",
    re.IGNORECASE,
)


def numbers_of(file: SpikeFile, chunk: Mapping[int, Any], role: str, first_row: int) -> Any:
    values = np.asarray(chunk[file.columns.of(role)[0]])
    if values.dtype.kind not in "iuf":
        raise InputError(f"{file.where}: the {role} column must hold numbers.")
    is_wrong, fault = ~np.isfinite(values), f"is no {role}"
    if role == "id":
        is_wrong |= (values < NO_UNIT) | (values >= _LARGEST_ID) | (values != np.floor(values))
        fault = (
            "is not a neuron's number. Are the columns swapped? If it is a name, call its column "
            "name in --columns"
        )
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise InputError(f"{file.place_of(first_row + row)}: {values[row]:g} {fault}.")
    return values


def require_one_clock(file: SpikeFile, events: Events, first_row: int) -> None:
    """Refuses times that rise within a unit's rows, and then start again."""
    if not (np.diff(events.times) < 0).any():
        return
    keys = [events.ids] if events.trials is None else [events.ids, events.trials]
    steps = pd.Series(events.times).groupby(keys, sort=False).diff().to_numpy()
    steps = np.where(events.ids >= 0, steps, np.nan)
    low, high = np.percentile(events.times, [1, 99])
    is_restart = (steps < (low - high) / 4) & (events.times - steps <= 2 * high - low)
    is_restart &= events.times >= 2 * low - high  # a single stray time is found later
    most_steps_back = _FEW_STEPS_BACK * (steps >= 0).sum()
    if is_restart.any() and most_steps_back > max((steps < 0).sum(), 5):
        row = int(is_restart.argmax())
        raise InputError(
            f"{file.place_of(first_row + row)}: this unit's times start again, from "
            f"{events.times[row] - steps[row]:.6g} to {events.times[row]:.6g} ms. If a new trial "
            "begins there, add a column `trial`. If the rows are only out of order, give "
            "--unsorted."
        )


class FurtherColumns:
    """A column without a role is safe to ignore if it describes the neuron, the trial or the single
    spike."""

    def __init__(self) -> None:
        self.names: dict[str, set[str]] = {}
        """What each column may still describe."""
        self._codes = Codes()
        self._values: dict[tuple[str, str, int], int] = {}

    def require_safe(self, file: SpikeFile, index: int, events: Events, values: Any) -> None:
        name = file.columns.names[index]
        if name not in self.names:
            # Row numbers and measurements hardly repeat, while trials and channels do.
            is_of_spikes = bool(_OF_ONE_SPIKE.match(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)))
            is_of_spikes = is_of_spikes or len(pd.unique(values)) > 0.9 * len(values) > 1
            self.names[name] = {"spike"} if is_of_spikes else {"unit", "trial"}
        if "spike" in (kinds := self.names[name]):
            return
        codes = self._codes({0: ("", values)})
        for kind, owners in (("unit", events.ids), ("trial", events.trials)):
            pairs = (
                []
                if owners is None
                else pd.DataFrame({0: owners, 1: codes}).drop_duplicates().values.tolist()
            )
            if owners is None or any(
                self._values.setdefault((name, kind, n), v) != v for n, v in pairs
            ):
                kinds.discard(kind)
        if not kinds:
            raise _refusal(file, index)


def _refusal(file: SpikeFile, index: int) -> InputError:
    def told(role: str) -> str:
        roles = [role if n == index else own or "skip" for n, own in enumerate(file.columns.roles)]
        return f"--columns {','.join(roles)}"

    name = file.columns.names[index]
    if file.columns.roles[index] == "population":
        return InputError(
            f"{file.where}: by the column {name!r}, one ID means several neurons. Leave "
            "--populations out, to take the populations from that column."
        )
    return InputError(
        f"{file.where}: the column {name!r} changes between the spikes of one neuron. If it tells "
        f"neurons apart, give {told('group')}. If it numbers trials, give {told('trial')}. If it "
        f"does not matter, give {told('skip')}."
    )
