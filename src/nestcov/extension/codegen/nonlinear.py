"""Describes the nonlinear equations of one integrate_odes() for dynamics/solver.h."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from nestcov.extension.codegen import exponentials, nodes
from nestcov.extension.codegen.equations import Equations, needed_by
from nestcov.extension.codegen.nodes import ZERO, Node
from nestcov.extension.codegen.printing import Printer, indented, quoted
from nestcov.extension.codegen.propagators import Propagator

Event = tuple[Node, list[str]]
"""A condition to test after each substep, and its body for the mask `met`."""
NewPropagator = Callable[[Mapping[Node, Node], float], Propagator]


@dataclass(frozen=True)
class System:
    """The pieces of C++ that system.jinja2 puts together."""

    name: str
    fault: str
    numeric: list[str]
    drivers: list[str]
    """The variables with linear equations that those of the numeric ones depend on."""
    exponents: list[str]
    """The solver raises 2 to these powers, for the slopes."""
    preamble: list[str]
    slopes: list[str]
    events: list[str]
    cost: int
    """A rough count of the operations in the slopes."""
    integrals: list[str]
    """If each equation is linear in its own variable, what Magnus's step takes for it."""
    limits: list[str]
    caps: list[str | None]
    """By numeric variable, the value above which it is reset, if the integrals ignore one."""
    halfway: list[str]
    at_end: list[str]
    """The drivers' values, for the classical Runge–Kutta step."""


class Nonlinear:
    """The equations of the ``numeric`` variables, during which only ``others`` move too."""

    def __init__(
        self, equations: Equations, numeric: list[Node], others: list[Node], printer: Printer
    ) -> None:
        self._numeric, self._printer = numeric, printer
        self._bounded = {each: _bounded_form(each, equations) for each in numeric}
        self._moving = needed_by(equations.slopes, numeric, others)
        self._slopes = {each: equations.slopes[each] for each in self._moving}
        self._drivers = {each: self._slopes[each] for each in self._moving[len(numeric) :]}
        self._names = {each: f"y[{n}]" for n, each in enumerate(self._moving)}

    def system(
        self, name: str, place: str, events: Sequence[Event], propagator: NewPropagator
    ) -> System:
        integrals = self._integrals(propagator)
        halfway, at_end = (
            [] if integrals else self._driven(propagator(self._drivers, fraction))
            for fraction in (0.5, 1.0)
        )
        exponents, preamble, printer = self._shared_exponentials()
        fault = f"{place}: the equations cannot be integrated, since their solution has no bound"
        return System(
            name=name,
            fault=quoted(fault),
            numeric=[each.value for each in self._numeric],
            drivers=[each.value for each in self._drivers],
            exponents=exponents,
            preamble=preamble,
            slopes=[printer.number(slope, "on") for slope in self._slopes.values()],
            events=self._events(events),
            cost=sum(len(self._slopes[each].parts) for each in self._numeric),
            integrals=integrals,
            limits=[self._number(each) for each in self._magnus_limits()] if integrals else [],
            caps=[
                self._number(each.operands[1]) if each else None for each in self._bounded.values()
            ],
            halfway=halfway,
            at_end=at_end,
        )

    def _number(self, node: Node) -> str:
        return self._printer.number(node, "on")

    def _driven(self, propagator: Propagator) -> list[str]:
        return [self._number(propagator.after(each)) for each in self._drivers]

    def _shared_exponentials(self) -> tuple[list[str], list[str], Printer]:
        """The exponents, the lines that derive further exponentials, and who prints with both."""
        names = self._names | {nodes.TIME: "time"}
        products = exponentials.related(self._slopes.values())
        needed = (products.get(each, each) for each in exponentials.within(self._slopes.values()))
        innermost = exponentials.innermost(needed)
        plain = self._printer.for_slopes(dict(names))
        exponents = [plain.number(exponentials.binary_exponent(each), "on") for each in innermost]
        names |= {each: f"powers[{n}]" for n, each in enumerate(innermost)}
        printer = self._printer.for_slopes(names)
        lines: list[str] = []
        for node, product in products.items():
            value = printer.number(product, "on")
            names[node] = f"exponential{len(lines)}"
            lines.append(f"[[maybe_unused]] const Real {names[node]} = {value};")
        return exponents, lines, printer

    def _integrals(self, new_propagator: NewPropagator) -> list[str]:
        """The integrals of a and b over the step, and their first moments, for y' = a - b y."""
        slopes, wanted = dict(self._drivers), []
        for variable in self._numeric:
            slope = nodes.replaced(self._slopes[variable], self._bounded[variable], variable)
            split = nodes.split_off(slope, variable)
            if not split or not all(map(self._is_linear_in_drivers, split)):
                return []
            wanted.append(
                [self._accumulate(each, slopes) for each in (split[0], nodes.negate(split[1]))]
            )
        propagator, added = new_propagator(slopes, 1.0), slopes.keys() - self._drivers.keys()
        return [
            ", ".join(self._number(propagator.after(each, added)) for pair in row for each in pair)
            for row in wanted
        ]

    def _is_linear_in_drivers(self, node: Node) -> bool:
        varying = {*self._moving, nodes.TIME}
        return all(
            each in self._drivers or not each.parts & varying for each in nodes.as_terms(node)
        )

    def _accumulate(self, node: Node, slopes: dict[Node, Node]) -> tuple[Node, Node]:
        """Adds variables that start at 0, and end the step h at ∫ node dt and ∫ node (t/h - ½) dt.

        What stands still has no such moment, and is left out of it.
        """
        whole, part, moment = (Node("state", value=f"added{len(slopes) + n}") for n in range(3))
        terms = nodes.as_terms(node)
        moving = _sum(
            [nodes.multiply(terms[each], each) for each in terms if each in self._drivers]
        )
        slopes[whole], slopes[part] = node, moving
        half, mean = nodes.divide(moving, nodes.constant(2)), nodes.divide(part, nodes.RESOLUTION)
        slopes[moment] = ZERO if moving == ZERO else Node("-", (half, mean))
        return whole, moment

    def _magnus_limits(self) -> list[Node]:
        """The limits for dynamics/magnus.h.

        Each kind of omitted term gets a part of the tolerance.
        """
        tolerance = Node("fixed", value="p.error_tolerance")
        sixth_power = nodes.multiply(nodes.constant(5040 / 2), tolerance)
        # Beyond a decay of 2, the first term left out no longer bounds the rest.
        square = nodes.math("min", nodes.math("cbrt", sixth_power), nodes.constant(4))
        return [square, nodes.multiply(nodes.constant(20), tolerance), self._pace()]

    def _pace(self) -> Node:
        rows = {each: nodes.as_terms(slope) for each, slope in self._drivers.items()}
        loops = [
            nodes.math("abs", nodes.multiply(rows[one][other], rows[other][one]))
            for one in rows
            for other in rows
            if other in rows[one] and one in rows[other]
        ]
        return nodes.multiply(_sum(loops), nodes.multiply(nodes.RESOLUTION, nodes.RESOLUTION))

    def _events(self, events: Sequence[Event]) -> list[str]:
        """A body works on the state, so that holds the solver's values for so long."""
        printer, lines = replace(self._printer, names=self._names), []
        pairs = [(each.value, self._names[each]) for each in self._numeric]
        for condition, body in events:
            test = printer.truth(condition, "moved")
            lines += [
                f"if (const Mask met = moved & {test}; met.any()) [[unlikely]] {{",
                *indented([f"assign({variable}, met, {value});" for variable, value in pairs]),
                *indented(body),
                *indented([f"assign({value}, met, {variable});" for variable, value in pairs]),
                "}",
            ]
        return lines


def _bounded_form(variable: Node, equations: Equations) -> Node | None:
    """``min(variable, cap)`` in its equation, if the model resets the variable above that cap."""
    if variable not in equations.reset_variables:
        return None
    for node in equations.slopes[variable].of_kind("math"):
        if node.value == "min" and node.operands[0] == variable and node.operands[1].is_fixed:
            return node
    return None


def _sum(terms: list[Node]) -> Node:
    return reduce(nodes.add, terms, ZERO)
