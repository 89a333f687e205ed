"""Collects all that no scenario can describe, so that the user hears of it at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from nestcov.errors import InputError


class Obstacles:
    def __init__(self) -> None:
        self._causes: dict[str, None] = {}

    def add(self, cause: str) -> None:
        self._causes[cause.rstrip(".")] = None

    @contextmanager
    def collected(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def require_none(self) -> None:
        causes = list(self._causes)
        if len(causes) > 1:
            causes = [f"({n}) {cause}" for n, cause in enumerate(causes, 1)]
        if causes:
            raise InputError(f"No scenario describes this network: {'. '.join(causes)}.")
