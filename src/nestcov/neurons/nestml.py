"""Any spiking neuron, given as a NESTML file."""

import re
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from nestcov.neurons.probed import ProbedNeuron
from nestcov.neurons.status import Status
from nestcov.support.nestml_files import ModelText, nest_name


class NestmlNeuron(ProbedNeuron):
    model: Literal["nestml"]
    file: str
    text: str = Field(repr=False)
    """Read from the file when the scenario is loaded, and stored with it."""

    __hash__ = ProbedNeuron.__hash__

    @property
    def nest_name(self) -> str:
        return str(nest_name(self.text))

    @property
    def source(self) -> ModelText:
        return ModelText(self.file, self.text)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not nest_name(self.text):
            raise ValueError(f"{self.file} holds no `model NAME:`")
        if re.search(r"^\s*#\s*nestcov:\s*(binary|rate)", self.text, re.MULTILINE):
            raise ValueError(f"{self.file} is a binary or rate neuron, and must be a spiking one")
        return self

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], float]:
        assert status.source
        table, scale = super().from_nest(status)
        return {
            "model": "nestml",
            "file": status.source.label,
            "text": status.source.text,
        } | table, scale
