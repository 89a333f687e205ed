"""The command line. Exit status: 0 done, 1 --check failed, 2 bad input, 3 any other failure,
130 and 143 interrupted."""

import sys
from collections.abc import Callable

from nestcov.cli.failures import guarded
from nestcov.support import ranks


def main() -> None:
    afterwards: list[Callable[[], int]] = []
    status = guarded(lambda: _dispatch(afterwards))
    for work in afterwards:
        status = work()
    # The launcher ends the job when any rank fails, which could cut the first rank's report short.
    sys.exit(status if ranks.is_root() else 0)


def _dispatch(afterwards: list[Callable[[], int]]) -> int:
    """A command adds to ``afterwards`` what must run with Python's own handling of failures."""
    from nestcov.cli.commands import app

    try:
        with ranks.quiet_unless_root():
            app(prog_name="nestcov", obj=afterwards)
    except SystemExit as end:
        cause: BaseException | None = end
        while cause := cause and cause.__context__:  # Typer turns an interruption into an exit
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
        return int(end.code or 0)
    return 0
