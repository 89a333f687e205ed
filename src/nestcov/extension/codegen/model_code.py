"""The pieces of C++ that the template puts together for one model."""

import re
from dataclasses import dataclass
from typing import Any

from nestcov.extension.codegen import nodes
from nestcov.extension.codegen.checks import check_model
from nestcov.extension.codegen.declarations import read_declarations
from nestcov.extension.codegen.equations import Equations
from nestcov.extension.codegen.expressions import Scope
from nestcov.extension.codegen.integration import Integration
from nestcov.extension.codegen.kernels import check_kernels
from nestcov.extension.codegen.nonlinear import Event, System
from nestcov.extension.codegen.ports import Ports, read_ports
from nestcov.extension.codegen.printing import Ahead, Printer
from nestcov.extension.codegen.source import Refusal, Source, unsupported
from nestcov.extension.codegen.statements import Statements
from nestcov.extension.codegen.symbols import Symbols, Variable
from nestcov.extension.codegen.units import REAL
from nestcov.extension.codegen.values import Values

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ModelCode:
    name: str
    systems: list[System]
    main_system: System | None
    ports: Ports
    variables: list[Variable]
    members: list[str]
    """The further ones, which NEST does not see."""
    functions: list[list[str]]
    initialize: list[str]
    calibrate: list[str]
    early_guards: list[str]
    late_guards: list[str]
    observe: list[str]
    update: list[str]
    ahead: Ahead
    warnings: list[str]

    @property
    def route(self) -> str:
        return "vectorized, " + ("adaptive" if self.systems else "exact")


def translate(source: Source) -> ModelCode:
    check_model(source)
    symbols, ahead = Symbols(source), Ahead()
    read_declarations(symbols)
    ports = read_ports(symbols)
    ahead.held_currents = [symbols.variables[name].code for name in symbols.held_inputs]
    # Functions also run before anything has been computed ahead.
    plain = Statements(symbols, Printer())
    functions = [plain.function(*pair) for pair in symbols.functions.items()]
    values = Values(symbols)
    statements = Statements(symbols, Printer(ahead))
    statements.integration = integration = Integration(Equations(symbols), Printer(ahead))
    statements.can_spike = ports.signal == "spikes" and bool(source.body.outputBlock())
    observed, observe = _observed(symbols)
    update = _update(symbols, ports, statements, integration)
    for name in symbols.inlines:  # one that nothing uses must make sense too
        Scope(symbols, "equation").inline(name)
    check_kernels(symbols)

    variables = [*symbols.variables.values(), *observed]
    variables += [
        Variable("equations", "internal", REAL, member)
        for propagator in integration.propagators
        for member in propagator.shares.values()
    ]
    members = [f"Real {name}" for name in ahead.values.values()]
    members += [f"PoissonTable {name}" for name in ahead.poisson_means.values()]
    initialize = values.initialization()
    early_guards, late_guards = values.guards(ports.sizes)
    if integration.systems:
        variables += [Variable("error_tolerance", "parameter", REAL, "error_tolerance")]
        initialize += [f"p.error_tolerance = splat({DEFAULT_TOLERANCE});"]
        is_tiny = "Mask::less(p.error_tolerance, splat(1e-13))"
        early_guards += [f'if ((on & {is_tiny}).any()) return "error_tolerance >= 1e-13";']
    calibrate = [
        *values.calibration(),
        *(
            f"assign(p.{name}, on, {Printer().number(n, 'on')});"
            for n, name in ahead.values.items()
        ),
        *(
            f"p.{name}.calibrate(on, {Printer().number(n, 'on')});"
            for n, name in ahead.poisson_means.items()
        ),
        *(line for each in integration.propagators for line in each.calibration()),
    ]
    return ModelCode(
        name=f"{source.name}_nestml",
        systems=integration.systems,
        main_system=integration.main_system,
        ports=ports,
        variables=variables,
        members=members,
        functions=functions,
        initialize=initialize,
        calibrate=calibrate,
        early_guards=early_guards,
        late_guards=late_guards,
        observe=observe,
        update=update,
        ahead=ahead,
        warnings=source.warnings,
    )


def _observed(symbols: Symbols) -> tuple[list[Variable], list[str]]:
    variables, lines = [], []
    for name, tree in symbols.inlines.items():
        if tree.recordable:
            value = Scope(symbols, "equation").inline(name)
            if any(value.node.of_kind("input", "impulse")):
                raise unsupported(f"recording {name}, which holds an input port", tree)
            variables.append(Variable(name, "observed", value.type, symbols.member_for(name)))
            lines.append(f"assign({variables[-1].code}, on, {Printer().number(value.node, 'on')});")
    return variables, lines


def _update(
    symbols: Symbols, ports: Ports, statements: Statements, integration: Integration
) -> list[str]:
    """The code of one step, in NESTML's order: update block, received spikes, convolutions,
    conditions."""
    body, lines, conditions = symbols.source.body, [], []
    for block in _by_priority(body.onConditionBlock()):
        if _options(block).get("substeps") == "true":
            integration.events.append(_event(symbols, statements, integration, block))
    for block in body.updateBlock():
        lines += statements.body(block.stmtsBody(), "on")
    for block in _by_priority(body.onReceiveBlock()):
        has_input = " | ".join(f"truth(input[{port}])" for port in _ports_of(symbols, ports, block))
        lines += statements.branch(f"on & ({has_input})", block.stmtsBody())
    for block in _by_priority(body.onConditionBlock()):
        condition = statements.condition(block.condition, "on")
        conditions += statements.branch(f"on & {condition}", block.stmtsBody())
    held = [
        f"assign({symbols.variables[name].code}, on, input[{port}]);"
        for name, port in symbols.held_inputs.items()
    ]
    return [*lines, *integration.convolutions(), *conditions, *held]


def _event(symbols: Symbols, statements: Statements, integration: Integration, block: Any) -> Event:
    """A handler that also runs within a step, as the reset of NEST's adaptive neurons does."""
    lines = statements.repeated(block.stmtsBody(), "met")
    exact = [each.value for each in integration.equations.linear()]
    if any(re.search(rf"{re.escape(name)}\b", line) for name in exact for line in lines):
        raise unsupported("a variable with a linear equation in a handler with substeps", block)
    return Scope(symbols, "update").truth(block.condition), lines


def _options(block: Any) -> dict[str, str]:
    given = {each.name.text: each.value.text.lower() for each in block.constParameter()}
    known = {"priority", "substeps"} if hasattr(block, "condition") else {"priority"}
    if set(given) - known or not given.get("priority", "0").isdigit():
        raise Refusal(
            "a handler takes only `priority`, a whole number, and onCondition also "
            "`substeps=true`.",
            block,
        )
    return given


def _by_priority(blocks: list[Any]) -> list[Any]:
    return sorted(blocks, key=lambda block: int(_options(block).get("priority", 0)), reverse=True)


def _ports_of(symbols: Symbols, ports: Ports, handler: Any) -> list[int]:
    """The ports that trigger a handler. It must run in a step in which one of them is not zero.

    Weights can cancel or be zero, so spikes are counted, unless the handler then does nothing.
    """
    name = handler.inputPortName.text
    if name not in symbols.spike_ports or name in symbols.vector_ports:
        raise Refusal(f"onReceive needs a single spike port, and {name} is none.", handler)
    index = symbols.spike_ports[name][0].index
    if _only_adds_input(
        Scope(symbols, "update"), handler.stmtsBody(), nodes.Node("input", value=index)
    ):
        return [index]
    if index not in ports.counters:
        ports.counters[index] = ports.new(handler)
    return [index, ports.counters[index]]


def _only_adds_input(scope: Scope, body: Any, port: nodes.Node) -> bool:
    for statement in body.stmt():
        small, compound = statement.smallStmt(), statement.compoundStmt()
        if small and (tree := small.assignment()) and (tree.compoundSum or tree.compoundMinus):
            value = scope.read(tree.expression()).node
            split = nodes.split_off(value, port)
            if not split or split[0] != nodes.ZERO or any(value.of_kind("random", "function")):
                return False
        elif (
            compound
            and (tree := compound.ifStmt())
            and not (tree.elifClause() or tree.elseClause())
        ):
            if any(scope.read(tree.ifClause().expression()).node.of_kind("random", "function")):
                return False
            if not _only_adds_input(scope, tree.ifClause().stmtsBody(), port):
                return False
        else:
            return False
    return True
