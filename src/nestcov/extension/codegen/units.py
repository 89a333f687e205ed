"""Physical units, and the numbers that stand for quantities in them."""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import astropy.units

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.source import Refusal

Kind = Literal["real", "integer", "boolean"]
_NEST_UNITS = [astropy.units.Unit(name) for name in ("ms", "mV", "pA", "nS", "pF", "GOhm")]
_SYSTEMS = astropy.units.si, astropy.units.cgs, astropy.units.astrophys


@dataclass(frozen=True)
class Type:
    kind: Kind = "real"
    dimension: tuple[tuple[str, float], ...] = ()
    """The powers of SI's base units."""
    scale: float = 1.0
    """What the number 1 stands for, in SI."""
    written: float = field(default=1.0, compare=False)
    """The size of the unit as the file writes it, in SI. Only NESTML's own code depends on it."""

    def __mul__(self, other: "Type") -> "Type":
        powers = dict(self.dimension)
        for base, power in other.dimension:
            powers[base] = powers.get(base, 0) + power
        return Type("real", _tidy(powers), self.scale * other.scale, self.written * other.written)

    def __pow__(self, exponent: float) -> "Type":
        powers = {base: power * exponent for base, power in self.dimension}
        return Type("real", _tidy(powers), self.scale**exponent, self.written**exponent)

    def __str__(self) -> str:
        if not self.dimension:
            return self.kind
        own = {str(unit): _type_of(unit) for unit in _NEST_UNITS}
        names = own | {f"{name}/ms": each * MILLISECOND**-1 for name, each in own.items()}
        for name, each in ({"1/ms": MILLISECOND**-1} | names).items():
            if self.dimension == each.dimension:
                return name
        return " ".join(f"{base}**{power:g}" for base, power in self.dimension)


def _tidy(powers: dict[str, float]) -> tuple[tuple[str, float], ...]:
    return tuple(
        sorted((base, round(power, 9)) for base, power in powers.items() if round(power, 9))
    )


def _type_of(unit: astropy.units.UnitBase) -> Type:
    parts = unit.decompose()
    powers = {
        str(base): float(power) for base, power in zip(parts.bases, parts.powers, strict=True)
    }
    return Type("real", _tidy(powers), float(parts.scale), float(parts.scale))


REAL, INTEGER, BOOLEAN = Type(), Type("integer"), Type("boolean")
MILLISECOND = _type_of(_NEST_UNITS[0])


@dataclass(frozen=True)
class Quantity:
    """A value with a unit.

    Its number is ``node`` times ``factor``, so that units cancel exactly.
    """

    node: Node
    type: Type = REAL
    factor: float = 1.0

    def number(self, scale: float | None = None) -> Node:
        """The number in that scale, by default the scale of the quantity's own type."""
        factor = float(f"{self.factor * self.type.scale / (scale or self.type.scale):.13g}")
        if not 0 < factor < math.inf:
            raise Refusal("this unit is too large or too small.")
        if factor < 1:  # 1000 is a double, and 0.001 is not
            return nodes.divide(self.node, nodes.constant(float(f"{1 / factor:.13g}")))
        return nodes.multiply(self.node, nodes.constant(factor))

    def converted(self, to: Type, is_lenient: bool = False) -> Node:
        """A plain number that meets a quantity counts in NEST's unit of that."""
        given = self.type
        if (given.kind == "boolean") != (to.kind == "boolean"):
            if given.kind == "boolean":
                return self.node
            return Node("not", (Node("==", (self.node, nodes.ZERO)),))
        if given.dimension == to.dimension:
            number = self.number(to.scale)
        elif given.dimension and to.dimension and not is_lenient:
            raise Refusal(f"a quantity in {given} stands where one in {to} is needed.")
        else:
            number = self.number(None if given.dimension else 1.0)
        is_cut = to.kind == "integer" and given.kind != "integer"
        return nodes.math("trunc", number) if is_cut else number


def common_type(quantities: list[Quantity]) -> Type:
    """The type in which these quantities can be added and compared."""
    types = [each.type for each in quantities]
    if with_unit := [each for each in types if each.dimension]:
        return with_unit[0]
    return types[0] if all(each == types[0] for each in types) and types[0].scale == 1 else REAL


def multiplied(left: Quantity, right: Quantity) -> Quantity:
    is_whole = left.type.kind == right.type.kind == "integer"
    kind = INTEGER if is_whole else left.type * right.type
    return Quantity(nodes.multiply(left.node, right.node), kind, left.factor * right.factor)


def divided(left: Quantity, right: Quantity) -> Quantity:
    kind = left.type * right.type**-1
    return Quantity(nodes.divide(left.node, right.node), kind, left.factor / right.factor)


def raised(base: Quantity, exponent: float) -> Quantity:
    is_product = exponent == round(exponent) and 1 <= exponent <= 4
    if base.node == nodes.ONE:
        node = base.node
    elif is_product:
        node = base.node
        for _ in range(int(exponent) - 1):
            node = nodes.multiply(node, base.node)
    else:
        node = nodes.math("pow", base.node, nodes.constant(exponent))
    kind = base.type if is_product and base.type.kind == "integer" else base.type**exponent
    return Quantity(node, kind, base.factor**exponent)


@cache
def unit_named(name: str) -> Quantity | None:
    """The quantity 1 in that unit.

    NEST has its own units for six dimensions; others stay as given.
    """
    found = (getattr(system, name, None) for system in _SYSTEMS)
    unit = next((each for each in found if isinstance(each, astropy.units.UnitBase)), None)
    if unit is None:
        return None
    given = _type_of(unit)
    for own in map(_type_of, _NEST_UNITS):
        if own.dimension == given.dimension:
            return Quantity(nodes.ONE, replace(own, written=given.scale), given.scale / own.scale)
    return Quantity(nodes.ONE, given)
