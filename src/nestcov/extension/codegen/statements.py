"""Prints NESTML statements as C++ on vectors of neurons.

A branch becomes a narrower mask, and is skipped when no neuron of the vector takes it.
"""

import itertools
from collections.abc import Mapping
from typing import Any

from nestcov.extension.codegen.expressions import Expressions, literal, member_name, scalar_call


def indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


class Statements:
    def __init__(self, expressions: Expressions, solution: Mapping[str, Any]) -> None:
        """``solution`` holds, for each variable with an equation, its value after one step."""
        self._expressions = expressions
        self._solution = solution
        self._numbers = itertools.count(1)
        self._in_function = False

    def body(self, body: Any, mask: str) -> list[str]:
        outer_locals = set(self._expressions.locals)
        # Neurons that have returned from a function skip the rest of it.
        mask = f"({mask} & running)" if self._in_function else mask
        lines = [line for node in body.get_stmts() for line in self._statement(node, mask)]
        self._expressions.locals = outer_locals
        return lines

    def branch(self, condition: str, body: Any) -> list[str]:
        mask = f"on{next(self._numbers)}"
        lines = indented(self.body(body, mask))
        return [f"if (const Mask {mask} = {condition}; {mask}.any()) {{", *lines, "}"]

    def function(self, function: Any) -> list[str]:
        names = [parameter.get_name() for parameter in function.get_parameters()]
        self._expressions.locals, self._in_function = set(names), True
        lines = ["Real result{};", "Mask running = on;"]
        lines += [*self.body(function.get_stmts_body(), "on"), "return result;"]
        self._expressions.locals, self._in_function = set(), False
        parameters = ["Mask on", *(f"[[maybe_unused]] Real {member_name(n)}" for n in names)]
        head = f"static Real {member_name(function.get_name())}({', '.join(parameters)}) {{"
        return [head, *indented(lines), "}"]

    def _statement(self, statement: Any, mask: str) -> list[str]:
        if statement.is_compound_stmt():
            node = statement.compound_stmt
            if node.is_if_stmt():
                return self._if(node.get_if_stmt(), mask)
            if node.is_while_stmt():
                loop = node.get_while_stmt()
                return self._loop(loop, mask, self._expressions.truth(loop.get_condition(), mask))
            return self._for(node.get_for_stmt(), mask)
        node = statement.small_stmt
        if node.is_assignment():
            return [self._assignment(node.get_assignment(), mask)]
        if node.is_declaration():
            return self._declaration(node.get_declaration(), mask)
        if node.is_function_call():
            return self._call(node.get_function_call(), mask)
        returned = node.get_return_stmt()
        if not self._in_function or not returned.has_expression():
            raise self._expressions.interface.unsupported("return without a function's value", node)
        value = self._expressions.number(returned.get_expression(), mask)
        return [f"assign(result, {mask}, {value});", f"running = running & ~{mask};"]

    def _if(self, node: Any, mask: str) -> list[str]:
        rest = f"rest{next(self._numbers)}"
        lines = [f"Mask {rest} = {mask};"]
        for clause in (node.get_if_clause(), *node.get_elif_clauses()):
            taken = f"taken{next(self._numbers)}"
            condition = self._expressions.truth(clause.get_condition(), rest)
            lines += [f"const Mask {taken} = {rest} & {condition};", f"{rest} = {rest} & ~{taken};"]
            lines += self.branch(taken, clause.get_stmts_body())
        if node.has_else_clause():
            lines += self.branch(rest, node.get_else_clause().get_stmts_body())
        return lines

    def _loop(self, node: Any, mask: str, condition: str, advance: str = "") -> list[str]:
        inner = f"on{next(self._numbers)}"
        lines = self.body(node.get_stmts_body(), inner)
        lines += [advance.format(mask=inner)] if advance else []
        running = " & running" if self._in_function else ""
        test = f"({inner} = {inner} & {condition}{running}).any()"
        return [f"for (Mask {inner} = {mask}; {test};) {{", *indented(lines), "}"]

    def _for(self, node: Any, mask: str) -> list[str]:
        counter = self._expressions.variable(str(node.get_variable()))
        first = self._expressions.number(node.get_start_from(), mask)
        end = self._expressions.number(node.get_end_at(), mask)
        low, high = (counter, end) if node.get_step() > 0 else (end, counter)
        advance = f"assign({counter}, {{mask}}, {counter} + {literal(node.get_step())});"
        loop = self._loop(node, mask, f"Mask::less({low}, {high})", advance)
        return [f"assign({counter}, {mask}, {first});", *loop]

    def _assignment(self, node: Any, mask: str) -> str:
        target = self._expressions.variable(node.get_variable().get_complete_name())
        value = self._expressions.number(node.get_expression(), mask)
        operators = {
            "+": node.is_compound_sum,
            "-": node.is_compound_minus,
            "*": node.is_compound_product,
            "/": node.is_compound_quotient or node.is_compound_integer_quotient,
        }
        for operator, is_used in operators.items():
            if is_used:
                value = f"{target} {operator} {value}"
        if node.is_compound_integer_quotient:
            value = scalar_call("trunc", mask, value)
        return f"assign({target}, {mask}, {value});"

    def _declaration(self, node: Any, mask: str) -> list[str]:
        value = self._expressions.initial_value(node, mask)
        names = [variable.get_complete_name() for variable in node.get_variables()]
        self._expressions.locals.update(names)
        return [f"[[maybe_unused]] Real {member_name(name)} = {value};" for name in names]

    def _call(self, node: Any, mask: str) -> list[str]:
        if node.get_name() == "emit_spike":
            return [f"emit_spike({mask});"]
        if node.get_name() != "integrate_odes":
            return [f"{self._expressions.call(node, mask)};"]
        chosen = {member_name(n.get_variable().get_complete_name()) for n in node.get_args()}
        values = {
            member_name(name): self._expressions.number(expression, mask)
            for name, expression in self._solution.items()
            if not chosen or member_name(name) in chosen
        }
        # Every new value follows from the old ones, so none is stored until all are known.
        lines = [f"const Real next_{name} = {value};" for name, value in values.items()]
        lines += [f"assign(v.{name}, {mask}, next_{name});" for name in values]
        return [f"before_integration({mask});", "{", *indented(lines), "}"]
