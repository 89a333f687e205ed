"""Spiking neurons of which the theory knows no formula. All that it needs of them is measured."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, model_validator

from nestcov.errors import InputError
from nestcov.linear.linear_model import LinearModel
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.working_point import MEASURED, WorkingPoint
from nestcov.models.base import Currents, Drive, NestNeurons, Neuron, Train, poisson_source
from nestcov.models.status import Status
from nestcov.support.grid import is_on_grid
from nestcov.support.nestml_files import ModelText
from nestcov.support.tables import NonNegative, Number, TimeScale, Unbounded

MOST_TRAINS = 16
DRIVE_KEY = re.compile(r"drive_(\d+)_(rate|weight)")
"""For network.per_neuron. The trains count from 0."""
_CURRENT_KEYS = "current", "noise_std"
_NO_FORMULA = (
    "These neurons have no formula for their working point. Their rates are those of "
    "nestcov.measure_response()."
)


class ProbedNeuron(Neuron):
    """Its subclasses can share a network. Weights are in the unit of the target's model."""

    signal = "spikes"
    linearizations = (MEASURED,)
    drawn_linearizations = (MEASURED,)
    has_formula = False
    trusted_radius = 0.7
    # The measured response has any shape from here on, so it also holds a later beginning.
    delay_offset = -0.5

    parameters: dict[str, StrictBool | StrictInt | Unbounded | tuple[Unbounded, ...]] = Field(
        default_factory=dict
    )
    drive: tuple[Train, ...] = Field(default=(), max_length=MOST_TRAINS)
    current: Number = 0.0
    """In pA, as from a dc_generator."""
    noise_std: NonNegative = 0.0
    """In pA, of a Gaussian current that each neuron draws anew after each `noise_dt` ms."""
    noise_dt: TimeScale = 1.0

    @property
    @abstractmethod
    def nest_name(self) -> str: ...

    @property
    def source(self) -> ModelText | None:
        """The NESTML that must be installed for it."""
        return None

    def __hash__(self) -> int:
        return hash((self.nest_name, tuple(sorted(self.parameters.items())), self.drive))

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        if {"poisson_rates", "poisson_weights"} & set(self.parameters):
            raise ValueError("give Poisson input as drive, not among the parameters")
        return self

    def changed_by(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """A population adds to the shared parameters, unless it has another file or name."""
        table, given = super().changed_by(own), own.get("parameters", {})
        if table["model"] == self.model and isinstance(given, Mapping):
            is_same = all(table.get(key) == getattr(self, key, None) for key in ("text", "name"))
            table["parameters"] = {**(self.parameters if is_same else {}), **given}
        return table

    def as_probed(self) -> Self:
        return self

    @classmethod
    def numeric_keys(cls) -> None:
        """They are the model's parameters and states, the currents, and those of `DRIVE_KEY`."""

    def keys_for_values(self, values: Mapping[str, float]) -> dict[str, Any]:
        currents = {key: values[key] for key in _CURRENT_KEYS if key in values}
        others = {key: value for key, value in values.items() if key not in currents}
        return currents | {"parameters": self.parameters | others}

    @classmethod
    def drive_of(cls, circuit: Circuit) -> Drive:
        lengths = [len(n.drive) for n in circuit.neurons] + [n + 1 for n, _ in circuit.own_drive]
        trains = np.zeros((len(circuit.neurons), 2, max(1, *lengths)))
        for own, neuron in zip(trains, circuit.neurons, strict=True):
            own[:, : len(neuron.drive)] = [
                [getattr(train, key) for train in neuron.drive] for key in ("weight", "rate")
            ]
        drive = Drive(*circuit.spread(trains).swapaxes(0, 1))
        for (train, key), values in circuit.own_drive.items():
            column = (drive.rates if key == "rate" else drive.weights)[:, train]
            column[:] = circuit.own_or_shared(values, column)
        return drive

    def as_external(self, activity: float) -> Self:
        return self.model_copy(update={"drive": (), "current": 0.0, "noise_std": 0.0})

    @classmethod
    def check_together(cls, tables: Mapping[str, Self]) -> None:
        texts: dict[str, str] = {}
        for name, table in tables.items():
            text = table.source.text if table.source else ""
            if texts.setdefault(table.nest_name, text) != text:
                raise ValueError(
                    f"populations.{name}.neuron.file: another file has a model of the same name"
                )

    @classmethod
    def model_texts(cls, circuit: Circuit) -> list[ModelText]:
        return [each.source for each in circuit.neurons if each.source]

    @classmethod
    def in_nest(cls, circuit: Circuit, stock: bool) -> NestNeurons:
        scale, own = np.ones(len(circuit)), {}
        for a, each in enumerate(circuit.neurons):
            given: dict[str, Any] = {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in each.parameters.items()
            }
            first = np.searchsorted(circuit.population_of, a)
            given |= {
                key: values
                for key, values in circuit.own_parameters.items()
                if key not in _CURRENT_KEYS and not np.isnan(values[first])
            }
            own[a] = NestNeurons(each.nest_name, given, scale, prefers_twin=not stock)
        own |= {a: poisson_source(rate, scale, stock) for a, rate in circuit.external.items()}
        return NestNeurons(own[0].model, {}, scale, cls.drive_of(circuit), own, _currents(circuit))

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], float]:
        parameters = {key: status[key] for key in status.parameters if key in status}
        if "E_L" in parameters and "V_m" in status:  # a model's first value follows its own E_L
            parameters["V_m"] = float(np.mean(parameters["E_L"]))
        table = {
            "parameters": parameters,
            "drive": [{"rate": rate, "weight": weight} for rate, weight in status.trains],
            "current": status.current,
            "noise_std": status.noise_std,
            "noise_dt": status.noise_dt,
        }
        return table, 1.0

    @classmethod
    def working_points(cls, circuit: Circuit, linearization: str) -> list[WorkingPoint]:
        raise InputError(_NO_FORMULA)

    @classmethod
    def linear_model(cls, circuit: Circuit, point: WorkingPoint, linearization: str) -> LinearModel:
        raise InputError(_NO_FORMULA)


def _currents(circuit: Circuit) -> Currents:
    currents = Currents(*map(circuit.parameter, (*_CURRENT_KEYS, "noise_dt")))
    for interval in np.unique(currents.interval[currents.std > 0]).tolist():
        if not is_on_grid(interval, circuit.resolution):
            raise InputError(
                f"neuron.noise_dt = {interval:g} ms must be a multiple of the resolution, "
                f"{circuit.resolution:g} ms."
            )
    return currents
