"""Progress on stderr: a bar in a terminal or a notebook, and a few lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from nestcov.errors import InputError
from nestcov.support import ranks

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""
_SECONDS_BETWEEN_LINES = 10.0
_BAR = "{desc}: {percentage:3.0f} % {bar} about {remaining} left"


def ignore_progress(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""


@contextlib.contextmanager
def shown(progress: Progress | bool | None = True) -> Iterator[Progress]:
    """The function for a caller's argument ``progress``. None shows it only where it is watched."""
    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if callable(progress):
        yield progress
    elif not (progress is None or isinstance(progress, bool)):
        raise InputError("progress must be True, False, or a function of a stage and a share.")
    elif progress is False or not ranks.is_root():
        yield ignore_progress
    elif is_watched:
        with contextlib.closing(_Bars()) as bars:
            yield bars
    else:
        yield _Log() if progress else ignore_progress


class _Bars:
    """A tqdm bar for each stage. Quick stages show none."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, stage: str, fraction: float) -> None:
        from tqdm import tqdm

        if self._bar is None or stage != self._bar.desc or fraction < self._bar.n:
            self.close()
            self._bar = tqdm(
                desc=stage, total=1, leave=False, delay=0.5, bar_format=_BAR, miniters=0
            )
        self._bar.update(fraction - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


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
        print(f"{stage}: {100 * fraction:.0f} %{left}", file=sys.stderr, flush=True)


def duration_in_words(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
