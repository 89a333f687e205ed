"""The command line. Exit status: 0 done, 1 --check failed, 2 bad input, 3 any other failure,
130 and 143 interrupted."""

import os
import sys
import traceback
import warnings

from nestcov.errors import InputError, NestcovError, NestcovWarning, WriteError
from nestcov.support import ranks, signals

_INTERRUPTED = 130


def main() -> None:
    signals.interrupt_on_termination()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", NestcovWarning)
            warnings.showwarning = _WarningPrinter()
            status = _dispatch()
        sys.stdout.flush()
    except KeyboardInterrupt as stop:
        _say("interrupted.")
        ranks.abort(getattr(stop, "exit_status", _INTERRUPTED))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except NestcovError as error:
        # All ranks raise these together, so one report is enough.
        _say(f"error: {error}")
        status = 2 if isinstance(error, InputError) and not isinstance(error, WriteError) else 3
    except Exception as error:
        if os.environ.get("NESTCOV_DEBUG"):
            traceback.print_exc()
        cause = (
            "out of memory"
            if isinstance(error, MemoryError)
            else f"{type(error).__name__}: {error}"
        )
        print(
            f"nestcov: failed{ranks.label()}: {cause} (NESTCOV_DEBUG=1 shows where)",
            file=sys.stderr,
        )
        ranks.abort(3)
    # The launcher ends the job when any rank fails, which could cut the first rank's report short.
    sys.exit(status if ranks.is_root() else 0)


def _dispatch() -> int:
    from nestcov.cli.commands import app

    try:
        with ranks.quiet_unless_root():
            app(prog_name="nestcov")
    except SystemExit as end:
        cause: BaseException | None = end
        while cause := cause and cause.__context__:  # Typer turns an interruption into an exit
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
        return int(end.code or 0)
    return 0


def _say(message: str) -> None:
    if ranks.is_root():
        print(f"nestcov: {message}", file=sys.stderr, flush=True)


class _WarningPrinter:
    """Prints each warning once, without the source line that means nothing to a user."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            _say(f"warning: {message}")
