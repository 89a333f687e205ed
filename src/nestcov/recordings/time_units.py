"""Units of time, as people write them."""

import math

from nestcov.errors import InputError

_IN_MS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1000.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds"), 1.0),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 0.001),
}
_STEPS = ("step", "steps")


def is_time_unit(word: str) -> bool:
    return word in _IN_MS or word in _STEPS


def milliseconds_per(unit: str, resolution: float | None) -> float:
    unit = unit.strip().lower()
    if unit in _IN_MS:
        return _IN_MS[unit]
    if unit not in _STEPS:
        raise InputError(f"Unknown time unit {unit!r}. Use s, ms, us or steps.")
    if resolution is None or not 0 < resolution < math.inf:
        raise InputError(
            "The times are in steps. Give the length of a step in ms with --resolution."
        )
    return resolution
