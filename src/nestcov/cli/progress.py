"""Progress on stderr: a bar on a terminal, and a few plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Iterator

from rich import progress as bars
from rich.console import Console

from nestcov.simulation.kernel import Progress

_SECONDS_BETWEEN_LINES = 10.0


@contextlib.contextmanager
def progress_display() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Log()
        return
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
        self._stage, self._time = "", 0.0

    def __call__(self, stage: str, fraction: float) -> None:
        if stage != self._stage or time.monotonic() - self._time > _SECONDS_BETWEEN_LINES:
            self._stage, self._time = stage, time.monotonic()
            print(f"{stage}: {100 * fraction:.0f} %", file=sys.stderr, flush=True)
