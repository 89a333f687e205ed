"""Prints how a model's variables get their first values, and the guards on them."""

import graphlib

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.expressions import Scope
from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.printing import Printer, literal, quoted
from nestcov.extension.codegen.source import Refusal
from nestcov.extension.codegen.statements import sized
from nestcov.extension.codegen.symbols import Symbols, Variable
from nestcov.extension.codegen.units import INTEGER


class Values:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols, self._scope = symbols, Scope(symbols, "declaration")
        declared = [each for each in symbols.variables.values() if each.declaration]
        self._values = {
            each: self._scope.number(each.declaration.rhs, each.type)
            if each.declaration.rhs
            else nodes.ZERO
            for each in declared
        }
        self._sizes = {each: self._size_of(each) for each in declared if each.size}
        needs = {each: self._needs(each) for each in declared}
        try:
            # NESTML's library has parameters that follow from the state, and the reverse.
            self._order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            first = error.args[1][0]
            raise Refusal(
                f"the value of {first.name} depends on itself.", first.declaration
            ) from None

    def _size_of(self, vector: Variable) -> Node:
        size = self._scope.read(vector.size)
        if not size.node.is_fixed:
            raise Refusal(f"the size of {vector.name} must follow from parameters.", vector.size)
        if size.type != INTEGER or (size.node.kind == "constant" and size.node.value <= 0):
            raise Refusal(f"the size of {vector.name} must be a positive integer.", vector.size)
        return size.node

    def _parts(self, node: Node) -> set[Node]:
        called = {each.value[0] for each in node.of_kind("function")}
        functions = [each for each in self._symbols.functions.values() if each.member in called]
        return set(node.parts).union(*map(self._scope.uses_of, functions))

    def _needs(self, variable: Variable) -> list[Variable]:
        parts = self._parts(self._values[variable]) | self._sizes.get(variable, nodes.ZERO).parts
        return [each for each in self._values if each.node in parts]

    def _set(self, variable: Variable, action: str = "reset") -> str:
        value = Printer().number(self._values[variable], "on")
        if variable not in self._sizes:
            return f"assign({variable.code}, on, {value});"
        size, place = (
            Printer().number(self._sizes[variable], "on"),
            self._symbols.source.place(variable.size),
        )
        return sized(variable, action, "on", size, value, place)

    def initialization(self) -> list[str]:
        return [self._set(each) for each in self._order]

    def calibration(self) -> list[str]:
        """The internals anew, and the other vectors in their new sizes."""
        return [
            self._set(each, "reset" if each.role == "internal" else "resize")
            for each in self._order
            if each.role == "internal" or each in self._sizes
        ]

    def guards(self, fixed_sizes: dict[str, int]) -> tuple[list[str], list[str]]:
        """The guards that can be tested before the calibration, and those that need its results."""
        derived = {each.node for each in self._values if each.role == "internal" or each.size}
        early = [
            _guard(
                f"Mask::equal({self._symbols.variables[name].code}, {literal(size)})",
                f"{name} == {size}, its number of ports",
            )
            for name, size in fixed_sizes.items()
        ]
        late: list[str] = []
        for tree in dict.fromkeys(each.declaration.invariant for each in self._values):
            if tree:
                holds = self._scope.truth(tree)
                line = _guard(Printer().truth(holds, "on"), self._symbols.source.text_of(tree))
                (late if self._parts(holds) & derived else early).append(line)
        return early, late


def _guard(holds: str, text: str) -> str:
    return f"if ((on & ~{holds}).any()) return {quoted(text)};"
