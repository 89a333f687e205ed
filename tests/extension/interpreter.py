"""A plain interpreter of the syntax tree that NESTML itself makes, with SciPy for the equations.

A convolution is the sum of its kernel over all earlier spikes. It knows what the library needs.
"""

import math
import operator

import numpy as np
from pynestml.codegeneration.nest_unit_converter import NESTUnitConverter
from pynestml.frontend import pynestml_frontend
from pynestml.meta_model.ast_simple_expression import ASTSimpleExpression
from pynestml.symbols.predefined_units import PredefinedUnits
from pynestml.utils.logger import Logger, LoggingLevel
from pynestml.utils.model_parser import ModelParser
from scipy.integrate import solve_ivp

STEP = 0.1
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
PRECISE = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-11}


def unit_factor(unit):
    if isinstance(unit, int):
        return unit
    if unit.is_encapsulated:
        return unit_factor(unit.compound_unit)
    if unit.is_pow:
        return unit_factor(unit.base) ** (unit.exponent or unit.exponent_num / unit.exponent_den)
    if unit.is_times or unit.is_div:
        return OPERATORS["*" if unit.is_times else "/"](*map(unit_factor, (unit.lhs, unit.rhs)))
    return float(NESTUnitConverter.get_factor(PredefinedUnits.get_unit(unit.unit).unit))


def python_of(node):
    """An expression as Python, in NEST's units."""
    if isinstance(node, ASTSimpleExpression):
        if node.is_function_call():
            call = node.get_function_call()
            is_named = call.get_name() in ("convolve", "integrate_odes")
            arguments = [repr(str(a)) if is_named else python_of(a) for a in call.get_args()]
            return f"{call.get_name()}({', '.join(arguments)})"
        if node.is_variable():
            return f"value({node.get_variable().get_complete_name()!r})"
        if node.get_numeric_literal() is not None:
            return repr(
                node.get_numeric_literal() * (unit_factor(node.unitType) if node.unitType else 1)
            )
        return "math.inf" if node.is_inf_literal else str(node.is_boolean_true)
    if node.is_ternary_operator():
        yes, test, no = map(python_of, (node.if_true, node.condition, node.if_not))
        return f"({yes} if {test} else {no})"
    if node.get_binary_operator():
        return f"({python_of(node.lhs)} {node.get_binary_operator()} {python_of(node.rhs)})"
    prefix = "not" if node.is_logical_not else node.get_unary_operator() or ""
    return f"({prefix} {python_of(node.get_expression())})"


class Returned(Exception):
    pass


class Interpreter:
    def __init__(self, path, changes):
        Logger.init_logger(LoggingLevel.NO)
        pynestml_frontend.init_predefined()
        self.model = model = ModelParser.parse_file(str(path)).get_model_list()[0]
        self.values, self.locals, self.compiled = {"e": math.e} | changes, {}, {}
        self.spikes, self.time, self.fired, self.pulses = {}, 0.0, [], {}
        blocks = (
            model.get_parameters_blocks() + model.get_internals_blocks() + model.get_state_blocks()
        )
        self.declared = {
            variable.get_complete_name(): each
            for block in blocks
            for each in block.get_declarations()
            for variable in each.get_variables()
        }
        equations = model.get_equations_blocks()
        self.inlines = {
            e.get_variable_name(): e for b in equations for e in b.get_inline_expressions()
        }
        self.equations = {
            e.get_lhs().get_name(): e for b in equations for e in b.get_ode_equations()
        }
        self.names = {name: getattr(math, name) for name in ("exp", "log10")} | {
            "math": math,
            "ln": math.log,
            "value": self.value,
            "convolve": self.convolve,
            "timestep": lambda: STEP,
            "resolution": lambda: STEP,
            "random_normal": lambda *_: 0,
            "steps": lambda time: math.ceil(round(time / STEP, 6)),
            **{each.get_name(): self.function(each) for each in model.get_functions()},
        }
        for name in self.declared:
            self.value(name)
        self.kernels = {
            kernel.get_variables()[0].get_name(): self.kernel(kernel)
            for block in equations
            for kernel in block.get_kernels()
        }

    def evaluate(self, node, **local):
        if id(node) not in self.compiled:
            self.compiled[id(node)] = compile(python_of(node), "model", "eval")
        outer, self.locals = self.locals, self.locals | local
        try:
            return eval(self.compiled[id(node)], self.names)
        finally:
            self.locals = outer

    def value(self, name):
        if name in self.locals:
            return self.locals[name]
        if name in self.inlines:
            return self.evaluate(self.inlines[name].get_expression())
        if name not in self.values:
            self.values[name] = self.evaluate(self.declared[name].get_expression())
        return self.values[name]

    def function(self, tree):
        def call(*arguments):
            names = [each.get_name() for each in tree.get_parameters()]
            outer, self.locals = self.locals, dict(zip(names, arguments, strict=True))
            try:
                return self.execute(tree.get_stmts_body())
            except Returned as result:
                return result.args[0]
            finally:
                self.locals = outer

        return call

    def kernel(self, tree):
        """A function of time, or None for a δ pulse."""
        sides, names = tree.get_expressions(), [each.get_name() for each in tree.get_variables()]
        if not tree.get_variables()[0].get_differential_order():
            return None if "delta" in str(sides[0]) else lambda t: self.evaluate(sides[0], t=t)

        def slopes(_, state):
            return [self.evaluate(side, **dict(zip(names, state, strict=True))) for side in sides]

        curve = solve_ivp(
            slopes, (0, 50), list(map(self.value, names)), dense_output=True, **PRECISE
        )
        return lambda t: curve.sol(t)[0]

    def convolve(self, kernel, port):
        if not (shape := self.kernels[kernel]):
            return self.pulses.get(port, 0.0)
        return sum(weight * shape(self.time - time) for time, weight in self.spikes.get(port, ()))

    def integrate(self, chosen):
        equations = [self.equations[name] for name in chosen or self.equations]
        chains = [
            [e.lhs.get_name() + "'" * n for n in range(e.lhs.get_differential_order())]
            for e in equations
        ]
        names, start = [name for chain in chains for name in chain], self.time

        def slopes(time, state):
            self.time, now = time, dict(zip(names, state, strict=True))
            return np.concatenate(
                [
                    [*(now[name] for name in chain[1:]), self.evaluate(each.get_rhs(), **now)]
                    for each, chain in zip(equations, chains, strict=True)
                ]
            )

        state = solve_ivp(slopes, (start, start + STEP), list(map(self.value, names)), **PRECISE).y[
            :, -1
        ]
        without, self.pulses = slopes(start + STEP, state), self.arriving
        state, self.pulses, self.time = state + slopes(start + STEP, state) - without, {}, start
        self.values |= dict(zip(names, np.round(state, 12), strict=True))

    def execute(self, body):
        for statement in body.get_stmts():
            if statement.is_compound_stmt():
                tree = statement.compound_stmt.get_if_stmt()
                if self.evaluate(tree.get_if_clause().get_condition()):
                    self.execute(tree.get_if_clause().get_stmts_body())
                elif tree.has_else_clause():
                    self.execute(tree.get_else_clause().get_stmts_body())
            else:
                self.execute_small(statement.small_stmt)

    def execute_small(self, small):
        if small.is_return_stmt():
            raise Returned(self.evaluate(small.get_return_stmt().get_expression()))
        if tree := small.get_declaration():
            self.locals[tree.get_variables()[0].get_name()] = self.evaluate(tree.get_expression())
        elif tree := small.get_assignment():
            name, value = (
                tree.get_variable().get_complete_name(),
                self.evaluate(tree.get_expression()),
            )
            sign = 1 if tree.is_compound_sum else -1 if tree.is_compound_minus else 0
            self.values[name] = self.values[name] + sign * value if sign else value
        elif small.get_function_call().get_name() == "emit_spike":
            self.fired.append(round(self.time + STEP * (not self.is_late), 6))
        else:
            self.integrate([str(each) for each in small.get_function_call().get_args()])

    def step(self, arriving, current):
        """``arriving`` has the weight's magnitude by port."""
        ports = [each.name for each in self.model.get_spike_input_ports()]
        self.values |= {port: arriving.get(port, 0.0) / 1000 for port in ports} | {
            "I_stim": current
        }
        self.arriving, self.is_late = arriving, False
        for block in self.model.get_update_blocks():
            self.execute(block.get_stmts_body())
        self.locals = {}
        for block in self.model.get_on_receive_blocks():
            if block.get_port_name() in arriving:
                self.execute(block.get_stmts_body())
        self.time, self.is_late = round(self.time + STEP, 6), True
        for port, weight in arriving.items():
            self.spikes.setdefault(port, []).append((self.time, weight))
        for block in self.model.get_on_condition_blocks():
            if self.evaluate(block.get_cond_expr()):
                self.execute(block.get_stmts_body())
        self.locals = {}
