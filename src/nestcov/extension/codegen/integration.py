"""Prints the C++ that advances a model's equations by one step."""

from collections.abc import Mapping

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.equations import Equations
from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.nonlinear import Event, Nonlinear, System
from nestcov.extension.codegen.printing import Printer, indented
from nestcov.extension.codegen.propagators import Propagator


class Integration:
    def __init__(self, equations: Equations, printer: Printer) -> None:
        self.equations, self._printer = equations, printer
        self.propagators = [Propagator(0, equations.slopes)]
        self.systems: list[System] = []
        self.events: list[Event] = []
        self._reached_once: list[System] = []

    @property
    def main_system(self) -> System | None:
        """The one that gains most from being solved for many neurons together."""
        found = [each for each in self._reached_once if not each.integrals]
        return max(found, key=lambda each: each.cost, default=None)

    def step(self, chosen: list[Node], mask: str, place: str, may_repeat: bool) -> list[str]:
        """integrate_odes() for these variables, which leaves all others as they are.

        As in NESTML, a linear equation sees the others move within the step, and a nonlinear one
        sees those stand still that are neither chosen nor convolutions.
        """
        linear = self.equations.linear()
        exact = [each for each in chosen if each in linear]
        lines = [
            f"const Real exact{n} = {self._propagated(each, mask)};" for n, each in enumerate(exact)
        ]
        if numeric := [each for each in chosen if each not in linear]:
            system = self._new_system(numeric, [*exact, *self.equations.convolved], place)
            call = f"<{system.name}>(v, p, context, {mask}, input, output)"
            if may_repeat:
                lines += [f"solve{call};"]
            else:
                self._reached_once.append(system)
                lines += [f"if (!solver.template advance{call}) return output;"]
        lines += [f"assign({each.value}, {mask}, exact{n});" for n, each in enumerate(exact)]
        return ["{", *indented(lines + self._jumps(chosen, mask)), "}"]

    def convolutions(self) -> list[str]:
        """The code that advances the convolutions, in every step, whether or not the equations
        advance."""
        self.equations.add_convolutions()
        convolved = self.equations.convolved
        return self.step(convolved, "on", "", may_repeat=False) if convolved else []

    def _propagated(self, variable: Node, mask: str) -> str:
        slope = self.equations.slopes[variable]
        if slope.is_fixed:
            change = self._printer.number(nodes.multiply(slope, nodes.RESOLUTION), mask)
            return f"counted({variable.value}, {change})"
        return self._printer.number(self.propagators[0].after(variable), mask)

    def _new_system(self, numeric: list[Node], others: list[Node], place: str) -> System:
        nonlinear = Nonlinear(self.equations, numeric, others, self._printer)
        name = f"System{len(self.systems)}"
        self.systems.append(nonlinear.system(name, place, self.events, self._new_propagator))
        return self.systems[-1]

    def _new_propagator(self, slopes: Mapping[Node, Node], fraction: float) -> Propagator:
        self.propagators.append(Propagator(len(self.propagators), slopes, fraction))
        return self.propagators[-1]

    def _jumps(self, variables: list[Node], mask: str) -> list[str]:
        """The code for the jumps.

        All are computed before one is stored, since they may depend on each other.
        """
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
