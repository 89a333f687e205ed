"""Compares our conversions of units with those of NESTML 9.0's own code for NEST.

That code holds a literal in NEST's unit, as we do. Where two units meet, it multiplies by their
ratio as written, so it converts `1 V` to mV twice, and a product of Hz and ms not at all. Users
have tuned their files to that. tests/extension/test_like_nestml.py checks these rules against it.
"""

import math
from collections.abc import Sequence
from typing import Any

from nestcov.extension.codegen.nodes import ZERO
from nestcov.extension.codegen.source import Refusal, Source
from nestcov.extension.codegen.units import REAL, Quantity, Type, common_type


def check_assignment(source: Source, place: Any, value: Quantity, to: Type) -> None:
    """Checks the type of a value that is assigned, declared, passed or returned."""
    given = value.type
    kinds = given.kind, to.kind
    if kinds in (("boolean", "integer"), ("integer", "boolean")) or (
        given.dimension and to.kind != "real"
    ):
        raise Refusal(f"a value of the type {given} stands where {to} is needed.", place)
    if to.dimension and not given.dimension:
        remark = f"a plain number counts in {to} here. NESTML 9 refuses it without a unit."
        source.warn(place, remark)
    theirs = given.written / to.written if given.dimension and to.dimension else 1.0
    compare_factors(source, place, value, to, theirs)


def check_operands(source: Source, place: Any, operands: Sequence[Quantity], is_sum: bool) -> None:
    """Checks values that are added or compared. NESTML converts only the terms of a sum."""
    to = common_type(list(operands))
    for each in operands:
        theirs = each.type.written / to.written if is_sum and each.type.dimension else 1.0
        compare_factors(source, place, each, to, theirs)


def compare_factors(
    source: Source, place: Any, value: Quantity, to: Type = REAL, theirs: float = 1.0
) -> None:
    """Warns unless ``theirs`` is the factor that takes the value's number to that type."""
    given = value.type
    if given.dimension == to.dimension:
        ours = given.scale / to.scale
    else:
        ours = 1.0 if given.dimension else given.scale
    if value.node != ZERO and not math.isclose(ours, theirs):
        source.warn(
            place,
            f"NESTML's own code gets {theirs / ours:g} times the value that the units give here. "
            "nestcov follows the units, so a model that was tuned with NESTML behaves differently.",
        )
