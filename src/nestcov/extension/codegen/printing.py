"""Prints expressions as C++ on vectors of neurons (see lanes.h and dynamics/language.h)."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.nodes import Node

_ON_VECTORS = {"abs", "clip", "max", "min", "exp", "trunc"}
_OURS = {"bit_and", "bit_or", "bit_xor", "shift_left", "shift_right"}
_COMPARISONS = {"<": "less", "<=": "at_most", "==": "equal"}
_CONDITIONS = {*_COMPARISONS, "not", "and", "or"}
_LEAVES = {"constant", "fixed"}


def literal(value: float) -> str:
    text = "splat(infinity)" if math.isinf(value) else f"{abs(float(value))!r}_r"
    return f"(-{text})" if value < 0 else text


def quoted(text: str) -> str:
    return json.dumps(text.encode("ascii", "replace").decode().replace("??", "?"))


def indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


@dataclass
class Ahead:
    """The values that are computed when the parameters are set, or drawn before a step."""

    values: dict[Node, str] = field(default_factory=dict)
    poisson_means: dict[Node, str] = field(default_factory=dict)
    draws: list[str] = field(default_factory=list)
    """The table of each Poisson count that every neuron needs in every step."""
    draws_later: bool = False
    """Whether a step takes further random numbers."""
    held_currents: list[str] = field(default_factory=list)
    """The variables that keep a current until the next step."""


@dataclass(frozen=True)
class Printer:
    ahead: Ahead | None = None
    """Without it, all is computed where it stands."""
    names: Mapping[Node, str] = field(default_factory=dict)
    """Printed in place of these nodes."""
    may_round: bool = False
    """Whether a division may become a multiplication, and exp() lose six digits."""

    def for_slopes(self, names: Mapping[Node, str]) -> "Printer":
        return replace(self, names=names, may_round=True)

    def truth(self, node: Node, mask: str) -> str:
        """The node's code as a Mask.

        The right side of `and` and `or` runs only where it decides.
        """
        kind, operands = node.kind, node.operands
        if kind not in _CONDITIONS or (self.ahead and node.is_fixed):
            return f"truth({self.number(node, mask)})"
        if kind in _COMPARISONS:
            return f"Mask::{_COMPARISONS[kind]}({self._listed(operands, mask)})"
        first = self.truth(operands[0], mask)
        if kind == "not":
            return f"(~{first})"
        if not operands[1].has_effects:
            return f"({first} {'&' if kind == 'and' else '|'} {self.truth(operands[1], mask)})"
        inner = _narrower(mask)
        second = (
            f"[&]([[maybe_unused]] Mask {inner}) {{ return {self.truth(operands[1], inner)}; }}"
        )
        return f"{kind}_then({mask}, {first}, {second})"

    def number(self, node: Node, mask: str) -> str:
        """The node's code as a Real. Only the lanes of ``mask`` need to be right."""
        kind, operands = node.kind, node.operands
        if node in self.names:
            return self.names[node]
        if (
            self.ahead
            and node.is_fixed
            and not all(p.kind == "constant" or p.kind in "+-*/" for p in node.parts)
            and kind not in _LEAVES
        ):
            return "p." + self.ahead.values.setdefault(node, f"ahead{len(self.ahead.values)}")
        if kind in _CONDITIONS:
            return f"number({self.truth(node, mask)})"
        if kind == "/" and self.may_round and operands[1].is_fixed and operands[0] != nodes.ONE:
            inverse = nodes.divide(nodes.ONE, operands[1])
            return f"({self.number(operands[0], mask)} * {self.number(inverse, mask)})"
        if kind in ("+", "-") and any(self._is_side_input(each, mask) for each in operands):
            return self._with_side_input(node, mask)
        if kind in ("+", "-", "*", "/"):
            return f"({self.number(operands[0], mask)} {kind} {self.number(operands[1], mask)})"
        return self._other(node, mask)

    def _is_side_input(self, node: Node, mask: str) -> bool:
        """Whether it is zero without currents and own draws, and nothing else comes of it."""
        if not self.ahead:
            return False
        kind, operands = node.kind, node.operands
        if kind in ("negate", "*", "/"):
            factors = operands if kind == "*" else operands[:1]
            varying = [each for each in operands if not each.is_fixed]
            is_scaled = len(varying) == 1 and varying[0] in factors
            return is_scaled and self._is_side_input(varying[0], mask)
        is_held = kind == "state" and node.value in self.ahead.held_currents
        return is_held or (_has_table(node) and mask == "on")

    def _with_side_input(self, node: Node, mask: str) -> str:
        left, right = (self.number(each, mask) for each in node.operands)
        right = right if node.kind == "+" else f"(-{right})"
        if self._is_side_input(node.operands[1], mask):
            return f"plus_side_input(input, {left}, {right})"
        return f"plus_side_input(input, {right}, {left})"

    def _other(self, node: Node, mask: str) -> str:
        operands, value = node.operands, node.value
        match node.kind:
            case "constant":
                return literal(value)
            case "fixed" | "state" | "local":
                return str(value)
            case "time":
                return "context.time"
            case "input" | "impulse":
                return f"input[{value}]"
            case "negate":
                return f"(-{self.number(operands[0], mask)})"
            case "select":
                return self._choice(node, mask)
            case "steps":
                return f"steps(context, {mask}, {self.number(operands[0], mask)})"
            case "element":
                index = self.number(operands[0], mask)
                return f"{operands[1].value}.get(context, {mask}, {index}, {quoted(value)})"
            case "one_of":
                index, choices = self.number(operands[0], mask), self._listed(operands[1:], mask)
                return f"one_of(context, {mask}, {index}, {{{choices}}}, {quoted(value)})"
            case "function":
                arguments = "".join(f", {self.number(each, mask)}" for each in operands)
                return f"{value[0]}(v, p, context, {mask}{arguments})"
            case "random":
                return self._random(node, mask)
        if value in _ON_VECTORS:
            name = "rough_exp" if value == "exp" and self.may_round else value
            return f"{name}({self._listed(operands, mask)})"
        name = value if value in _OURS else "std::log" if value == "ln" else f"std::{value}"
        function = f"[](auto... x) {{ return {name}(x...); }}"
        return f"per_lane({mask}, {function}, {self._listed(operands, mask)})"

    def _random(self, node: Node, mask: str) -> str:
        ahead, code = self.ahead, None
        if ahead and _has_table(node):
            tables = ahead.poisson_means
            table = tables.setdefault(node.operands[0], f"poisson{len(tables)}")
            if mask == "on":  # any branch or loop has a mask of its own
                ahead.draws.append(table)
                return f"input[port_count + {len(ahead.draws) - 1}]"
            code = f"p.{table}.draw({mask}, *context.random)"
        if ahead:
            ahead.draws_later = True
        return code or f"context.random->{node.value}({mask}, {self._listed(node.operands, mask)})"

    def _choice(self, node: Node, mask: str) -> str:
        condition, sides = self.truth(node.operands[0], mask), node.operands[1:]
        if not any(side.has_effects for side in sides):
            return f"select({condition}, {self._listed(sides, mask)})"
        inner = _narrower(mask)
        yes, no = (
            f"[&]([[maybe_unused]] Mask {inner}) {{ return {self.number(side, inner)}; }}"
            for side in sides
        )
        return f"either({mask}, {condition}, {yes}, {no})"

    def _listed(self, operands: tuple[Node, ...], mask: str) -> str:
        return ", ".join(self.number(each, mask) for each in operands)


def _has_table(node: Node) -> bool:
    return node.kind == "random" and node.value == "poisson" and node.operands[0].is_fixed


def _narrower(mask: str) -> str:
    return f"{mask}_in" if mask.isidentifier() else "inner"
