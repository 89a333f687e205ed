"""Every unit's binned spikes, from which the connections are found."""

from dataclasses import dataclass
from typing import Any

from nestcov.errors import InputError
from nestcov.support.arrays import Numbers

MAX_UNITS = 2500


@dataclass(frozen=True, eq=False)
class UnitSpikes:
    labels: tuple[int | str, ...]
    counts: Any
    """Sparse, by [bin, unit]."""
    is_seen: Numbers | None
    """By [stretch, unit], unless all units were always observed."""


def require_few_for_connections(units: int) -> None:
    if not 2 <= units <= MAX_UNITS:
        raise InputError(
            f"Connections can be found among 2 to {MAX_UNITS:,} units, not {units:,}. Choose them "
            "with --populations, --select or --min-rate."
        )
