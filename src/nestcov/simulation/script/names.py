"""Finds the variables in which a script keeps its groups of neurons."""

import contextlib
import inspect
import itertools
import types
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from nestcov.extension.pynest import nest
from nestcov.simulation.nodes import ids_of
from nestcov.support.arrays import Integers

_DEEPEST = 3
"""As in ``self.populations["E"][0]``."""
_MAX_ITEMS, _MAX_CONTAINERS = 1000, 5000
_OPAQUE = types.ModuleType, types.FunctionType, type

Items = Iterable[tuple[str, Any]]


def variable_names(groups: Sequence[Integers]) -> list[str | None]:
    """The name of a variable, key or attribute that holds just these node IDs, for each group.

    It looks into all functions that are being called. The place that holds the most groups wins,
    so a loop's variable loses to the list that it runs over.
    """
    places = {ids.tobytes(): place for place, ids in enumerate(groups)}
    sizes = {len(ids) for ids in groups}
    namings = []
    for items in _containers():
        naming: dict[int, str] = {}
        for name, value in items:
            with contextlib.suppress(nest.NESTError):  # one from before a ResetKernel
                is_candidate = type(value) is nest.NodeCollection and len(value) in sizes
                if is_candidate and (key := ids_of(value).tobytes()) in places:
                    naming.setdefault(places[key], name)
        namings.append(naming)
    namings.sort(key=len, reverse=True)
    return [
        next((each[place] for each in namings if place in each), None)
        for place in range(len(groups))
    ]


def _containers() -> Iterator[Items]:
    """The script's namespaces, and then what they hold, level by level."""
    waiting = deque((1, list(each.items())) for each in _namespaces())
    seen: set[int] = set()
    while waiting:
        depth, items = waiting.popleft()
        yield items
        for name, value in items if depth <= _DEEPEST else ():
            is_new = id(value) not in seen and len(seen) < _MAX_CONTAINERS
            if is_new and (inner := list(itertools.islice(_items_of(name, value), _MAX_ITEMS))):
                seen.add(id(value))
                waiting.append((depth + 1, inner))


def _namespaces() -> list[dict[str, Any]]:
    """The outermost first, since its names are the ones that the user thinks in."""
    found, frame = [], inspect.currentframe()
    while frame := frame and frame.f_back:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in ("nest", "nestcov"):
            names = frame.f_locals.items()
            found.append({name: value for name, value in names if not name.startswith("__")})
    return found[::-1]


def _items_of(name: str, value: Any) -> Items:
    """The items of a container. None of its own code runs, since the script must not notice."""
    kind = type(value)
    if issubclass(kind, dict):
        items = dict.items(value)
        return ((key if type(key) is str else f"{name}_{n}", v) for n, (key, v) in enumerate(items))
    if kind in (list, tuple):
        return ((f"{name}_{n}", each) for n, each in enumerate(value))
    if kind is nest.NodeCollection or issubclass(kind, _OPAQUE):
        return ()
    try:
        return dict(object.__getattribute__(value, "__dict__")).items()
    except (AttributeError, TypeError):
        return ()
