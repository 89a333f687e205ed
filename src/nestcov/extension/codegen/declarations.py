"""Enters all that a model declares, but its ports, into its symbols."""

from typing import Any

from nestcov.extension.codegen.source import Refusal, unsupported
from nestcov.extension.codegen.symbols import Function, Role, Symbols, Variable, name_of

_ROLES: dict[str, Role] = {"parameters": "parameter", "internals": "internal", "state": "state"}


def read_declarations(symbols: Symbols) -> None:
    body = symbols.source.body
    for block in body.blockWithVariables():
        for line in block.declaration_newline():
            tree = line.declaration()
            if tree.isInlineExpression:
                raise unsupported("`inline` outside the equations", tree)
            kind, role = symbols.type_of(tree.dataType()), _ROLES[block.blockType.text]
            for each in tree.variable():
                symbols.declare(name_of(each), role, kind, tree, each.vectorParameter)
    for block in body.equationsBlock():
        for tree in block.inlineExpression():
            symbols.require_new(tree.variableName.text, tree)
            symbols.inlines[tree.variableName.text] = tree
        for tree in block.kernel():
            _read_kernel(symbols, tree)
    for tree in body.function():
        _read_function(symbols, tree)


def lower_orders(variable: Any) -> list[str]:
    """x and x' for the x'' of an equation."""
    name = name_of(variable)
    return [name[:-order] for order in range(name.count("'"), 0, -1)]


def _read_kernel(symbols: Symbols, tree: Any) -> None:
    for variable in tree.variable():
        for name in lower_orders(variable):
            if name not in symbols.variables or symbols.variables[name].role != "state":
                raise Refusal(f"the kernel's {name} needs a value in the state block.", tree)
            symbols.kernel_variables[name] = symbols.variables.pop(name)
        if not lower_orders(variable) and len(tree.variable()) > 1:
            raise unsupported("a kernel of several lines that are not all equations", tree)
        for name in lower_orders(variable) or [name_of(variable)]:
            symbols.require_new(name, tree)
            symbols.kernels[name] = tree


def _read_function(symbols: Symbols, tree: Any) -> None:
    name = tree.NAME().getText()
    if name in symbols.functions:
        raise Refusal(f"the function {name} is defined twice.", tree)
    names = [each.NAME().getText() for each in tree.parameter()]
    if len(set(names)) < len(names):
        raise Refusal(f"two parameters of {name} have one name.", tree)
    parameters = [
        Variable(each, "local", symbols.type_of(given.dataType()), symbols.member_for(each))
        for each, given in zip(names, tree.parameter(), strict=True)
    ]
    is_void = tree.returnType is None or tree.returnType.isVoid
    result = None if is_void else symbols.type_of(tree.returnType)
    symbols.functions[name] = Function(symbols.member_for(name), parameters, result, tree)
