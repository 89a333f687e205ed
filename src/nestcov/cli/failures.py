"""Turns warnings and failures into short messages, and an exit status."""

import os
import signal
import sys
import warnings
from collections.abc import Callable

from nestcov.errors import InputError, NestcovError, NestcovWarning, WriteError, cause_of
from nestcov.support import ranks, signals

_INTERRUPTED = 130


def guarded(work: Callable[[], int]) -> int:
    """The exit status of ``work``, whose warnings and failures become one line each."""
    earlier_handler = signal.getsignal(signal.SIGTERM)
    signals.interrupt_on_termination()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", NestcovWarning)
            warnings.showwarning = _WarningPrinter()
            status = work()
        if not sys.stdout.closed:
            sys.stdout.flush()
    except KeyboardInterrupt as stop:
        say("interrupted.")
        ranks.abort(getattr(stop, "exit_status", _INTERRUPTED))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except NestcovError as error:
        # All ranks raise these together, so one report is enough.
        say(f"error: {error}")
        status = 2 if isinstance(error, InputError) and not isinstance(error, WriteError) else 3
    except Exception as error:
        print(f"nestcov: failed{ranks.label()}: {cause_of(error)}", file=sys.stderr)
        ranks.abort(3)
    if signal.getsignal(signal.SIGTERM) != signal.SIG_IGN:
        signal.signal(signal.SIGTERM, earlier_handler)
    return status


def say(message: str) -> None:
    if ranks.is_root():
        print(f"nestcov: {message}", file=sys.stderr, flush=True)


class _WarningPrinter:
    """Prints each warning once, without the source line that means nothing to a user."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            say(f"warning: {message}")
