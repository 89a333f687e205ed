"""Ctrl-C and SIGTERM, put off until the work that is done can be kept."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from nestcov.support import ranks


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM has ended the work early. ``result`` holds what was done.

    Example:
        >>> small = {"network.n_excitatory": 200, "simulation.duration": 2000}
        >>> scenario = nestcov.load_scenario("hawkes", small)
        >>> try:
        ...     result = nestcov.run(scenario)
        ... except nestcov.Interrupted as stop:
        ...     result = stop.result
        >>> result.is_partial
        False
    """

    def __init__(self, number: int, finish: Callable[[], Any] | None = None) -> None:
        super().__init__(signal.Signals(number).name)
        self.exit_status, self._finish = 128 + number, finish
        self.has_result = finish is not None
        """Whether the work had begun. It is then the same on all ranks."""

    @cached_property
    def result(self) -> Any:
        """The result of the work until the signal, or None if that is too little."""
        return self._finish() if self._finish else None


def _interrupt(number: int, frame: object) -> None:
    raise Interrupted(number)


def interrupt_on_termination() -> None:
    """Makes SIGTERM act like Ctrl-C, so that temporary files are cleared away."""
    signal.signal(signal.SIGTERM, _interrupt)


class StopRequest:
    def __init__(self) -> None:
        self.number = 0
        """Of the signal that has come, if any."""

    def on_any_rank(self) -> int:
        """The same on all ranks, so that they stop at the same step."""
        self.number = max(ranks.gather(self.number)) or self.number
        return self.number

    def note(self, number: int, frame: object) -> None:
        if number == self.number == signal.SIGINT:  # a second Ctrl-C does not want to wait
            raise KeyboardInterrupt
        self.number = self.number or number


@contextlib.contextmanager
def deferred(request: StopRequest | None = None) -> Iterator[StopRequest]:
    """Defers SIGINT and SIGTERM within the block. The user's own handlers stay in force."""
    request = request or StopRequest()
    usual = signal.SIG_DFL, signal.default_int_handler, _interrupt
    replaced = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) in usual:
                replaced[number] = signal.signal(number, request.note)
    try:
        yield request
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)
