"""Reads expressions from their tokens, with units and with the precedence of NESTML's manual.

The parse tree will not do: it binds `and` no closer than `or`, and takes every name after a number
for a part of its unit.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from nestcov.extension.codegen import conversions, nodes, operations, units
from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.source import Refusal, line_of, unsupported
from nestcov.extension.codegen.symbols import Function, SpikePort, Symbols, Variable
from nestcov.extension.codegen.tokens import Tokens, is_name, is_number, read_unit
from nestcov.extension.codegen.units import BOOLEAN, INTEGER, MILLISECOND, REAL, Quantity

Block = Literal["declaration", "equation", "update", "function"]
_LEVELS = (
    ("or",), ("and",), ("not",), operations.COMPARISONS,
    ("|",), ("^",), ("&",), ("<<", ">>"), ("+", "-"), ("*", "/", "//", "%"),
)  # fmt: skip
_PER_MILLISECOND = replace(MILLISECOND**-1, written=1.0)
"""The type of a spike port, which is 1/s to NESTML."""
_EVIDENT_UNIT = re.compile(r"s|[a-zMG]?(Ohm|Hz|mol)|[munpf][sVASF]")
_CONSTANTS = {"e": math.e, "pi": math.pi, "inf": math.inf}
_TRUTHS = {"true": 1, "True": 1, "false": 0, "False": 0}


@dataclass(frozen=True)
class Scope:
    """The place of an expression, which decides the names that it can use."""

    symbols: Symbols
    block: Block
    locals: Mapping[str, Variable] = field(default_factory=dict)
    inlines: tuple[str, ...] = ()
    """Those that are being expanded."""

    def read(self, tree: Any) -> Quantity:
        tokens = Tokens(self.symbols.source.tokens(tree))
        try:
            quantity = _Reader(self, tokens).expression()
            if tokens.peek():
                raise Refusal(f"`{tokens.peek()}` cannot stand here.")
        except Refusal as error:
            error.line = error.line or line_of(tokens.current)
            raise
        return quantity

    def number(self, tree: Any, kind: units.Type) -> Node:
        return self.assigned(self.read(tree), kind, tree)

    def assigned(self, quantity: Quantity, kind: units.Type, place: Any) -> Node:
        """The quantity's number as a variable of that type stores it."""
        try:
            number = quantity.converted(kind)
        except Refusal as error:
            raise Refusal(str(error), place) from None
        conversions.check_assignment(self.symbols.source, place, quantity, kind)
        return number

    def truth(self, tree: Any) -> Node:
        if (quantity := self.read(tree)).type != BOOLEAN:
            raise Refusal("a condition must be true or false, not a number.", tree)
        return quantity.node

    def variable(self, name: str) -> Variable | None:
        return self.locals.get(name) or self.symbols.variables.get(name)

    def inline(self, name: str) -> Quantity:
        if name in self.inlines:
            raise Refusal(f"the inline expression {name} depends on itself.")
        tree = self.symbols.inlines[name]
        kind = self.symbols.type_of(tree.dataType())
        inner = replace(self, locals={}, inlines=(*self.inlines, name))
        return Quantity(inner.number(tree.expression(), kind), kind)

    def uses_of(self, function: Function) -> set[Node]:
        """The nodes in a function's body, and in those of the functions that it calls."""
        by_member = {each.member: each for each in self.symbols.functions.values()}
        found: set[Node] = set()
        waiting = [function]
        while waiting:
            new = waiting.pop().uses - found
            found |= new
            waiting += [by_member[node.value[0]] for node in new if node.kind == "function"]
        return found


def arriving(port: SpikePort, kind: str) -> Node:
    """The summed weights of a step. An inhibitory port gets their magnitude."""
    node = Node(kind, value=port.index)
    return nodes.negate(node) if port.is_inhibitory else node


def element(vector: Variable, index: Quantity, place: str) -> Node:
    if index.type != INTEGER:
        raise Refusal(f"an index of {vector.name} must be an integer.")
    fault = f"{place}: the index lies outside the vector {vector.name}"
    return Node("element", (index.node, vector.node), fault)


class _Reader:
    def __init__(self, scope: Scope, tokens: Tokens) -> None:
        self._scope, self._symbols, self._tokens = scope, scope.symbols, tokens

    def expression(self) -> Quantity:
        first = self._level(0)
        if not self._tokens.take("?"):
            return first
        yes = self.expression()
        self._tokens.expect(":")
        no = self.expression()
        self._meet([yes, no])
        return operations.choice(first, yes, no)

    def _meet(self, operands: list[Quantity], is_sum: bool = False) -> None:
        conversions.check_operands(self._symbols.source, self._tokens.last, operands, is_sum)

    def _level(self, level: int) -> Quantity:
        tokens = self._tokens
        if level == len(_LEVELS):
            return self._signed()
        if _LEVELS[level] == ("not",):
            if not tokens.take("not"):
                return self._level(level + 1)
            return Quantity(Node("not", (operations.truth(self._level(level)),)), BOOLEAN)
        left = self._level(level + 1)
        while operator := tokens.take(*_LEVELS[level]):
            start, is_literal = tokens.position, is_number(tokens.peek())
            right = self._level(level + 1)
            # NESTML's own code divides integers as C does, unless the divisor is a plain number.
            is_cut = left.type == right.type == INTEGER and self._scope.block != "equation"
            if operator == "/" and is_cut and not (is_literal and tokens.position == start + 1):
                operator = "//"
            if operator in ("+", "-", "%", *operations.COMPARISONS):
                self._meet([left, right], is_sum=operator in ("+", "-"))
            left = operations.binary(operator, left, right)
            if operator in operations.COMPARISONS and tokens.peek() in operations.COMPARISONS:
                raise unsupported("a chain of comparisons", advice=" Join them with `and`.")
        return left

    def _signed(self) -> Quantity:
        if operator := self._tokens.take("+", "-", "~"):
            return operations.unary(operator, self._signed())
        base = self._term()
        return operations.binary("**", base, self._signed()) if self._tokens.take("**") else base

    def _term(self) -> Quantity:
        tokens = self._tokens
        text = tokens.next()
        if text == "(":
            inner = self.expression()
            tokens.expect(")")
            return inner
        if is_number(text):
            return self._literal(text)
        if text in _TRUTHS:
            return Quantity(nodes.constant(_TRUTHS[text]), BOOLEAN)
        if text == "not":
            raise Refusal("put `not` and its operand in brackets here.")
        if not is_name(text):
            raise unsupported("strings")
        return self._call(text) if tokens.take("(") else self._named(self._with_primes(text))

    def _with_primes(self, name: str) -> str:
        while self._tokens.take("'"):
            name += "'"
        return name

    def _literal(self, text: str) -> Quantity:
        tokens = self._tokens
        number = Quantity(nodes.constant(float(text)), INTEGER if text.isdigit() else REAL)
        if not (tokens.peek() in ("1", "(") or is_name(tokens.peek())) or tokens.peek() in (
            "and",
            "or",
        ):
            return number
        unit = read_unit(tokens, lambda name: name in self._symbols or name in self._scope.locals)
        return Quantity(number.node, unit.type, unit.factor)

    def _named(self, name: str) -> Quantity:
        symbols, block = self._symbols, self._scope.block
        if variable := self._scope.variable(name):
            if variable.size is None:
                return Quantity(variable.node, variable.type)
            if not self._tokens.take("["):
                raise Refusal(f"the vector {name} needs an index.")
            place = symbols.source.place(self._tokens.current)
            return Quantity(element(variable, self._index(), place), variable.type)
        if name in symbols.inlines:
            return self._scope.inline(name)
        if name in _CONSTANTS:
            return Quantity(nodes.constant(_CONSTANTS[name]))
        if name == "t":
            return Quantity(nodes.TIME, MILLISECOND)
        if name in symbols.kernels:
            raise Refusal(f"the kernel {name} can stand only in convolve().")
        if name not in symbols:
            return self._bare_unit(name)
        if block in ("declaration", "function"):
            raise unsupported(f"the input port {name} in a {block}")
        if name in symbols.direct_inputs:
            index, kind = symbols.direct_inputs[name]
            return Quantity(Node("input", value=index), kind)
        if block == "equation":  # a train of δ pulses
            return Quantity(arriving(self._port(name)[1], "impulse"), _PER_MILLISECOND)
        return Quantity(self._received(name), _PER_MILLISECOND, 1e-3)  # the weights, per second

    def _bare_unit(self, name: str) -> Quantity:
        """A name read as a unit, as NESTML did before version 9. A misspelt `g` or `h` is a unit
        too."""
        if not (unit := units.unit_named(name)):
            raise Refusal(f"{name} is not defined.")
        if not _EVIDENT_UNIT.fullmatch(name):
            remark = f"{name} is not declared, and is read as the unit of that name."
            self._symbols.source.warn(self._tokens.last, remark)
        return unit

    def _index(self) -> Quantity:
        index = self.expression()
        self._tokens.expect("]")
        return index

    def _received(self, name: str) -> Node:
        ports = self._symbols.spike_ports[name]
        if name not in self._symbols.vector_ports or (
            self._tokens.peek(2) == "]" and is_number(self._tokens.peek(1))
        ):
            return arriving(self._port(name)[1], "input")
        self._tokens.expect("[")
        index, place = self._index(), self._symbols.source.place(self._tokens.current)
        fault = f"{place}: the index lies outside the ports {name}"
        return Node(
            "one_of", (index.converted(INTEGER), *(arriving(p, "input") for p in ports)), fault
        )

    def _port(self, name: str) -> tuple[str, SpikePort]:
        """A spike port, or one of a vector of them, and a name for it."""
        if name not in self._symbols.spike_ports:
            raise Refusal(f"{name} is not a spike port.")
        ports = self._symbols.spike_ports[name]
        if name not in self._symbols.vector_ports:
            return name, ports[0]
        self._tokens.expect("[")
        index = self._index().node
        if index.kind != "constant" or index.value not in range(len(ports)):
            raise Refusal(f"the index of {name} must be a number below {len(ports)} here.")
        return f"{name}_{index.value:.0f}", ports[int(index.value)]

    def _call(self, name: str) -> Quantity:
        tokens, block = self._tokens, self._scope.block
        if name == "convolve":
            return self._convolution()
        if name not in self._symbols.functions and self._scope.variable(name):
            raise unsupported(f"the delayed variable {name}(...)")
        arguments = []
        while not tokens.take(")"):
            arguments.append(self.expression())
            tokens.take(",")
        if function := self._symbols.functions.get(name):
            return self._own_function(name, function, arguments)
        if name.startswith("random_") and block in ("declaration", "equation"):
            raise unsupported(f"{name}() outside update, onReceive and onCondition")
        result = operations.predefined(name, arguments)
        if name == "steps":
            self._scope.assigned(arguments[0], MILLISECOND, tokens.last)
        elif name in operations.OF_LIKE_ARGUMENTS:
            self._meet(arguments)
        elif arguments and name != "pow":
            conversions.compare_factors(self._symbols.source, tokens.last, arguments[0])
        return result

    def _own_function(self, name: str, function: Function, arguments: list[Quantity]) -> Quantity:
        if len(arguments) != (count := len(function.parameters)):
            raise Refusal(f"{name}() takes {count} arguments, not {len(arguments)}.")
        kinds = {node.kind for node in self._scope.uses_of(function)}
        if self._scope.block == "equation" and kinds & {"state", "time"}:
            raise unsupported(f"{name}() here, since it reads the state or t")
        given = [
            self._scope.assigned(each, parameter.type, self._tokens.last)
            for each, parameter in zip(arguments, function.parameters, strict=True)
        ]
        if function.result is None and self._tokens.peek():
            raise Refusal(f"{name}() returns nothing.")
        return Quantity(Node("function", tuple(given), (function.member,)), function.result or REAL)

    def _convolution(self) -> Quantity:
        tokens, symbols = self._tokens, self._symbols
        if (kernel := self._with_primes(tokens.next())) not in symbols.kernels:
            raise Refusal(f"convolve() needs a kernel first, and {kernel} is none.")
        tokens.expect(",")
        label, port = self._port(tokens.next())
        tokens.expect(")")
        if self._scope.block == "declaration":
            raise unsupported("convolve() in a declaration")
        if symbols.kernels[kernel].expression(0).getText() != "delta(t)":
            return Quantity(symbols.convolution(kernel, label, port).node)
        if self._scope.block != "equation":
            raise unsupported("the convolution with delta(t) outside a differential equation")
        return Quantity(arriving(port, "impulse"))
