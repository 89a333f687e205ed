"""A model's differential equations and convolutions, as one system of first order."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.declarations import lower_orders
from nestcov.extension.codegen.expressions import Scope, arriving
from nestcov.extension.codegen.kernels import read_kernel, slopes_of
from nestcov.extension.codegen.nodes import ZERO, Node
from nestcov.extension.codegen.source import Refusal, unsupported
from nestcov.extension.codegen.symbols import Symbols
from nestcov.extension.codegen.units import REAL

_RESET = re.compile(r"^[ \t]*#\s*nestcov:\s*reset\s+(\w+)\s*$", re.MULTILINE)


class Equations:
    """Variables go by their nodes."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self.slopes: dict[Node, Node] = {}
        """Per ms, without the spikes."""
        self.jumps: dict[Node, Node] = {}
        """The change by a step's spikes."""
        self.convolved: list[Node] = []
        self.chains: dict[str, list[Node]] = {}
        """For the name of each variable with an equation: it and its derivatives."""
        names = _RESET.findall(symbols.source.text)
        self.reset_variables = [each.node for n, each in symbols.variables.items() if n in names]
        """Those that a comment `# nestcov: reset NAME` names. The model resets each after a step
        that ends above the cap of its ``min(NAME, cap)``, so its value there need not be exact."""
        for block in symbols.source.body.equationsBlock():
            for tree in block.odeEquation():
                self._read(tree)
        self.add_convolutions()

    def _read(self, tree: Any) -> None:
        names, variables = lower_orders(tree.lhs), self._symbols.variables
        if not names:
            raise Refusal("an equation needs a derivative on its left side.", tree)
        for name in names:
            if name not in variables or variables[name].role != "state":
                raise Refusal(f"{name} has an equation, and so must be in the state block.", tree)
            if variables[name].type.kind != "real" or variables[name].node in self.slopes:
                raise Refusal(f"{name} must be a real number with a single equation.", tree)
        chain = [variables[name] for name in names]
        slopes = slopes_of(Scope(self._symbols, "equation"), tree.lhs, tree.rhs, chain)
        for order, (variable, slope) in enumerate(zip(chain, slopes, strict=True)):
            self.chains[variable.name] = [each.node for each in chain[order:]]
            jump = ZERO
            for impulse in slope.of_kind("impulse"):
                split = nodes.split_off(slope, impulse)
                if not split or any(split[1].of_kind("impulse")):
                    raise unsupported("an equation that is not linear in its spikes", tree)
                slope, jump = split[0], nodes.add(jump, nodes.multiply(split[1], impulse))
            self.slopes[variable.node] = slope
            if jump != ZERO:
                self.jumps[variable.node] = jump

    def add_convolutions(self) -> None:
        """Adds the convolutions that expressions have asked for since the last call."""
        for (name, port), value in self._symbols.convolutions.items():
            if value.node in self.slopes:
                continue
            kernel = read_kernel(self._symbols, name)
            further = [f"{value.name}__{n}" for n in range(1, len(kernel.start))]
            own = [value.node, *(self._symbols.declare(n, "state", REAL).node for n in further)]
            self.convolved += own
            for variable, start, row in zip(own, kernel.start, kernel.slopes, strict=True):
                slope = ZERO
                for index, coefficient in row.items():
                    slope = nodes.add(slope, nodes.multiply(coefficient, own[index]))
                self.slopes[variable] = slope
                if start != ZERO:
                    self.jumps[variable] = nodes.multiply(start, arriving(port, "input"))

    def linear(self) -> list[Node]:
        """The variables whose equations, with all that they depend on, have an exact solution."""
        varying = {*self.slopes, nodes.TIME}
        is_plain = {
            variable: all(
                term in self.slopes or not (term.parts & varying) for term in nodes.as_terms(slope)
            )
            for variable, slope in self.slopes.items()
        }
        return [
            variable
            for variable in self.slopes
            if all(is_plain[each] for each in needed_by(self.slopes, [variable], self.slopes))
        ]


def needed_by(
    slopes: Mapping[Node, Node], variables: Iterable[Node], among: Iterable[Node]
) -> list[Node]:
    """The given variables, and all among the others that their slopes depend on."""
    found, candidates = list(variables), list(among)
    for variable in found:
        parts = slopes[variable].parts
        found += [each for each in candidates if each in parts and each not in found]
    return found
