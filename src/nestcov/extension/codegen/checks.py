"""Refuses what NESTML 9.0 refuses although it could be translated, so that a file runs in both."""

import collections
import itertools
from collections.abc import Iterator
from typing import Any

from nestcov.extension.codegen.source import Refusal, Source

_NESTS_FUNCTIONS = {
    "calibrate", "check_connection", "connect_sender", "get_status", "handle",
    "init_buffers_", "init_state_", "set_status", "update",
}  # fmt: skip


def check_model(source: Source) -> None:
    """Checks the rules of NESTML that need no knowledge of names and types."""
    body = source.body
    _require_single_blocks(body)
    for block in body.blockWithVariables():
        for tree in (line.declaration() for line in block.declaration_newline()):
            if block.blockType.text == "state" and not tree.rhs:
                raise Refusal("a state variable needs an initial value.", tree)
    for port in (port for block in body.inputBlock() for port in block.spikeInputPort()):
        signs = [each.getText() for each in port.inputQualifier()]
        if len(set(signs)) < len(signs):
            raise Refusal(f"the port {port.name.text} repeats a qualifier.", port)
    for tree in body.function():
        if tree.NAME().getText() in _NESTS_FUNCTIONS:
            raise Refusal(f"NESTML keeps the name {tree.NAME().getText()} for NEST.", tree)
    _require_calls_in_place(source)


def _require_single_blocks(body: Any) -> None:
    blocks = [
        *body.blockWithVariables(),
        *body.equationsBlock(),
        *body.inputBlock(),
        *body.outputBlock(),
        *body.updateBlock(),
    ]
    seen = collections.Counter[str]()
    for block in blocks:
        seen[block.start.text] += 1
        if seen[block.start.text] > 1:
            raise Refusal(f"a model has only one {block.start.text} block. Join them.", block)


def _require_calls_in_place(source: Source) -> None:
    body = source.body
    for call in _calls(source, [*body.function(), *body.equationsBlock()]):
        if call.text == "resolution":
            advice = "Keep its value in an internal."
            raise Refusal(f"resolution() cannot stand in equations or functions. {advice}", call)
    for call in _calls(source, body.function()):
        if call.text in ("random_normal", "random_uniform", "random_poisson"):
            raise Refusal(f"{call.text}() cannot stand in a function.", call)
    calls, in_update = list(_calls(source, [body])), list(_calls(source, body.updateBlock()))
    for call in calls:
        if call.text == "timestep" and call not in in_update:
            raise Refusal("timestep() can stand only in the update block. Use resolution().", call)
    equations = [each for block in body.equationsBlock() for each in block.odeEquation()]
    if equations and not any(call.text == "integrate_odes" for call in calls):
        raise Refusal("nothing calls integrate_odes(), so no equation has an effect.", equations[0])


def _calls(source: Source, trees: list[Any]) -> Iterator[Any]:
    """The tokens before an opening bracket."""
    for tree in trees:
        tokens = source.tokens(tree)
        yield from (name for name, after in itertools.pairwise(tokens) if after.text == "(")
