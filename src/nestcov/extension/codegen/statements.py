"""Prints NESTML statements as C++ on vectors of neurons.

A branch becomes a narrower mask, and is skipped when no neuron of the vector takes it.
"""

import itertools
import re
from dataclasses import replace
from typing import Any

from nestcov.extension.codegen import nodes, operations
from nestcov.extension.codegen.expressions import Scope, element
from nestcov.extension.codegen.integration import Integration
from nestcov.extension.codegen.nodes import Node
from nestcov.extension.codegen.printing import Printer, indented, quoted
from nestcov.extension.codegen.source import Refusal, line_of, unsupported
from nestcov.extension.codegen.symbols import Function, Symbols, Variable, name_of
from nestcov.extension.codegen.units import INTEGER, REAL, Quantity

_PLAIN_ASSIGNMENT = re.compile(r" *assign\((?!.*\w\().*")
"""One that calls nothing, and so is harmless for the neurons that it does not apply to."""
_MAX_UNGUARDED = 2
"""So few cost less than a branch that the CPU cannot predict."""


def sized(vector: Variable, action: str, mask: str, size: str, value: str, place: str) -> str:
    fault = quoted(f"{place}: the size of {vector.name} must lie between 0 and a million")
    return f"{vector.code}.{action}(context, {mask}, {size}, {value}, {fault});"


class Statements:
    def __init__(self, symbols: Symbols, printer: Printer) -> None:
        self._symbols, self._printer, self._source = symbols, printer, symbols.source
        self._scope = Scope(symbols, "update")
        self._function: Function | None = None
        self._numbers = itertools.count(1)
        self._declared: set[str] = set()
        """The local variables of the innermost block."""
        self.integration: Integration | None = None
        self.can_spike = False
        self._may_repeat = False

    def body(self, body: Any, mask: str) -> list[str]:
        outer = self._scope, self._declared
        self._declared = set()
        # Neurons that have returned from a function skip the rest of it.
        mask = f"({mask} & running)" if self._function else mask
        lines = []
        for tree in body.stmt():
            try:
                lines += self._statement(tree, mask)
            except Refusal as error:
                error.line = error.line or line_of(tree)
                raise
        self._scope, self._declared = outer
        return lines

    def repeated(self, body: Any, mask: str) -> list[str]:
        """A body that may run several times in a step."""
        outer, self._may_repeat = self._may_repeat, True
        lines = self.body(body, mask)
        self._may_repeat = outer
        return lines

    def branch(self, condition: str, body: Any) -> list[str]:
        mask = f"on{next(self._numbers)}"
        lines = indented(self.body(body, mask))
        if len(lines) <= _MAX_UNGUARDED and all(map(_PLAIN_ASSIGNMENT.fullmatch, lines)):
            return ["{", f"  [[maybe_unused]] const Mask {mask} = {condition};", *lines, "}"]
        return [f"if (const Mask {mask} = {condition}; {mask}.any()) {{", *lines, "}"]

    def function(self, name: str, function: Function) -> list[str]:
        tree, outer = function.tree, self._scope
        if operations.is_predefined(name):
            raise Refusal(f"the function {name} is predefined.", tree)
        if function.result and not _always_returns(tree.stmtsBody()):
            raise Refusal(f"{name}() does not always return a value.", tree)
        self._scope = Scope(self._symbols, "function", {p.name: p for p in function.parameters})
        self._function = function
        lines = self.body(tree.stmtsBody(), "on")
        self._scope, self._function = outer, None
        parameters = ["const State& v", "const Variables& p", "Context& context", "Mask on"]
        parameters += [f"Real {each.member}" for each in function.parameters]
        head = ", ".join(f"[[maybe_unused]] {each}" for each in parameters)
        start = ["Real result{};", "[[maybe_unused]] Mask running = on;"]
        if any(node.kind == "function" for node in function.uses):
            fault = quoted(f"{self._source.place(tree)}: {name}() calls itself without end")
            start += [f"const Call call(context, on, {fault});", "if (call.is_idle) return result;"]
        lines = [*start, *lines, "return result;"]
        return [f"static Real {function.member}({head}) {{", *indented(lines), "}"]

    def _number(self, node: Node, mask: str) -> str:
        if self._function:
            self._function.uses |= node.parts
        return self._printer.number(node, mask)

    def condition(self, tree: Any, mask: str) -> str:
        return self._truth(self._scope.truth(tree), mask)

    def _truth(self, node: Node, mask: str) -> str:
        if self._function:
            self._function.uses |= node.parts
        return self._printer.truth(node, mask)

    def _statement(self, statement: Any, mask: str) -> list[str]:
        if compound := statement.compoundStmt():
            if tree := compound.whileStmt():
                return self._loop(tree, mask, self._scope.truth(tree.expression()))
            return (
                self._if(tree, mask)
                if (tree := compound.ifStmt())
                else self._for(compound.forStmt(), mask)
            )
        small = statement.smallStmt()
        if tree := small.assignment():
            return [self._assignment(tree, mask)]
        if tree := small.declaration():
            return self._declaration(tree, mask)
        if tree := small.functionCall():
            return self._call(tree, mask)
        return self._return(small.returnStmt().expression(), mask)

    def _return(self, value: Any, mask: str) -> list[str]:
        if not self._function:
            raise unsupported("return outside a function")
        if (value is None) != (self._function.result is None):
            raise Refusal("a function returns a value if, and only if, it has a type.")
        number = self._scope.number(value, self._function.result or REAL) if value else nodes.ZERO
        return [
            f"assign(result, {mask}, {self._number(number, mask)});",
            f"running = running & ~{mask};",
        ]

    def _if(self, tree: Any, mask: str) -> list[str]:
        rest = f"rest{next(self._numbers)}"
        lines = [f"Mask {rest} = {mask};"]
        for clause in (tree.ifClause(), *tree.elifClause()):
            taken = f"taken{next(self._numbers)}"
            condition = self.condition(clause.expression(), rest)
            lines += [f"const Mask {taken} = {rest} & {condition};", f"{rest} = {rest} & ~{taken};"]
            lines += self.branch(taken, clause.stmtsBody())
        if clause := tree.elseClause():
            lines += self.branch(rest, clause.stmtsBody())
        return lines

    def _loop(
        self, tree: Any, mask: str, condition: Node, advance: tuple[Variable, Node] | None = None
    ) -> list[str]:
        number = next(self._numbers)
        inner, rounds = f"on{number}", f"rounds{number}"
        lines = self.repeated(tree.stmtsBody(), inner)
        if self._function:
            lines += [f"{inner} = {inner} & running;"]
        if advance:
            lines += [f"assign({advance[0].code}, {inner}, {self._number(advance[1], inner)});"]
        fault = quoted(f"{self._source.place(tree)}: this loop does not end")
        test = f"({inner} = {inner} & {self._truth(condition, inner)}).any()"
        lines += [f"if (is_endless(context, ++{rounds}, {fault})) break;"]
        head = f"for (Mask {inner} = {mask}; {test};) {{"
        return [f"long {rounds} = 0;", head, *indented(lines), "}"]

    def _for(self, tree: Any, mask: str) -> list[str]:
        counter = self._target(tree.var.text, is_element=False)
        size = (tree.UNSIGNED_INTEGER() or tree.FLOAT()).getText()
        step = Quantity(nodes.constant(-float(size) if tree.negative else float(size)))
        if not float(size) or (counter.type == INTEGER and float(size) % 1):
            raise Refusal(f"a step of {size} does not move {counter.name} as written.")
        first, now = (
            self._scope.number(tree.start_from, counter.type),
            Quantity(counter.node, counter.type),
        )
        goes_on = operations.binary(
            ">" if tree.negative else "<", now, self._scope.read(tree.end_at)
        )
        advance = counter, operations.binary("+", now, step).node
        start = f"assign({counter.code}, {mask}, {self._number(first, mask)});"
        return [start, *self._loop(tree, mask, goes_on.node, advance)]

    def _target(self, name: str, is_element: bool) -> Variable:
        variable = self._scope.variable(name) or self._convolution_named(name)
        if not variable and name not in self._symbols:
            raise Refusal(f"{name} is not defined.")
        if (
            not variable
            or variable.role not in ("state", "local")
            or (variable.role == "state" and name in self._symbols.held_inputs)
        ):
            raise Refusal(f"{name} cannot be assigned to: only state and local variables can.")
        if self._function and variable.role == "state":
            raise unsupported(f"an assignment to the state variable {name} in a function")
        if is_element != (variable.size is not None):
            raise Refusal(f"{name} {'is no vector' if is_element else 'needs an index'}.")
        return variable

    def _convolution_named(self, name: str) -> Variable | None:
        """The convolution's variable that a recordable inline stands for, as it does in NESTML."""
        if name not in self._symbols.inlines or not self._symbols.inlines[name].recordable:
            return None
        value = Scope(self._symbols, "equation").inline(name)
        found = [each for each in self._symbols.convolutions.values() if each.node == value.node]
        return replace(found[0], type=value.type) if found else None

    def _assignment(self, tree: Any, mask: str) -> str:
        index = tree.lhs_variable.vectorParameter
        target = self._target(name_of(tree.lhs_variable), index is not None)
        place = target.node
        if index:
            place = element(target, self._scope.read(index), self._source.place(tree))
            if any(place.of_kind("random")):
                raise unsupported("a random index on the left side")
        value, operator = self._scope.read(tree.expression()), tree.getChild(1).getText()[:-1]
        if operator in ("+", "-"):  # for its checks: the sum would hide the term's unit
            self._scope.assigned(value, target.type, tree)
        if operator:
            value = operations.binary(operator, Quantity(place, target.type), value)
        number = self._number(self._scope.assigned(value, target.type, tree), mask)
        if not index:
            return f"assign({target.code}, {mask}, {number});"
        at = self._number(place.operands[0], mask)
        return f"{target.code}.set(context, {mask}, {at}, {number}, {quoted(place.value)});"

    def _declaration(self, tree: Any, mask: str) -> list[str]:
        if tree.invariant:
            raise unsupported("a guard on a local variable")
        kind, lines, made = self._symbols.type_of(tree.dataType()), [], {}
        value = self._scope.number(tree.rhs, kind) if tree.rhs else nodes.ZERO
        for each in tree.variable():
            name, size = name_of(each), each.vectorParameter
            if name in self._declared:
                raise Refusal(f"{name} is declared twice in one block.")
            self._declared.add(name)
            made[name] = new = Variable(
                name, "local", kind, self._symbols.member_for(name), tree, size
            )
            if size is None:
                lines += [f"[[maybe_unused]] Real {new.code} = {self._number(value, mask)};"]
            else:
                both = (self._number(n, mask) for n in (self._scope.number(size, INTEGER), value))
                length, filling = both
                filled = sized(new, "reset", mask, length, filling, self._source.place(tree))
                lines += [f"Vector {new.code};", filled]
        self._scope = replace(self._scope, locals={**self._scope.locals, **made})
        return lines

    def _call(self, tree: Any, mask: str) -> list[str]:
        name, arguments = tree.calleeName.text, tree.expression()
        if name not in ("emit_spike", "integrate_odes"):
            return [f"static_cast<void>({self._number(self._scope.read(tree).node, mask)});"]
        if self._function or not self.integration:
            raise unsupported(f"{name}() in a function")
        if name == "emit_spike":
            if arguments or not self.can_spike:
                advice = " It needs `output: spike`, and a binary neuron sends its changes itself."
                raise unsupported("emit_spike() here, or with arguments", advice=advice)
            return [f"spike(context, output, {mask});"]
        chains = self.integration.equations.chains
        names = [each.getText() for each in arguments] or list(chains)
        if strangers := [each for each in names if each not in chains]:
            raise Refusal(f"{strangers[0]} has no differential equation.")
        chosen = list(dict.fromkeys(node for each in names for node in chains[each]))
        step = self.integration.step(chosen, mask, self._source.place(tree), self._may_repeat)
        return [f"before_integration({mask});", *step]


def _always_returns(body: Any) -> bool:
    for statement in body.stmt():
        if (small := statement.smallStmt()) and small.returnStmt():
            return True
        tree = statement.compoundStmt() and statement.compoundStmt().ifStmt()
        if tree and tree.elseClause():
            clauses = tree.ifClause(), *tree.elifClause(), tree.elseClause()
            if all(_always_returns(clause.stmtsBody()) for clause in clauses):
                return True
    return False
