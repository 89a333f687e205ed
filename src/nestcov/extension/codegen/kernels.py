"""A kernel as a linear system, whose first variable is the kernel's value."""

import itertools
from dataclasses import dataclass
from functools import reduce
from typing import Any

from nestcov.extension.codegen import conversions, nodes
from nestcov.extension.codegen.declarations import lower_orders
from nestcov.extension.codegen.expressions import Scope
from nestcov.extension.codegen.nodes import ONE, TIME, ZERO, Node
from nestcov.extension.codegen.source import Refusal, unsupported
from nestcov.extension.codegen.symbols import Symbols, Variable
from nestcov.extension.codegen.units import MILLISECOND, REAL, Quantity, Type

_LARGEST = 24
_ADVICE = " Use sums and products of t, exp, sin and cos, or write it as differential equations."


@dataclass(frozen=True)
class Kernel:
    start: list[Node]
    """The variables right after a spike of weight 1."""
    slopes: list[dict[int, Node]]
    """For each variable, the coefficient of each other in its derivative."""


def read_kernel(symbols: Symbols, name: str) -> Kernel:
    tree = symbols.kernels[name]
    if name in symbols.kernel_variables:
        return _from_equations(symbols, name, tree)
    if kernel := _from_function(Scope(symbols, "declaration").number(tree.expression(0), REAL)):
        return kernel
    raise unsupported(f"the form of the kernel {name}", tree, _ADVICE)


def check_kernels(symbols: Symbols) -> None:
    """Checks that each kernel is a plain number, as NESTML does even for an unused one."""
    scope = Scope(symbols, "declaration", symbols.kernel_variables)
    for tree in dict.fromkeys(symbols.kernels.values()):
        for variable, right_side in zip(tree.variable(), tree.expression(), strict=True):
            if right_side.getText() == "delta(t)":
                continue
            names = lower_orders(variable)
            _require_unit(scope.read(right_side).type, MILLISECOND ** -len(names), right_side)
            for order, name in enumerate(names[1:], 1):
                given = symbols.kernel_variables[name]
                _require_unit(given.type, MILLISECOND**-order, given.declaration)


def _require_unit(given: Type, needed: Type, place: Any) -> None:
    if given.dimension != needed.dimension:
        raise Refusal(f"the units differ: this is in {given}, and must be in {needed}.", place)


def slopes_of(scope: Scope, variable: Any, right_side: Any, chain: list[Variable]) -> list[Node]:
    """The derivatives of x, x' and so on, per ms."""
    if variable.vectorParameter or any(each.size for each in chain):
        raise unsupported("a differential equation for a vector", variable)
    per_time = [each.type * MILLISECOND**-1 for each in chain]
    lower = [
        Quantity(higher.node, higher.type).converted(kind, is_lenient=True)
        for higher, kind in zip(chain[1:], per_time, strict=False)
    ]
    slope, needed = scope.read(right_side), chain[0].type * MILLISECOND ** -len(chain)
    if scope.block == "equation":
        _require_unit(slope.type, needed, right_side)
    conversions.compare_factors(scope.symbols.source, right_side, slope, per_time[-1])
    return [*lower, slope.converted(per_time[-1], is_lenient=True)]


def _from_equations(symbols: Symbols, name: str, tree: Any) -> Kernel:
    own = {
        key: each for key, each in symbols.kernel_variables.items() if symbols.kernels[key] is tree
    }
    scope = Scope(symbols, "declaration", own)
    slopes: dict[Variable, Node] = {}
    for variable, right_side in zip(tree.variable(), tree.expression(), strict=True):
        chain = [own[each] for each in lower_orders(variable)]
        slopes |= dict(zip(chain, slopes_of(scope, variable, right_side, chain), strict=True))
    ordered = sorted(own.values(), key=lambda each: each.name != name)
    places = {each.node: index for index, each in enumerate(ordered)}
    rows = [nodes.as_terms(slopes[each]) for each in ordered]
    if any(term not in places for row in rows for term in row):
        raise unsupported("a kernel that is not linear in its own variables alone", tree)
    start = []
    for each in ordered:
        given = each.declaration.rhs
        start.append(Scope(symbols, "declaration").number(given, each.type) if given else ZERO)
        if any(start[-1].of_kind("state", "time")):
            raise Refusal("a kernel's initial value must follow from the parameters.", given)
    return Kernel(start, [{places[term]: value for term, value in row.items()} for row in rows])


def _from_function(node: Node) -> Kernel | None:
    if node.is_fixed:
        return Kernel([node], [{}])
    if node == TIME:
        return Kernel([ZERO, ONE], [{1: ONE}, {}])
    kind, operands = node.kind, node.operands
    if kind == "math" and node.value in ("exp", "sin", "cos"):
        return _of_a_line(node.value, nodes.as_terms(operands[0]))
    if kind == "math" and node.value == "pow" and operands[0].is_fixed:
        rate = nodes.multiply(nodes.math("ln", operands[0]), operands[1])
        return _of_a_line("exp", nodes.as_terms(rate))
    if kind == "negate":
        kind, operands = "*", (nodes.constant(-1), *operands)
    elif kind == "-":
        kind, operands = "+", (operands[0], nodes.negate(operands[1]))
    elif kind == "/" and operands[1].is_fixed:
        kind, operands = "*", (operands[0], nodes.divide(ONE, operands[1]))
    parts = [_from_function(each) for each in operands] if kind in ("+", "*") else [None]
    if not all(parts):
        return None
    kernel = reduce(_sum if kind == "+" else _product, filter(None, parts))
    return kernel if len(kernel.start) <= _LARGEST else None


def _of_a_line(function: str, terms: nodes.Terms) -> Kernel | None:
    if set(terms) - {ONE, TIME}:
        return None
    offset, rate = terms.get(ONE, ZERO), terms.get(TIME, ZERO)
    if function == "exp":
        return Kernel([ONE if offset == ZERO else nodes.math("exp", offset)], [{0: rate}])
    sine, cosine = nodes.math("sin", offset), nodes.math("cos", offset)
    start = [sine, cosine] if function == "sin" else [cosine, nodes.negate(sine)]
    return Kernel(start, [{1: rate}, {0: nodes.negate(rate)}])


def _merged(*rows: dict[int, Node]) -> dict[int, Node]:
    merged: dict[int, Node] = {}
    for index, value in itertools.chain(*(row.items() for row in rows)):
        merged[index] = nodes.add(merged.get(index, ZERO), value)
    return merged


def _sum(first: Kernel, second: Kernel) -> Kernel:
    """The sum takes the place of the first's value, which is then the sum less the second's."""
    shift = len(first.start)
    later = [{shift + index: value for index, value in row.items()} for row in second.slopes]
    rows = [row | ({shift: nodes.negate(row[0])} if 0 in row else {}) for row in first.slopes]
    start = [nodes.add(first.start[0], second.start[0]), *first.start[1:], *second.start]
    return Kernel(start, [_merged(rows[0], later[0]), *rows[1:], *later])


def _product(first: Kernel, second: Kernel) -> Kernel:
    """The product of two kernels. Its variables are the products of all pairs."""
    size = len(second.start)
    pairs = list(itertools.product(range(len(first.start)), range(size)))
    starts = [(first.start[i], second.start[j]) for i, j in pairs]
    return Kernel(
        [ZERO if ZERO in pair else nodes.multiply(*pair) for pair in starts],
        [
            _merged(
                {k * size + j: value for k, value in first.slopes[i].items()},
                {i * size + k: value for k, value in second.slopes[j].items()},
            )
            for i, j in pairs
        ],
    )
