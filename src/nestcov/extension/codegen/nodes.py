"""Expressions without units, between NESTML's text and C++."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

_VARYING = {"state", "local", "input", "impulse", "time", "random", "function", "element"}
_WITH_EFFECTS = {"random", "function", "element", "one_of"}


@dataclass(frozen=True)
class Node:
    """``value`` is a constant's number, a variable's C++ name, a port, or a function's name."""

    kind: str
    operands: tuple["Node", ...] = ()
    value: Any = None

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.kind, self.operands, self.value))

    @cached_property
    def parts(self) -> frozenset["Node"]:
        """Itself and all below it."""
        return frozenset([self]).union(*(each.parts for each in self.operands))

    @cached_property
    def is_fixed(self) -> bool:
        """Whether it follows from the parameters alone, and cannot fail."""
        return self.kind not in _VARYING and all(each.is_fixed for each in self.operands)

    @cached_property
    def has_effects(self) -> bool:
        """Whether it may draw a number or fail, and so must run only where it is reached."""
        return any(each.kind in _WITH_EFFECTS for each in self.parts)

    def of_kind(self, *kinds: str) -> Iterator["Node"]:
        """The parts of these kinds, in a fixed order, so that the same text gives the same code."""
        return iter(sorted((each for each in self.parts if each.kind in kinds), key=repr))


def constant(value: float) -> Node:
    return Node("constant", value=float(value))


ZERO, ONE = constant(0), constant(1)
TIME, RESOLUTION = Node("time"), Node("fixed", value="context.resolution")


def add(left: Node, right: Node) -> Node:
    return left if right == ZERO else right if left == ZERO else Node("+", (left, right))


def negate(node: Node) -> Node:
    return constant(0 - node.value) if node.kind == "constant" else Node("negate", (node,))


def multiply(left: Node, right: Node) -> Node:
    return left if right == ONE else right if left == ONE else Node("*", (left, right))


def divide(left: Node, right: Node) -> Node:
    return left if right == ONE else Node("/", (left, right))


def math(name: str, *operands: Node) -> Node:
    return Node("math", operands, name)


Terms = dict[Node, Node]
"""A sum: the coefficient of each term."""


def summed(first: Terms, second: Terms) -> Terms:
    return first | {term: add(first.get(term, ZERO), value) for term, value in second.items()}


def as_terms(node: Node) -> Terms:
    """The node as a sum with fixed coefficients. What is fixed as a whole has the term ONE."""
    if node.is_fixed:
        return {} if node == ZERO else {ONE: node}
    kind, operands = node.kind, node.operands
    if kind == "negate":
        return {term: negate(value) for term, value in as_terms(operands[0]).items()}
    if kind in ("+", "-"):
        right = operands[1] if kind == "+" else negate(operands[1])
        return summed(as_terms(operands[0]), as_terms(right))
    if kind in ("*", "/") and operands[1].is_fixed:
        scaled = multiply if kind == "*" else divide
        return {term: scaled(value, operands[1]) for term, value in as_terms(operands[0]).items()}
    if kind == "*" and operands[0].is_fixed:
        return as_terms(Node("*", operands[::-1]))
    return {node: ONE}


def replaced(node: Node, old: Node | None, new: Node) -> Node:
    """The node with ``new`` in each place of ``old``."""
    if old not in node.parts:
        return node
    if node == old:
        return new
    return Node(node.kind, tuple(replaced(each, old, new) for each in node.operands), node.value)


def split_off(node: Node, factor: Node) -> tuple[Node, Node] | None:
    """a and b of a + b · factor, or None if the node is not linear in it."""
    if node == factor or factor not in node.parts:
        return (ZERO, ONE) if node == factor else (node, ZERO)
    kind, halves = node.kind, [split_off(each, factor) for each in node.operands]
    if kind not in ("negate", "+", "-", "*", "/") or not all(halves):
        return None
    (a, b), (c, d) = halves[0] or (ZERO, ZERO), halves[-1] or (ZERO, ZERO)
    if kind == "negate":
        return negate(a), negate(b)
    if kind in ("+", "-"):
        return (add(a, c), add(b, d)) if kind == "+" else (add(a, negate(c)), add(b, negate(d)))
    if kind == "*" and b == ZERO:
        (a, b), (c, d) = (c, d), (a, b)
    scaled = multiply if kind == "*" else divide
    return (ZERO if a == ZERO else scaled(a, c), scaled(b, c)) if d == ZERO else None
