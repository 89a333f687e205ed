"""Prints NESTML expressions as C++ on vectors of neurons (see lanes.h)."""

import math
from typing import Any

import astropy.units
from pynestml.codegeneration.nest_unit_converter import NESTUnitConverter
from pynestml.meta_model.ast_arithmetic_operator import ASTArithmeticOperator
from pynestml.meta_model.ast_comparison_operator import ASTComparisonOperator
from pynestml.meta_model.ast_function_call import ASTFunctionCall
from pynestml.meta_model.ast_logical_operator import ASTLogicalOperator
from pynestml.meta_model.ast_simple_expression import ASTSimpleExpression
from pynestml.meta_model.ast_variable import ASTVariable
from pynestml.symbols.integer_type_symbol import IntegerTypeSymbol

from nestcov.extension.codegen.support import Interface, descendants

_SCALAR_FUNCTIONS = {"ln": "log"} | {
    name: name
    for name in (
        *("exp", "expm1", "log10", "pow", "erf", "erfc", "ceil", "floor", "round"),
        *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    )
}
_VECTOR_FUNCTIONS = ("abs", "clip", "max", "min")
_CONSTANTS = {"e": math.e, "pi": math.pi}


def member_name(name: str) -> str:
    """A C++ name that is not reserved, and hides no macro or name of the runtime."""
    name = name.replace("'", "__d").replace("$", "_dollar")
    return ("ode" + name if name.startswith("__") else name).replace("__", "_0") + "_"


def literal(value: float) -> str:
    return f"({float(value)!r}_r)" if value < 0 else f"{float(value)!r}_r"


def scalar_call(function: str, mask: str, *arguments: str) -> str:
    return (
        f"per_lane({mask}, [](auto... x) {{ return std::{function}(x...); }}, "
        f"{', '.join(arguments)})"
    )


class Expressions:
    """Prints the expressions of one model, and collects what can be computed ahead of a run."""

    def __init__(self, model: Any, interface: Interface) -> None:
        self.interface = interface
        self.inputs = {
            symbol.name: self._input(symbol)
            for symbol in (*model.get_spike_input_ports(), *model.get_continuous_input_ports())
        }
        fixed = (*model.get_parameter_symbols(), *model.get_internal_symbols())
        self._fixed = {symbol.name for symbol in fixed}
        self._functions = {function.get_name() for function in model.get_functions()}
        self.locals: set[str] = set()
        self.in_update = False
        self.hoisted: dict[str, str] = {}
        """The members that stand for products of parameters, by their expression."""
        self.poisson_means: list[str] = []

    def _input(self, symbol: Any) -> tuple[float, str]:
        port = self.interface.ports[symbol.name]
        unit = getattr(symbol.get_type_symbol(), "unit", None)
        factor = float(NESTUnitConverter.get_factor(unit.unit)) if unit else 1.0
        return -factor if port == "inhibitory" else factor, f"step.input[{port}]"

    def variable(self, name: str) -> str:
        return member_name(name) if name in self.locals else f"v.{member_name(name)}"

    def truth(self, node: Any, mask: str) -> str:
        """The expression as a Mask."""
        return self._comparison(node, mask) or f"truth({self.number(node, mask)})"

    def number(self, node: Any, mask: str) -> str:
        """The expression as a Real. Only the lanes of ``mask`` need to be right."""
        scale, factors = self._product(node, divides=False)
        if self.in_update:
            fixed = [factor for factor in factors if self._is_fixed(factor[1])]
            if len(fixed) > 1 or any(divides for divides, _ in fixed):
                self.in_update = False
                product = self._join(scale, fixed, "on")
                self.in_update = True
                name = self.hoisted.setdefault(product, f"hoisted{len(self.hoisted)}")
                varying = [factor for factor in factors if factor not in fixed]
                return self._join(1.0, [(False, f"v.{name}"), *varying], mask)
        return self._join(scale, factors, mask)

    def initial_value(self, declaration: Any, mask: str) -> str:
        if not declaration.has_expression():
            return literal(0.0)
        return self.number(declaration.get_expression(), mask)

    def _join(self, scale: float, factors: list[tuple[bool, Any]], mask: str) -> str:
        # Units that cancel must leave the value untouched, or sums of weights would be inexact.
        if math.isclose(abs(scale), 1.0, rel_tol=1e-15):
            scale = math.copysign(1.0, scale)
        terms = [
            ("/" if divides else "*", node if isinstance(node, str) else self._factor(node, mask))
            for divides, node in factors
        ]
        if scale != 1.0 or not terms or terms[0][0] == "/":
            terms.insert(0, ("*", literal(scale)))
        text = " ".join(f"{operator} {term}" for operator, term in terms)[2:]
        return f"({text})" if len(terms) > 1 else text

    def _product(self, node: Any, divides: bool) -> tuple[float, list[tuple[bool, Any]]]:
        """Flatten into one number, which takes in all unit conversions, and the other factors."""
        scale = float(node.get_implicit_conversion_factor() or 1.0)
        factors: list[tuple[bool, Any]] = [(divides, node)]
        inner: list[tuple[Any, bool]] = []
        if isinstance(node, ASTSimpleExpression):
            if node.is_numeric_literal() or node.is_numeric_literal_with_unit():
                scale, factors = scale * _value_in_nest_units(node), []
            elif node.is_variable() and (name := node.get_variable().get_name()) in self.inputs:
                factor, text = self.inputs[name]
                scale, factors = scale * factor, [(divides, text)]
        elif node.is_encapsulated:
            inner = [(node.get_expression(), False)]
        elif node.is_unary_operator() and not node.get_unary_operator().is_unary_tilde:
            scale *= -1.0 if node.get_unary_operator().is_unary_minus else 1.0
            inner = [(node.get_expression(), False)]
        elif isinstance(operator := node.get_binary_operator(), ASTArithmeticOperator) and (
            operator.is_times_op or (operator.is_div_op and not _is_integer_division(node))
        ):
            inner = [(node.get_lhs(), False), (node.get_rhs(), operator.is_div_op)]
        if inner:
            factors = []
        for child, is_divisor in inner:
            child_scale, child_factors = self._product(child, divides != is_divisor)
            if is_divisor and child_scale == 0.0:
                raise self.interface.error("division by zero.", node)
            scale = scale / child_scale if is_divisor else scale * child_scale
            factors += child_factors
        return scale, factors

    def _is_fixed(self, node: Any) -> bool:
        """Whether the value follows from the parameters alone."""
        if isinstance(node, str):
            return False
        calls = [n.get_name() for n in descendants(node) if isinstance(n, ASTFunctionCall)]
        is_random = any(name.startswith("random_") for name in calls)
        names = {n.get_complete_name() for n in descendants(node) if isinstance(n, ASTVariable)}
        return not is_random and names <= self._fixed - self.locals

    def _factor(self, node: Any, mask: str) -> str:
        if isinstance(node, ASTSimpleExpression):
            return self._simple(node, mask)
        if comparison := self._comparison(node, mask):
            return f"number({comparison})"
        if node.is_ternary_operator():
            yes, no = self.number(node.get_if_true(), mask), self.number(node.get_if_not(), mask)
            return f"select({self.truth(node.get_condition(), mask)}, {yes}, {no})"
        operator = node.get_binary_operator()
        if not isinstance(operator, ASTArithmeticOperator):
            raise self.interface.unsupported("bit operators", node)
        left, right = self.number(node.get_lhs(), mask), self.number(node.get_rhs(), mask)
        if operator.is_pow_op:
            return scalar_call("pow", mask, left, right)
        if operator.is_modulo_op:
            return scalar_call("fmod", mask, left, right)
        if operator.is_div_op:
            return scalar_call("trunc", mask, f"{left} / {right}")
        return f"({left} {'+' if operator.is_plus_op else '-'} {right})"

    def _comparison(self, node: Any, mask: str) -> str | None:
        if isinstance(node, ASTSimpleExpression):
            return None
        if node.is_encapsulated:
            return self._comparison(node.get_expression(), mask)
        if node.is_logical_not:
            return f"(~{self.truth(node.get_expression(), mask)})"
        operator = node.get_binary_operator()
        if isinstance(operator, ASTLogicalOperator):
            left, right = self.truth(node.get_lhs(), mask), self.truth(node.get_rhs(), mask)
            return f"({left} {'&' if operator.is_logical_and else '|'} {right})"
        if not isinstance(operator, ASTComparisonOperator):
            return None
        left, right = self.number(node.get_lhs(), mask), self.number(node.get_rhs(), mask)
        if operator.is_gt or operator.is_ge:
            left, right = right, left
        if operator.is_lt or operator.is_gt:
            return f"Mask::less({left}, {right})"
        if operator.is_le or operator.is_ge:
            return f"Mask::at_most({left}, {right})"
        return f"({'' if operator.is_eq else '~'}Mask::equal({left}, {right}))"

    def _simple(self, node: Any, mask: str) -> str:
        if node.is_inf_literal:
            return "splat(infinity)"
        if node.is_boolean_true or node.is_boolean_false:
            return literal(float(node.is_boolean_true))
        if node.is_function_call():
            return self.call(node.get_function_call(), mask)
        if not node.is_variable() or node.get_variable().is_delay_variable():
            raise self.interface.unsupported("strings or delayed variables", node)
        name = node.get_variable().get_complete_name()
        if name in _CONSTANTS:
            return literal(_CONSTANTS[name])
        if name == "t":
            return "step.time" if self.in_update else literal(0.0)
        return self.variable(name)

    def call(self, node: Any, mask: str) -> str:
        name = node.get_name()
        if name == "random_poisson" and self._is_fixed(node.get_args()[0]):
            self.in_update = False
            self.poisson_means.append(self.number(node.get_args()[0], "on"))
            self.in_update = True
            return f"v.poisson{len(self.poisson_means) - 1}.draw({mask}, step.random)"
        arguments = [self.number(argument, mask) for argument in node.get_args()]
        if name in ("resolution", "timestep"):
            return "resolution"
        if name == "steps":
            return f"steps({mask}, {arguments[0]})"
        if name in ("random_uniform", "random_normal", "random_poisson"):
            return f"step.random.{name.removeprefix('random_')}({', '.join([mask, *arguments])})"
        if name in self._functions:
            return f"{member_name(name)}({', '.join([mask, *arguments])})"
        if name in _SCALAR_FUNCTIONS:
            return scalar_call(_SCALAR_FUNCTIONS[name], mask, *arguments)
        if name in _VECTOR_FUNCTIONS:
            return f"{name}({', '.join(arguments)})"
        raise self.interface.unsupported(f"{name}() here", node)


def _value_in_nest_units(node: Any) -> float:
    value = float(node.get_numeric_literal())
    if not node.is_numeric_literal_with_unit():
        return value
    return value * float(NESTUnitConverter.get_factor(astropy.units.Unit(str(node.unitType))))


def _is_integer_division(node: Any) -> bool:
    """NESTML divides integers as C does, unless the divisor is a literal."""
    right = node.get_rhs()
    if isinstance(right, ASTSimpleExpression) and right.is_numeric_literal():
        return False
    return all(isinstance(side.type, IntegerTypeSymbol) for side in (node.get_lhs(), right))
