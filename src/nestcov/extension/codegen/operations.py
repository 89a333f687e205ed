"""NESTML's operators and predefined functions, on quantities."""

from dataclasses import replace

from nestcov.extension.codegen import nodes, units
from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.source import Refusal, unsupported
from nestcov.extension.codegen.units import BOOLEAN, INTEGER, MILLISECOND, REAL, Quantity, Type

COMPARISONS = "<", "<=", "==", "!=", "<>", ">=", ">"
_BIT_FUNCTIONS = {
    "|": "bit_or",
    "^": "bit_xor",
    "&": "bit_and",
    "<<": "shift_left",
    ">>": "shift_right",
}
_OF_A_NUMBER = {
    "exp", "expm1", "ln", "log10", "erf", "erfc", "ceil", "floor", "round",
    "sin", "cos", "tan", "sinh", "cosh", "tanh",
}  # fmt: skip
_ARGUMENTS = dict.fromkeys((*_OF_A_NUMBER, "abs", "steps", "random_poisson"), 1) | {
    **dict.fromkeys(("min", "max", "pow", "random_normal", "random_uniform"), 2),
    "clip": 3,
    "resolution": 0,
    "timestep": 0,
}
OF_LIKE_ARGUMENTS = "abs", "min", "max", "clip", "random_normal", "random_uniform"
_NOT_SUPPORTED = "print", "println", "info", "warning", "delta", "emit_spike", "integrate_odes"


def truth(quantity: Quantity) -> Node:
    if quantity.type.kind != "boolean":
        raise Refusal("a condition must be true or false, not a number.")
    return quantity.node


def _alike(quantities: list[Quantity]) -> tuple[Type, tuple[Node, ...]]:
    kind = units.common_type(quantities)
    return kind, tuple(each.converted(kind) for each in quantities)


def _require_numbers(operation: str, quantities: list[Quantity], whole: bool = False) -> None:
    if any(each.type.kind == "boolean" for each in quantities):
        raise Refusal(f"`{operation}` takes numbers, not true or false.")
    if whole and any(each.type.kind != "integer" for each in quantities):
        raise Refusal(f"`{operation}` takes integers.")


def unary(operator: str, operand: Quantity) -> Quantity:
    _require_numbers(operator, [operand], whole=operator == "~")
    if operator == "~":
        return Quantity(Node("-", (nodes.constant(-1), operand.node)), INTEGER)
    return replace(operand, node=nodes.negate(operand.node)) if operator == "-" else operand


def binary(operator: str, left: Quantity, right: Quantity) -> Quantity:
    """`/` does not cut here. See `Expressions`."""
    if operator in ("and", "or"):
        return Quantity(Node(operator, (truth(left), truth(right))), BOOLEAN)
    if operator in COMPARISONS:
        return Quantity(_compared(operator, *_alike([left, right])[1]), BOOLEAN)
    _require_numbers(operator, [left, right], whole=operator in _BIT_FUNCTIONS)
    if operator in _BIT_FUNCTIONS:
        return Quantity(nodes.math(_BIT_FUNCTIONS[operator], left.node, right.node), INTEGER)
    if operator == "*":
        return units.multiplied(left, right)
    if operator in ("/", "//", "%") and right.node == nodes.ZERO:
        raise Refusal("division by zero.")
    if operator in ("/", "//"):
        quotient = units.divided(left, right)
        return quotient if operator == "/" else Quantity(quotient.converted(INTEGER), INTEGER)
    if operator == "**":
        return _power(left, right)
    kind, both = _alike([left, right])
    return Quantity(nodes.math("fmod", *both) if operator == "%" else Node(operator, both), kind)


def _compared(operator: str, left: Node, right: Node) -> Node:
    if operator in (">", ">="):
        return Node(operator.replace(">", "<"), (right, left))
    if operator in ("!=", "<>"):
        return Node("not", (Node("==", (left, right)),))
    return Node(operator, (left, right))


def _power(base: Quantity, exponent: Quantity) -> Quantity:
    number = exponent.converted(REAL)
    value = number.value if number.kind == "constant" else None
    if number.kind == "/" and all(each.kind == "constant" for each in number.operands):
        value = number.operands[0].value / number.operands[1].value
    if value is not None and abs(value) <= 8:
        return units.raised(base, value)
    return Quantity(nodes.math("pow", base.converted(REAL), number))


def choice(condition: Quantity, yes: Quantity, no: Quantity) -> Quantity:
    kind, both = _alike([yes, no])
    return Quantity(Node("select", (truth(condition), *both)), kind)


def predefined(name: str, arguments: list[Quantity]) -> Quantity:
    if name in _NOT_SUPPORTED:
        raise unsupported(f"{name}() here")
    if name not in _ARGUMENTS:
        raise Refusal(f"the function {name} is not defined.")
    if len(arguments) != _ARGUMENTS[name]:
        raise Refusal(f"{name}() takes {_ARGUMENTS[name]} arguments, not {len(arguments)}.")
    _require_numbers(name, arguments)
    if name in ("resolution", "timestep"):
        return Quantity(nodes.RESOLUTION, MILLISECOND)
    if name == "steps":
        return Quantity(Node("steps", (arguments[0].converted(MILLISECOND),)), INTEGER)
    if name == "pow":
        return _power(*arguments)
    if name == "random_poisson":
        return Quantity(Node("random", (arguments[0].converted(REAL),), "poisson"), INTEGER)
    if name in _OF_A_NUMBER:
        return Quantity(nodes.math(name, arguments[0].converted(REAL)))
    kind, numbers = _alike(arguments)
    if name.startswith("random_"):
        drawn = Node("random", numbers, name.removeprefix("random_"))
        return Quantity(drawn, replace(kind, kind="real"))
    return Quantity(nodes.math(name, *numbers), kind)


def is_predefined(name: str) -> bool:
    return name in (*_ARGUMENTS, *_NOT_SUPPORTED, "convolve")
