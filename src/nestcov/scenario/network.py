"""The network: the E/I shorthand, any number of populations, or an explicit matrix."""

from typing import Annotated, Any

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    StringConstraints,
    Tag,
)

from nestcov.networks import Rule
from nestcov.scenario.neuron_array import NeuronArray
from nestcov.scenario.weight_matrix import WeightMatrix
from nestcov.support.arrays import Floats
from nestcov.support.tables import NonNegative, Number, Positive, Probability, Size, Table

_BY_LENGTH = Discriminator(lambda value: "[list]" if isinstance(value, list | tuple) else "[one]")
Probabilities = Annotated[
    Annotated[Probability, Tag("[one]")]
    | Annotated[tuple[tuple[Probability, ...], ...], Tag("[list]")],
    _BY_LENGTH,
]
Weights = Annotated[
    Annotated[Number, Tag("[one]")] | Annotated[tuple[tuple[Number, ...], ...], Tag("[list]")],
    _BY_LENGTH,
]
Sizes = Annotated[
    Annotated[NonNegative, Tag("[one]")]
    | Annotated[tuple[tuple[NonNegative, ...], ...], Tag("[list]")],
    _BY_LENGTH,
]


def _depth(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return "[one]"
    return "[rows]" if value and isinstance(value[0], list | tuple) else "[list]"


Delays = Annotated[
    Annotated[NonNegative, Tag("[one]")]
    | Annotated[tuple[NonNegative, ...], Tag("[list]")]
    | Annotated[tuple[tuple[NonNegative, ...], ...], Tag("[rows]")],
    Discriminator(_depth),
]
Matrix = Annotated[
    WeightMatrix,
    PlainValidator(lambda value: value if isinstance(value, WeightMatrix) else WeightMatrix(value)),
    PlainSerializer(lambda matrix, info: matrix.digest if info.mode_is_json() else matrix),
]

ByNeuron = Annotated[
    NeuronArray,
    PlainValidator(lambda value: value if isinstance(value, NeuronArray) else NeuronArray(value)),
    PlainSerializer(lambda array, info: array.digest if info.mode_is_json() else array),
]


class NetworkTable(Table):
    """Matrices are indexed [target][source]; a list of delays goes by source."""

    n_excitatory: Size | None = None
    gamma: NonNegative | None = None
    g: Number | None = None
    p: Probabilities | None = None
    weight: Weights | None = None
    delay: Delays | None = None
    rule: Rule = "fixed_indegree"
    matrix: Matrix | None = None
    indegree: Sizes | None = None
    weight_std: Sizes | None = None
    delay_std: Delays | None = None
    multapses: StrictBool = False
    """Draw with replacement, the neuron itself included, as NEST does by default."""
    delay_matrix: Matrix | None = None
    """A delay for each synapse of the matrix, in place of `delay`."""
    positions: ByNeuron | None = None
    extent: tuple[Positive, ...] | None = None
    """The length after which each axis of the positions repeats."""
    per_neuron: dict[str, ByNeuron] | None = None
    """The neurons' own values of some keys of the table [neuron]."""


class Population(Table):
    name: Annotated[
        str, StringConstraints(min_length=1, max_length=40, pattern=r"^[^\x00-\x1f\x7f]*$")
    ]
    size: Size
    neuron: dict[str, Any] = Field(default_factory=dict)
    """The keys of the table [neuron] that differ for this population."""
    activity: NonNegative | None = None
    """Makes it external: it gets no input, and has this mean state, or this rate in Hz."""


def by_projection(value: Any, count: int) -> Floats:
    """A number, a row or a matrix as a matrix by [target, source]."""
    return np.broadcast_to(np.array(value or 0.0, dtype=float), (count, count))
