"""What the readers say of a recording."""

import inspect
import itertools
import warnings
from collections.abc import Iterable

from nestcov.errors import NestcovWarning

_MAX_LISTED = 8


def warn(message: str) -> None:
    """At the caller's line, from however deep within the readers."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") in (__package__, ""):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, NestcovWarning, stacklevel=depth)


def listed(names: Iterable[object], most: int = _MAX_LISTED) -> str:
    texts = [str(each)[:60] for each in itertools.islice(names, most + 1)]
    return ", ".join(texts[:most]) + " and more" * (len(texts) > most)
