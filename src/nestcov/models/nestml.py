"""Any spiking neuron, given as a NESTML file. All that the theory needs of it is measured."""

import re
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, model_validator

from nestcov.errors import InputError
from nestcov.linear.linear_model import LinearModel
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.working_point import MEASURED, WorkingPoint
from nestcov.models.base import Drive, NestNeurons, Neuron, Train, poisson_source
from nestcov.models.status import Status
from nestcov.support.nestml_files import ModelText, nest_name
from nestcov.support.tables import Unbounded

_NO_FORMULA = (
    "A neuron from a NESTML file has no formula for its working point. Its rates are those of "
    "nestcov.measure_response()."
)


class NestmlNeuron(Neuron):
    signal = "spikes"
    linearizations = (MEASURED,)
    drawn_linearizations = (MEASURED,)
    has_formula = False
    trusted_radius = 0.7
    # The measured response has any shape from here on, so it also holds a later beginning.
    delay_offset = -0.5

    model: Literal["nestml"]
    file: str
    text: str = Field(repr=False)
    """Read from the file when the scenario is loaded, and stored with it."""
    parameters: dict[str, StrictBool | StrictInt | Unbounded | tuple[Unbounded, ...]] = Field(
        default_factory=dict
    )
    drive: tuple[Train, ...] = Field(default=(), max_length=16)

    def __hash__(self) -> int:
        return hash((self.text, tuple(sorted(self.parameters.items())), self.drive))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not nest_name(self.text):
            raise ValueError(f"{self.file} holds no `model NAME:`")
        if re.search(r"^\s*#\s*nestcov:", self.text, re.MULTILINE):
            raise ValueError(f"{self.file} is a binary or rate neuron, and must be a spiking one")
        if {"poisson_rates", "poisson_weights"} & set(self.parameters):
            raise ValueError("give Poisson input as drive, not among the parameters")
        return self

    def changed_by(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """A population adds to the shared parameters, unless it has another model."""
        table = super().changed_by(own)
        given = own.get("parameters", {})
        if isinstance(given, Mapping):
            shared = self.parameters if table["text"] == self.text else {}
            table["parameters"] = {**shared, **given}
        return table

    @classmethod
    def numeric_keys(cls) -> None:
        """They are the file's parameters and states."""

    def keys_for_values(self, values: Mapping[str, float]) -> dict[str, Any]:
        return {"parameters": {**self.parameters, **values}}

    @classmethod
    def drive_of(cls, circuit: Circuit) -> Drive:
        trains = np.zeros(
            (len(circuit.neurons), 2, max(1, *(len(n.drive) for n in circuit.neurons)))
        )
        for own, neuron in zip(trains, circuit.neurons, strict=True):
            own[:, : len(neuron.drive)] = [
                [getattr(train, key) for train in neuron.drive] for key in ("weight", "rate")
            ]
        return Drive(*circuit.spread(trains).swapaxes(0, 1))

    def as_external(self, activity: float) -> Self:
        return self.model_copy(update={"drive": ()})

    @classmethod
    def check_together(cls, tables: Mapping[str, Self]) -> None:
        texts: dict[str | None, str] = {}
        for name, table in tables.items():
            if texts.setdefault(nest_name(table.text), table.text) != table.text:
                raise ValueError(
                    f"populations.{name}.neuron.file: another file has a model of the same name"
                )

    @classmethod
    def model_texts(cls, circuit: Circuit) -> list[ModelText]:
        return [ModelText(each.file, each.text) for each in circuit.neurons]

    @classmethod
    def in_nest(cls, circuit: Circuit, stock: bool) -> NestNeurons:
        """NEST has no twin of it, so ``stock`` changes only the synapses and the drive."""
        scale, own = np.ones(len(circuit)), {}
        for a, each in enumerate(circuit.neurons):
            weights, rates = (
                [getattr(train, key) for train in each.drive] for key in ("weight", "rate")
            )
            drive = (
                {"poisson_rates": rates, "poisson_weights": weights} if rates and not stock else {}
            )
            given = {k: list(v) if isinstance(v, tuple) else v for k, v in each.parameters.items()}
            own[a] = NestNeurons(
                str(nest_name(each.text)), given | circuit.own_parameters | drive, scale
            )
        own |= {a: poisson_source(rate, scale, stock) for a, rate in circuit.external.items()}
        return NestNeurons(own[0].model, {}, scale, cls.drive_of(circuit) if stock else None, own)

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], float]:
        assert status.source
        parameters = {key: status[key] for key in status.parameters if key in status}
        if "E_L" in parameters and "V_m" in status:  # the file's first value follows its own E_L
            parameters["V_m"] = parameters["E_L"]
        table = {
            "model": "nestml",
            "file": status.source.label,
            "text": status.source.text,
            "parameters": parameters,
            "drive": [{"rate": rate, "weight": weight} for rate, weight in status.trains if rate],
        }
        return table, 1.0

    @classmethod
    def working_points(cls, circuit: Circuit, linearization: str) -> list[WorkingPoint]:
        raise InputError(_NO_FORMULA)

    @classmethod
    def linear_model(cls, circuit: Circuit, point: WorkingPoint, linearization: str) -> LinearModel:
        raise InputError(_NO_FORMULA)
