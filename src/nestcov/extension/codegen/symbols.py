"""What the names in a model stand for."""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any, Literal

from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.source import Refusal, Source, unsupported
from nestcov.extension.codegen.tokens import Tokens, read_unit
from nestcov.extension.codegen.units import BOOLEAN, INTEGER, REAL, Type

Role = Literal["parameter", "internal", "state", "observed", "local"]
"""An observed variable is a recordable inline expression."""

_PREDEFINED = {"t", "e", "pi"}
_TAKEN_BY_NEST = {
    "model", "model_id", "global_id", "local", "frozen", "vp", "thread", "thread_local_id",
    "element_type", "node_uses_wfr", "recordables", "receptor_types", "continuous_inputs",
    "route", "error_tolerance", "poisson_rates", "poisson_weights",
}  # fmt: skip


@dataclass(eq=False)
class Variable:
    name: str
    role: Role
    type: Type
    member: str
    declaration: Any = None
    size: Any = None
    """The expression that gives a vector's length."""

    @property
    def code(self) -> str:
        """The C++ that reads the variable.

        Constants of a run come from `p`, which equal neurons share.
        """
        owner = {"parameter": "p.", "internal": "p.", "local": ""}.get(self.role, "v.")
        return owner + self.member

    @property
    def node(self) -> Node:
        kind = {"parameter": "fixed", "internal": "fixed", "local": "local"}.get(self.role, "state")
        return Node(kind, value=self.code)

    @property
    def nest_name(self) -> str:
        """The name as NESTML spells it in NEST."""
        return self.name.replace("$", "__DOLLAR").replace("'", "__d")


@dataclass(eq=False)
class Function:
    member: str
    parameters: list[Variable]
    result: Type | None
    tree: Any
    uses: set[Node] = field(default_factory=set)
    """All that its body holds."""


@dataclass(frozen=True)
class SpikePort:
    index: int
    is_inhibitory: bool


class Symbols:
    """The model's names. `declarations.py` fills it."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.variables: dict[str, Variable] = {}
        self.inlines: dict[str, Any] = {}
        self.kernels: dict[str, Any] = {}
        """By each of the kernel's variables."""
        self.kernel_variables: dict[str, Variable] = {}
        """Of the kernels that are differential equations. Their values are those after a spike."""
        self.functions: dict[str, Function] = {}
        self.spike_ports: dict[str, list[SpikePort]] = {}
        self.vector_ports: set[str] = set()
        self.direct_inputs: dict[str, tuple[int, Type]] = {}
        """Continuous ports that are read in the step of their arrival."""
        self.held_inputs: dict[str, int] = {}
        """Continuous ports that are state variables, set at the end of that step."""
        self.convolutions: dict[tuple[str, SpikePort], Variable] = {}
        self._numbers = itertools.count()

    def __contains__(self, name: str) -> bool:
        tables = self.variables, self.inlines, self.kernels, self.spike_ports, self.direct_inputs
        return name in _PREDEFINED or any(name in table for table in tables)

    def member_for(self, name: str) -> str:
        """A C++ name that no other has, and that is no keyword or macro."""
        return f"{re.sub('[^A-Za-z0-9]+', '_', name).strip('_') or 'x'}_{next(self._numbers)}"

    def require_new(self, name: str, place: Any) -> None:
        if name in self:
            raise Refusal(f"the name {name} is already in use.", place)

    def declare(
        self, name: str, role: Role, kind: Type, tree: Any = None, size: Any = None
    ) -> Variable:
        variable = Variable(name, role, kind, self.member_for(name), tree, size)
        taken = _TAKEN_BY_NEST | {each.nest_name for each in self.variables.values()}
        if variable.nest_name in taken and role != "internal" and name not in self:
            raise Refusal(f"the name {variable.nest_name} is taken in the neuron's status.", tree)
        self.require_new(name, tree)
        self.variables[name] = variable
        return variable

    def convolution(self, kernel: str, label: str, port: SpikePort) -> Variable:
        if (kernel, port) not in self.convolutions:
            self.convolutions[kernel, port] = self.declare(f"{kernel}__X__{label}", "state", REAL)
        return self.convolutions[kernel, port]

    def type_of(self, data_type: Any) -> Type:
        if data_type.isString or data_type.isVoid:
            raise unsupported(f"the type {data_type.getText()}", data_type)
        if data_type.unitType() is None:
            return INTEGER if data_type.isInt else BOOLEAN if data_type.isBool else REAL
        tokens = Tokens(self.source.tokens(data_type))
        try:
            unit = read_unit(tokens)
            if tokens.peek():
                raise Refusal(f"`{data_type.getText()}` is not a unit.")
        except Refusal as error:
            raise Refusal(str(error), data_type) from None
        return unit.type


def name_of(variable: Any) -> str:
    """The variable's name, with its primes and without an index."""
    return str(variable.name.text + "'" * len(variable.DIFFERENTIAL_ORDER()))
