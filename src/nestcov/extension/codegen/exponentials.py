"""Finds the exponentials of equations, and which are powers of others, as in ion channels."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.nodes import ONE, Node

_HIGHEST_POWER = 16
"""A power multiplies the rounding error by itself."""
_LARGEST_OFFSET = 50.0
"""So that neither factor overflows long before their product does."""


class _Line(NamedTuple):
    """slope · variable + offset, with plain numbers."""

    variable: Node
    slope: float
    offset: float


def related(expressions: Iterable[Node]) -> dict[Node, Node]:
    """Rewrites each exp(), where it can, as a constant times a power of another one."""
    lines = {each: _as_line(each.operands[0]) for each in within(expressions)}
    bases: list[Node] = []
    products = {}
    for node in sorted(lines, key=lambda each: abs(lines[each].slope)):
        found = (_as_power(lines[node], base, lines[base]) for base in bases)
        if product := next(filter(None, found), None):
            products[node] = product
        else:
            bases.append(node)
    return products


def _as_power(line: _Line, base: Node, of_base: _Line) -> Node | None:
    if line.variable != of_base.variable or not 0 < abs(of_base.slope) < math.inf:
        return None
    ratio = line.slope / of_base.slope
    if not 0.5 < ratio <= _HIGHEST_POWER or not math.isclose(ratio, round(ratio), rel_tol=1e-14):
        return None
    offset = line.offset - round(ratio) * of_base.offset
    if not abs(offset) <= _LARGEST_OFFSET:
        return None
    return nodes.multiply(nodes.constant(math.exp(offset)), _power(base, round(ratio)))


def _power(base: Node, exponent: int) -> Node:
    if exponent == 1:
        return base
    half = _power(base, exponent // 2)
    return nodes.multiply(nodes.multiply(half, half), base if exponent % 2 else ONE)


def _as_line(node: Node) -> _Line:
    if node.kind == "constant":
        return _Line(ONE, 0.0, node.value)
    if node.kind == "negate":
        return _scaled(_as_line(node.operands[0]), -1.0)
    if node.kind in ("+", "-", "*", "/"):
        left, right = map(_as_line, node.operands)
        if node.kind == "-":
            right = _scaled(right, -1.0)
        if node.kind != "/" and left.variable == ONE:
            left, right = right, left
        if right.variable == ONE and node.kind in ("+", "-"):
            return left._replace(offset=left.offset + right.offset)
        if right.variable == ONE and right.offset:
            return _scaled(left, right.offset if node.kind == "*" else 1 / right.offset)
    return _Line(node, 1.0, 0.0)


def _scaled(line: _Line, factor: float) -> _Line:
    return _Line(line.variable, line.slope * factor, line.offset * factor)


def within(expressions: Iterable[Node]) -> list[Node]:
    """The exponentials that vary, and may be computed anywhere."""
    found = (each for expression in expressions for each in expression.of_kind("math"))
    return [
        each
        for each in dict.fromkeys(found)
        if each.value == "exp" and not (each.is_fixed or each.has_effects)
    ]


def innermost(expressions: Iterable[Node]) -> list[Node]:
    """The exponentials that hold no other."""
    return [each for each in within(expressions) if not within(each.operands)]


def binary_exponent(exponential: Node) -> Node:
    """The power of 2 that it is, with its fixed factors taken together.

    Sums stay as they are, since an infinite factor would turn their terms into NaN.
    """
    factor, rest = nodes.constant(math.log2(math.e)), exponential.operands[0]
    while rest.kind in ("*", "/"):
        left, right = rest.operands
        if right.is_fixed:
            factor, rest = Node(rest.kind, (factor, right)), left
        elif left.is_fixed and rest.kind == "*":
            factor, rest = nodes.multiply(factor, left), right
        else:
            break
    return nodes.multiply(factor, rest)
