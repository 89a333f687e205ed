"""Whether a column that has no role can be ignored."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nestcov.errors import InputError
from nestcov.recordings.columns import Table
from nestcov.recordings.labels import Codes
from nestcov.support.arrays import Integers

_OF_ONE_SPIKE = re.compile(
    r"(spike.?)?(amp(l|litude)?|peak|trough|height|width|energy|snr|isi|depth|pc|feat(ure)?|score"
    r"|prob(ability)?|[xyz]$)s?(?![a-z])",
    re.IGNORECASE,
)


class FurtherColumn:
    """It is safe to ignore if it describes the neuron, or else the single spike."""

    def __init__(self, name: str) -> None:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
        self._is_of_spikes = bool(_OF_ONE_SPIKE.match(words))
        self._codes = Codes()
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


def refusal(table: Table, index: int) -> InputError:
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
