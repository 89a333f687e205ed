"""The names and numbers of units, trials and conditions."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nestcov.support.arrays import Integers

Label = int | str
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
"""They would steer the terminal that shows a name."""


def label_of(value: Any) -> Label:
    """3, 3.0 and "3" are one."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | float | np.number):
        return int(value) if float(value).is_integer() else str(value)
    text = _CONTROLS.sub("\ufffd", str(value).strip().strip("'"))
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text


def in_natural_order(label: Hashable) -> list[Any]:
    return [(len(p), p) if p.isdecimal() else (0, p) for p in re.split(r"(\d+)", str(label))]


def differing_in_case(names: Iterable[str]) -> str:
    """Two such names in words, or nothing."""
    first: dict[str, str] = {}
    alike = (each for each in names if first.setdefault(each.casefold(), each) != each)
    return next((f"{first[each.casefold()]!r} and {each!r}" for each in alike), "")


def as_columns(table: Any) -> dict[str, Callable[[], Any]]:
    """A mapping or a data frame, in the form of columns that are read only when needed."""
    return {str(name): partial(table.__getitem__, name) for name in table}


class Codes:
    """Numbers the combinations of values in some columns from 0, as they first appear."""

    def __init__(self) -> None:
        self.known: dict[tuple[Label, ...], int] = {}

    def of(self, key: tuple[Label, ...]) -> int:
        return self.known.setdefault(key, len(self.known))

    def __call__(self, columns: Sequence[Any], prefix: tuple[Label, ...] = ()) -> Integers:
        factorized = [pd.factorize(each, use_na_sentinel=False) for each in columns]
        joint = factorized[0][0]
        for codes, values in factorized[1:]:
            joint = pd.factorize(joint * len(values) + codes)[0]
        rows = np.empty(joint.max(initial=-1) + 1, dtype=int)
        rows[joint] = np.arange(len(joint))
        labels = [
            [label_of(each) for each in np.asarray(values)[codes[rows]].tolist()]
            for codes, values in factorized
        ]
        codes = [self.of((*prefix, *key)) for key in zip(*labels, strict=True)]
        return np.array(codes, dtype=np.int64)[joint]
