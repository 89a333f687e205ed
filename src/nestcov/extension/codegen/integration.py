"""Prints the C++ that advances a model's equations by one step."""

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.equations import Equations
from nestcov.extension.codegen.nodes import ONE, Node
from nestcov.extension.codegen.printing import Printer, indented, quoted


class Integration:
    def __init__(self, equations: Equations, printer: Printer) -> None:
        self.equations, self._printer = equations, printer
        self.propagators: dict[tuple[Node, Node], str] = {}
        """The member that holds how much of a term is in a variable after one step."""
        self.is_adaptive = False
        self.events: list[tuple[Node, list[str]]] = []
        """The conditions to test after each substep, and their bodies for the mask `met`."""

    def step(self, chosen: list[Node], mask: str, place: str) -> list[str]:
        """integrate_odes() for these variables, which leaves all others as they are.

        As in NESTML, a linear equation sees the others move within the step, and a nonlinear one
        sees those stand still that are neither chosen nor convolutions.
        """
        equations = self.equations
        linear = equations.linear()
        exact = [each for each in chosen if each in linear]
        lines = [
            f"const Real exact{n} = {self._propagated(each, mask)};" for n, each in enumerate(exact)
        ]
        if numeric := [each for each in chosen if each not in linear]:
            lines += self._adaptive(numeric, [*exact, *equations.convolved], mask, place)
        lines += [f"assign({each.value}, {mask}, exact{n});" for n, each in enumerate(exact)]
        return ["{", *indented(lines + self._jumps(chosen, mask)), "}"]

    def convolutions(self) -> list[str]:
        """They move on in every step, whether or not the equations do."""
        self.equations.add_convolutions()
        return self.step(self.equations.convolved, "on", "") if self.equations.convolved else []

    def calibration(self) -> list[str]:
        """Sets the propagators, from the exponential of the matrix of all their terms."""
        if not self.propagators:
            return []
        slopes = self.equations.slopes
        moving = self.equations.needed_by(dict.fromkeys(row for row, _ in self.propagators), slopes)
        rows = {variable: nodes.as_terms(slopes[variable]) for variable in moving}
        order = list(dict.fromkeys([*moving, *(term for row in rows.values() for term in row)]))
        entries = [
            f"{{{order.index(row)}, {order.index(term)}, {Printer().number(value, 'on')}}},"
            for row, terms in rows.items()
            for term, value in terms.items()
        ]
        results = [
            f"{{{order.index(row)}, {order.index(term)}, p.{member}}},"
            for (row, term), member in self.propagators.items()
        ]
        head = f"propagate(on, context.resolution, {len(order)}, {{"
        return [head, *indented(entries), "}, {", *indented(results), "});"]

    def _propagated(self, variable: Node, mask: str) -> str:
        slopes = self.equations.slopes
        if slopes[variable].is_fixed:
            change = self._printer.number(nodes.multiply(slopes[variable], nodes.RESOLUTION), mask)
            return f"counted({variable.value}, {change})"
        moving = self.equations.needed_by([variable], slopes)
        terms = dict.fromkeys(
            [*moving, *(t for each in moving for t in nodes.as_terms(slopes[each]))]
        )
        products = []
        # The next step waits for the variable itself, so that is added last.
        for term in sorted(terms, key=lambda each: each == variable):
            member = self.propagators.setdefault((variable, term), f"share{len(self.propagators)}")
            factor = "" if term == ONE else f" * {self._printer.number(term, mask)}"
            products.append(f"p.{member}{factor}")
        return " + ".join(products)

    def _adaptive(
        self, numeric: list[Node], others: list[Node], mask: str, place: str
    ) -> list[str]:
        self.is_adaptive = True
        moving = self.equations.needed_by(numeric, others)
        names = {each: f"y[{n}]" for n, each in enumerate(moving)} | {nodes.TIME: "time"}
        printer = self._printer.for_slopes(names)
        slopes = [f"{printer.number(self.equations.slopes[each], 'going')}," for each in moving]
        state, fault = (
            f"std::array<Real, {len(moving)}>",
            quoted(
                f"{place}: the equations cannot be integrated, since their solution has no bound"
            ),
        )
        return [
            f"{state} values{{{', '.join(each.value for each in moving)}}};",
            f"const auto slopes = [&]([[maybe_unused]] const {state}& y,",
            "    [[maybe_unused]] Real time, [[maybe_unused]] Mask going) {",
            *indented([f"return {state}{{", *indented(slopes), "};"]),
            "};",
            f"const auto events = [&]([[maybe_unused]] {state}& y, [[maybe_unused]] Mask moved) {{",
            *indented(self._events(numeric, names)),
            "};",
            f"integrate<{len(numeric)}>(context, {mask}, values, slopes, v.substep, "
            f"p.error_tolerance, {fault}, events);",
            *(f"assign({each.value}, {mask}, values[{n}]);" for n, each in enumerate(numeric)),
        ]

    def _events(self, numeric: list[Node], names: dict[Node, str]) -> list[str]:
        """A body works on the state, so that holds the solver's values for so long."""
        printer = self._printer.for_slopes({n: names[n] for n in names if n != nodes.TIME})
        lines = []
        for condition, body in self.events:
            test = printer.truth(condition, "moved")
            lines += [
                f"if (const Mask met = moved & {test}; met.any()) [[unlikely]] {{",
                *indented([f"assign({each.value}, met, {names[each]});" for each in numeric]),
                *indented(body),
                *indented([f"assign({names[each]}, met, {each.value});" for each in numeric]),
                "}",
            ]
        return lines

    def _jumps(self, variables: list[Node], mask: str) -> list[str]:
        """None is stored until all are known, since one may depend on another's variable."""
        jumps = {
            each: self.equations.jumps[each] for each in variables if each in self.equations.jumps
        }
        return [
            *(
                f"const Real jump{n} = {self._printer.number(jump, mask)};"
                for n, jump in enumerate(jumps.values())
            ),
            *(
                f"assign({each.value}, {mask}, {each.value} + jump{n});"
                for n, each in enumerate(jumps)
            ),
        ]
