"""A cursor on the tokens of an expression, and the units that are written in them."""

from collections.abc import Callable
from typing import Any

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.source import Refusal
from nestcov.extension.codegen.units import Quantity, divided, multiplied, raised, unit_named


class Tokens:
    def __init__(self, tokens: list[Any]) -> None:
        self._tokens, self.position = tokens, 0

    @property
    def current(self) -> Any:
        return self._tokens[min(self.position, len(self._tokens) - 1)]

    @property
    def last(self) -> Any:
        """The one that was taken last."""
        return self._tokens[min(self.position, len(self._tokens)) - 1]

    def peek(self, ahead: int = 0) -> str:
        place = self.position + ahead
        return self._tokens[place].text if place < len(self._tokens) else ""

    def next(self) -> str:
        self.position += 1
        return self.peek(-1)

    def take(self, *texts: str) -> str:
        """The next token if it is one of these, and otherwise nothing."""
        return self.next() if self.peek() in texts else ""

    def expect(self, text: str) -> None:
        if not self.take(text):
            raise Refusal(f"expected `{text}` before `{self.peek()}`.")


def is_name(text: str) -> bool:
    return text.replace("$", "_").isidentifier()


def is_number(text: str) -> bool:
    return text[:1].isdigit() or text[:1] == "."


def read_unit(tokens: Tokens, is_variable: Callable[[str], bool] = lambda _: False) -> Quantity:
    """Reads the longest unit.

    The first name is a unit, and a later one ends it if it is a variable.
    """
    unit = _read_power(tokens, is_variable)
    while tokens.peek() in ("*", "/") and _is_unit_ahead(tokens, is_variable):
        unit = (multiplied if tokens.next() == "*" else divided)(
            unit, _read_power(tokens, is_variable)
        )
    return unit


def _is_unit_ahead(tokens: Tokens, is_variable: Callable[[str], bool]) -> bool:
    """Whether a name follows the operator, or brackets that hold nothing but units."""
    ahead = depth = 0
    while text := tokens.peek(ahead := ahead + 1):
        depth += (text == "(") - (text == ")")
        if is_name(text):
            if is_variable(text) or not unit_named(text) or tokens.peek(ahead + 1) == "(":
                return False
        elif is_number(text):
            is_exponent = "**" in (tokens.peek(ahead - 1), tokens.peek(ahead - 2))
            if not (is_exponent and depth):
                return False
        elif text not in ("(", ")", "*", "/", "**", "-") or (text == "-" and not depth):
            return False
        if not depth:
            return True
    return False


def _read_power(tokens: Tokens, is_variable: Callable[[str], bool]) -> Quantity:
    if tokens.take("("):
        unit = read_unit(tokens, is_variable)
        tokens.expect(")")
    elif tokens.take("1"):
        unit = Quantity(nodes.ONE)
    elif found := unit_named(tokens.peek()):
        unit = found
        tokens.next()
    else:
        raise Refusal(f"`{tokens.peek()}` is not a unit.")
    exponent = _read_exponent(tokens)
    return unit if exponent is None else raised(unit, exponent)


def _read_exponent(tokens: Tokens) -> float | None:
    """A number or a fraction in brackets. Any other exponent is left to the expression."""
    start = tokens.position
    if tokens.take("**"):
        sign = -1 if tokens.take("-", "+") == "-" else 1
        is_bracketed = bool(tokens.take("("))
        sign *= -1 if is_bracketed and tokens.take("-") else 1
        if is_number(tokens.peek()):
            value = sign * float(tokens.next())
            if (
                is_bracketed
                and tokens.take("/")
                and is_number(tokens.peek())
                and float(tokens.peek())
            ):
                value /= float(tokens.next())
            if not is_bracketed or tokens.take(")"):
                return value
    tokens.position = start
    return None
