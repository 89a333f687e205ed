"""Progress on stderr: a bar on a terminal, one line in a notebook, and a few in a log."""

import contextlib
import functools
import inspect
import sys
import time
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from nestcov.errors import InputError
from nestcov.support import ranks

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""
_SECONDS_BETWEEN_LINES, _SECONDS_IN_NOTEBOOK = 10.0, 1.0
P = ParamSpec("P")
R = TypeVar("R")


def ignore_progress(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""


def if_watched(stage: str, fraction: float) -> None:
    """Stands for a display in a terminal or a notebook, and for none elsewhere."""


def as_function(progress: Progress | bool) -> Progress:
    """Within a function that `shows_progress`, it is one already."""
    return progress if callable(progress) else ignore_progress


def shows_progress(function: Callable[P, R]) -> Callable[P, R]:
    """Turns its argument ``progress`` into a function, and keeps a display open while it runs."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def with_display(*arguments: P.args, **named: P.kwargs) -> R:
        bound = signature.bind(*arguments, **named)
        wanted = bound.arguments.get("progress", if_watched)
        if wanted is if_watched:
            wanted = _is_notebook() or bool(sys.stderr and sys.stderr.isatty())
        if not (callable(wanted) or isinstance(wanted, bool)):
            raise InputError("progress must be True, False, or a function of a stage and a share.")
        with contextlib.ExitStack() as stack:
            if wanted is True:
                wanted = stack.enter_context(progress_display())
            bound.arguments["progress"] = as_function(wanted)
            return function(*bound.args, **bound.kwargs)

    return with_display


def _is_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


@contextlib.contextmanager
def progress_display() -> Iterator[Progress]:
    if _is_notebook():
        with contextlib.closing(_Line()) as line:
            yield line
        return
    if not sys.stderr.isatty():
        yield _Log()
        return
    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,  # a drawing thread would compete with NEST's for the cores
        transient=True,
        redirect_stdout=False,
    )
    task = display.add_task("")
    latest = 0.0

    def show(stage: str, fraction: float) -> None:
        nonlocal latest
        if not ranks.is_root():
            return
        display.start()
        if fraction < latest:
            display.reset(task)
        latest = fraction
        display.update(task, description=stage, total=1, completed=fraction, refresh=True)

    try:
        yield show
    finally:
        if display.live.is_started:
            display.stop()


class _Log:
    def __init__(self) -> None:
        self._stage, self._began, self._time = "", 0.0, 0.0

    def __call__(self, stage: str, fraction: float) -> None:
        now = time.monotonic()
        if stage != self._stage:
            self._stage, self._began, left = stage, now, ""
        elif now - self._time > _SECONDS_BETWEEN_LINES and 0 < fraction < 1:
            left = f", about {duration_in_words((now - self._began) * (1 / fraction - 1))} left"
        else:
            return
        self._time = now
        if ranks.is_root():
            print(f"{stage}: {100 * fraction:.0f} %{left}", file=sys.stderr, flush=True)


def duration_in_words(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"


class _Line:
    """It overwrites itself, needs no widgets, and does not appear for quick work."""

    def __init__(self) -> None:
        self._width, self._time = 0, time.monotonic()

    def __call__(self, stage: str, fraction: float) -> None:
        if time.monotonic() - self._time > _SECONDS_IN_NOTEBOOK:
            text = f"{stage}: {100 * fraction:.0f} %"
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width, self._time = len(text), time.monotonic()

    def close(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
