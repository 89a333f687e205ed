"""The pieces of C++ that the templates put together for one model."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nestcov.extension.codegen.expressions import Expressions, member_name
from nestcov.extension.codegen.statements import Statements
from nestcov.extension.codegen.support import PORTS, Interface


@dataclass(frozen=True)
class Field:
    name: str
    member: str
    role: str
    type: str


@dataclass(frozen=True)
class ModelCode:
    name: str
    signal: str
    output: str
    has_input: list[bool]
    members: list[str]
    fields: list[Field]
    functions: list[str]
    initialize: str
    calibrate: str
    guards: str
    update: str


def translate(model: Any, interface: Interface, solution: Mapping[str, Any]) -> ModelCode:
    expressions = Expressions(model, interface)
    statements = Statements(expressions, solution)
    blocks = {
        "parameter": model.get_parameters_blocks(),
        "internal": model.get_internals_blocks(),
        "state": model.get_state_blocks(),
    }
    fields, guards = [], []
    values: dict[str, list[str]] = {role: [] for role in blocks}
    for role, role_blocks in blocks.items():
        for declaration in (d for block in role_blocks for d in block.get_declarations()):
            value = expressions.initial_value(declaration, "on")
            for variable in declaration.get_variables():
                name = variable.get_complete_name()
                fields.append(Field(name, member_name(name), role, _type(declaration)))
                values[role].append(f"assign(v.{member_name(name)}, on, {value});")
            if declaration.has_invariant():
                guards.append(_guard(declaration.get_invariant(), expressions))
    functions = ["\n".join(statements.function(function)) for function in model.get_functions()]

    expressions.in_update = True
    update = _update(model, expressions, statements)
    hoisted, means = expressions.hoisted, expressions.poisson_means
    return ModelCode(
        name=model.get_name(),
        signal=interface.signal,
        output=member_name(interface.output),
        has_input=[port in interface.ports.values() for port in PORTS],
        members=[
            *(f"Real {name}" for name in (*(f.member for f in fields), *hoisted.values())),
            *(f"PoissonTable poisson{n}" for n in range(len(means))),
        ],
        fields=fields,
        functions=functions,
        initialize="\n".join(line for lines in values.values() for line in lines),
        calibrate="\n".join(
            [
                *values["internal"],
                *(f"assign(v.{name}, on, {value});" for value, name in hoisted.items()),
                *(f"v.poisson{n}.calibrate(on, {mean});" for n, mean in enumerate(means)),
            ]
        ),
        guards="\n".join(guards),
        update="\n".join(update),
    )


def _type(declaration: Any) -> str:
    data_type = declaration.get_data_type()
    return "boolean" if data_type.is_boolean else "integer" if data_type.is_integer else "real"


def _guard(condition: Any, expressions: Expressions) -> str:
    holds = expressions.truth(condition, "on")
    return f"if ((on & ~{holds}).any()) return {json.dumps(str(condition))};"


def _update(model: Any, expressions: Expressions, statements: Statements) -> list[str]:
    """In NESTML's order: the update block, then the spikes received, then the conditions."""
    lines = []
    for block in model.get_update_blocks():
        lines += statements.body(block.get_stmts_body(), "on")
    for block in model.get_on_receive_blocks():
        _, received = expressions.inputs[block.get_port_name()]
        lines += statements.branch(f"on & truth({received})", block.get_stmts_body())
    for block in model.get_on_condition_blocks():
        condition = expressions.truth(block.get_cond_expr(), "on")
        lines += statements.branch(f"on & {condition}", block.get_stmts_body())
    return lines
