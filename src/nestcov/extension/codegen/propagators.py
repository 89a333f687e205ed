"""The exact solution of linear equations, as a sum of shares that are computed ahead."""

from collections.abc import Collection, Mapping
from functools import reduce

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.equations import needed_by
from nestcov.extension.codegen.nodes import ZERO, Node
from nestcov.extension.codegen.printing import Printer, indented


class Propagator:
    """The exact propagator over this fraction of a step. A term without a slope stays constant."""

    def __init__(self, number: int, slopes: Mapping[Node, Node], fraction: float = 1.0) -> None:
        self._number, self._slopes, self._fraction = number, slopes, fraction
        self.shares: dict[tuple[Node, Node], str] = {}
        """The member that holds how much of a term is in a variable afterwards."""

    def after(self, variable: Node, starting_at_zero: Collection[Node] = ()) -> Node:
        """The variable's value, from the values of all terms before."""
        moving = needed_by(self._slopes, [variable], self._slopes)
        driving = (term for each in moving for term in nodes.as_terms(self._slopes[each]))
        terms = [
            each for each in dict.fromkeys([*moving, *driving]) if each not in starting_at_zero
        ]
        # The next step waits for the variable itself, so that is added last.
        terms.sort(key=lambda each: each == variable)
        products = (nodes.multiply(self._share(variable, term), term) for term in terms)
        return reduce(nodes.add, products, ZERO)

    def _share(self, variable: Node, term: Node) -> Node:
        name = f"share{self._number}_{len(self.shares)}"
        return Node("fixed", value="p." + self.shares.setdefault((variable, term), name))

    def calibration(self) -> list[str]:
        """Sets the shares, from the exponential of the matrix of all their terms."""
        if not self.shares:
            return []
        slopes = self._slopes
        moving = needed_by(slopes, dict.fromkeys(row for row, _ in self.shares), slopes)
        rows = {variable: nodes.as_terms(slopes[variable]) for variable in moving}
        order = list(dict.fromkeys([*moving, *(term for row in rows.values() for term in row)]))
        entries = [
            f"{{{order.index(row)}, {order.index(term)}, {Printer().number(value, 'on')}}},"
            for row, terms in rows.items()
            for term, value in terms.items()
        ]
        results = [
            f"{{{order.index(row)}, {order.index(term)}, p.{member}}},"
            for (row, term), member in self.shares.items()
        ]
        duration = f"{self._fraction} * context.resolution"
        head = f"propagate({self._number}, on, {duration}, {len(order)}, {{"
        return [head, *indented(entries), "}, {", *indented(results), "});"]
