"""Spiking neurons of which the theory knows no formula. All that it needs of them is measured."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, model_validator

from nestcov.errors import InputError
from nestcov.networks import AnyNetwork
from nestcov.neurons.base import (
    Currents,
    Drive,
    DrivenNeuron,
    NestNeurons,
    PopulationError,
    Train,
    poisson_sources,
)
from nestcov.neurons.status import Status
from nestcov.support.grid import is_on_grid
from nestcov.support.tables import NonNegative, Number, TimeScale, Unbounded

MAX_TRAINS = 16
DRIVE_KEY = re.compile(r"drive_(\d+)_(rate|weight)")
"""For network.per_neuron. The trains count from 0."""
_CURRENT_KEYS = "current", "noise_std"


class ProbedNeuron(DrivenNeuron):
    """Models of its subclasses can share a network. Weights are in the unit of the target's model.

    The measured response may have any shape, so the earliest `delay_offset` serves them all.
    """

    signal = "spikes"

    parameters: dict[str, StrictBool | StrictInt | Unbounded | tuple[Unbounded, ...]] = Field(
        default_factory=dict
    )
    drive: tuple[Train, ...] = Field(default=(), max_length=MAX_TRAINS)
    current: Number = 0.0
    """In pA, as from a dc_generator."""
    noise_std: NonNegative = 0.0
    """In pA, of a Gaussian current that each neuron draws anew after each `noise_dt` ms."""
    noise_dt: TimeScale = 1.0

    @property
    @abstractmethod
    def nest_name(self) -> str: ...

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

    def keys_for_values(self, values: Mapping[str, float]) -> dict[str, Any]:
        currents = {key: values[key] for key in _CURRENT_KEYS if key in values}
        others = {key: value for key, value in values.items() if key not in currents}
        return currents | {"parameters": self.parameters | others}

    @classmethod
    def drive_of(cls, network: AnyNetwork) -> Drive:
        lengths = [len(n.drive) for n in network.neurons] + [n + 1 for n, _ in network.own_drive]
        trains = np.zeros((len(network.neurons), 2, max(1, *lengths)))
        for own, neuron in zip(trains, network.neurons, strict=True):
            own[:, : len(neuron.drive)] = [
                [getattr(train, key) for train in neuron.drive] for key in ("weight", "rate")
            ]
        drive = Drive(*network.by_unit(trains).swapaxes(0, 1))
        for (train, key), values in network.own_drive.items():
            column = (drive.rates if key == "rate" else drive.weights)[:, train]
            column[:] = network.own_or_shared(values, column)
        return drive

    def as_external(self, activity: float) -> Self:
        return self.model_copy(update={"drive": (), "current": 0.0, "noise_std": 0.0})

    @classmethod
    def check_together(cls, tables: Mapping[str, Self]) -> None:
        texts: dict[str, str] = {}
        for name, table in tables.items():
            text = table.source.text if table.source else ""
            if texts.setdefault(table.nest_name, text) != text:
                raise PopulationError(name, "another file has a model of the same name")

    @classmethod
    def in_nest(cls, network: AnyNetwork) -> NestNeurons:
        scale, own = np.ones(len(network)), {}
        for a, each in enumerate(network.neurons):
            given: dict[str, Any] = {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in each.parameters.items()
            }
            first = np.searchsorted(network.population_of, a)
            given |= {
                key: values
                for key, values in network.own_parameters.items()
                if key not in _CURRENT_KEYS and not np.isnan(values[first])
            }
            own[a] = NestNeurons(each.nest_name, given, scale)
        own |= poisson_sources(network, scale)
        return NestNeurons(own[0].model, {}, scale, cls.drive_of(network), own, _currents(network))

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


def _currents(network: AnyNetwork) -> Currents:
    currents = Currents(*map(network.parameter, (*_CURRENT_KEYS, "noise_dt")))
    for interval in np.unique(currents.interval[currents.std > 0]).tolist():
        if not is_on_grid(interval, network.resolution):
            raise InputError(
                f"neuron.noise_dt = {interval:g} ms must be a multiple of the resolution, "
                f"{network.resolution:g} ms."
            )
    return currents
