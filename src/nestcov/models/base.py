"""What a neuron model tells the rest of nestcov."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, get_args

from nestcov.errors import InputError
from nestcov.linear.linear_model import LinearModel
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.fixed_points import first_point
from nestcov.mean_field.self_consistent import SELF_CONSISTENT
from nestcov.mean_field.spectral_radius import bulk_radius
from nestcov.mean_field.static_gain import StaticGain
from nestcov.mean_field.violations import Violation
from nestcov.mean_field.working_point import MEASURED, Linearization, WorkingPoint
from nestcov.models.status import Status
from nestcov.support.arrays import Floats
from nestcov.support.nestml_files import ModelText
from nestcov.support.tables import NonNegative, Number, Table
from nestcov.support.text_files import read_small_text

Signal = Literal["binary", "spikes", "rate"]
Purpose = Literal["predict", "compare", "measure"]
"""Theory alone, beside an estimate, or beside one with a measured response at hand."""

MODELS: dict[str, type["Neuron"]] = {}
"""By the value of neuron.model."""


class Train(Table):
    rate: NonNegative
    """In Hz."""
    weight: Number


@dataclass(frozen=True)
class Drive:
    """Poisson trains onto each neuron, by [unit, train]."""

    weights: Floats
    rates: Floats
    """In Hz."""


@dataclass(frozen=True)
class Currents:
    """Onto each neuron, in pA, by unit."""

    mean: Floats
    std: Floats
    interval: Floats
    """After which the noise is drawn anew, in ms."""


@dataclass(frozen=True)
class NestNeurons:
    """Arrays go by unit."""

    model: str
    parameters: dict[str, Any]
    weight_scale: Floats
    """Turns the scenario's weight into NEST's, by target."""
    generators: Drive | None = None
    """Poisson input beside that of the model's parameters, with NEST's weights."""
    substitutes: Mapping[int, "NestNeurons"] = field(default_factory=dict)
    """Other models for some populations, by their index."""
    currents: Currents | None = None
    prefers_twin: bool = False
    """Whether the model's twin runs in its place, if it has one that can."""


def poisson_source(rate: float, scale: Floats, stock: bool) -> NestNeurons:
    """For an external population of a spiking network."""
    parameters = {"c_1": 0.0, "c_2": rate, "c_3": 0.0, "dead_time": 0.0, "with_reset": False}
    return NestNeurons("pp_psc_delta" if stock else "hawkes_neuron_nestml", parameters, scale)


class Neuron(Table):
    """A subclass is a neuron model. Its fields are the keys of the table [neuron].

    Defining it registers it, under each value of its field ``model``, which is a Literal.
    """

    signal: ClassVar[Signal]
    linearizations: ClassVar[tuple[str, ...]]
    """The values of analysis.linearization. The first is the default, and the second stands in
    for it where it does not converge."""
    delay_offset: ClassVar[float]
    """The effective delay of the time-stepped model minus the synaptic delay, in steps."""
    drawn_linearizations: ClassVar[tuple[str, ...]] = ()
    """Those for which a drawn network has a theory of its own. It needs `static_gain` for
    "self_consistent", and otherwise tabulates the neurons' response."""
    shared_keys: ClassVar[tuple[str, ...]] = ("model",)
    """Those that are no single number."""
    trusted_radius: ClassVar[float] = 0.5
    """The spectral radius from which on `make accuracy` finds errors near 20 % or more."""
    whole_step_keys: ClassVar[tuple[str, ...]] = ()
    """The times that a simulation needs on its grid."""
    has_formula: ClassVar[bool] = True
    """For its working point. Without one, the response is measured wherever it is needed."""
    nest_models: ClassVar[tuple[str, ...]] = ()
    """Those that `from_nest` reads."""
    nestml_files: ClassVar[tuple[Path, ...]] = ()
    """Those that the model needs, and that are not in nestml_models/."""

    model: str

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        for name in get_args(cls.model_fields["model"].annotation):
            if MODELS.setdefault(name, cls) is not cls:
                raise TypeError(f"There is already a neuron model called {name!r}.")

    def changed_by(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """The table of a population with these keys of its own. Another model shares none."""
        is_same = own.get("model", self.model) == self.model
        return (self.model_dump() if is_same else {}) | dict(own)

    def as_probed(self) -> "Neuron":
        """The same neurons with the same weights, as a `ProbedNeuron`. Raises a ValueError."""
        raise ValueError(f"{self.model} neurons cannot share a network with another model")

    @classmethod
    def numeric_keys(cls) -> list[str] | None:
        """Those that each neuron of a matrix can have a value of. None if only NEST knows them."""
        return [key for key in cls.model_fields if key not in cls.shared_keys]

    def keys_for_values(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The keys that give a population these values of `numeric_keys`."""
        return dict(values)

    @classmethod
    def drive_of(cls, circuit: Circuit) -> Drive | None:
        """The Poisson input from outside, in the scenario's unit. None for a model without."""
        return None

    @classmethod
    def keys_for_drive(cls, weights: Floats, rates: Floats) -> dict[str, Any]:
        """The keys that give a population these trains in place of its own."""
        trains = zip(weights.tolist(), rates.tolist(), strict=True)
        return {"drive": [{"rate": rate, "weight": weight} for weight, rate in trains if rate]}

    @classmethod
    def model_texts(cls, circuit: Circuit) -> list[ModelText]:
        """The NESTML that must be installed beside ours."""
        return [ModelText(path.name, read_small_text(path)) for path in cls.nestml_files]

    def as_external(self, activity: float) -> Self:
        """The table of neurons that have this activity without input. Raises a ValueError."""
        raise ValueError(f"{self.model} neurons cannot be external")

    @classmethod
    def check_together(cls, tables: Mapping[str, Self]) -> None:
        """Raises a ValueError if the populations' tables, by name, do not make a network."""

    @classmethod
    def step_offset(cls, circuit: Circuit) -> float:
        """`delay_offset`, for a model whose parameters change it."""
        return cls.delay_offset

    @classmethod
    @abstractmethod
    def in_nest(cls, circuit: Circuit, stock: bool) -> NestNeurons:
        """Our NEST model, or with ``stock`` its built-in twin."""

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], Any]:
        """The table of these neurons, and the scenario's weight for one of NEST's.

        A number that differs between the neurons is an array, as in the status.
        """
        raise NotImplementedError

    @classmethod
    @abstractmethod
    def working_points(cls, circuit: Circuit, linearization: str) -> list[WorkingPoint]:
        """All stationary states that can be found, the one to use first."""

    @classmethod
    @abstractmethod
    def linear_model(cls, circuit: Circuit, point: WorkingPoint, linearization: str) -> LinearModel:
        """The response and the noise about that state."""

    @classmethod
    def choose_linearization(cls, circuit: Circuit, chosen: str | None, purpose: Purpose) -> str:
        """The scenario's choice, or else the best. Refuses a choice that does not apply."""
        if circuit.is_random:
            return chosen or cls.linearizations[0]
        lacking = {SELF_CONSISTENT, MEASURED} - set(cls.drawn_linearizations)
        if chosen in lacking:
            raise InputError(
                f"For these neurons, the {chosen} linearization needs the average of a random "
                "network."
            )
        usable = [name for name in cls.linearizations if name not in lacking] or [MEASURED]
        return chosen or (
            "paper" if "paper" in usable and not cls.drawn_linearizations else usable[0]
        )

    @classmethod
    def static_gain(cls, circuit: Circuit) -> StaticGain:
        """For a model with "self_consistent" among its `drawn_linearizations`."""
        raise NotImplementedError

    @classmethod
    def linearize(cls, circuit: Circuit, linearization: str) -> Linearization:
        point = first_point(cls.working_points(circuit, linearization))
        model = cls.linear_model(circuit, point, linearization)
        radius = (
            bulk_radius(circuit, point.effective_weights(circuit.weights))
            if circuit.is_random
            else 0.0
        )
        return Linearization(linearization, model, point.mean, radius)

    @classmethod
    def violations(cls, circuit: Circuit, linear: Linearization) -> list[Violation]:
        """Of the assumptions that only this model's linearizations make."""
        return []

    @classmethod
    def memory(cls, circuit: Circuit) -> float:
        """The neurons' longest time constant, in ms. A model with `measured` must give it."""
        raise NotImplementedError

    @classmethod
    def require_stable_neurons(cls, linear: Linearization) -> None:
        """Raises `UnstableNetworkError` if single neurons run away while the populations rest."""
