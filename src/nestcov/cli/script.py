"""`nestcov script`: runs a PyNEST script on the fast path, and then analyzes its networks."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from nestcov.cli.failures import guarded, say
from nestcov.cli.options import Check, Overwrite
from nestcov.errors import InputError
from nestcov.support import ranks

if TYPE_CHECKING:
    from nestcov.cli.script_report import ScriptReport

SETTINGS = {"allow_interspersed_args": False}
"""All after FILE is the script's own."""


def script(
    context: typer.Context,
    file: Annotated[str, Argument(metavar="FILE", help="A PyNEST script.")],
    arguments: Annotated[
        list[str] | None, Argument(metavar="[ARGUMENT...]", help="The script's own.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to write; by default a new folder under out/."),
    ] = None,
    overwrite: Overwrite = False,
    changes: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of the analysis. simulation.duration=MS simulates on after the script.",
        ),
    ] = None,
    no_analysis: Annotated[
        bool, Option("--no-analysis", help="Only the speed: record and write nothing.")
    ] = False,
    stock: Annotated[
        bool, Option("--stock", help="Only the analysis: run NEST's own models.")
    ] = False,
    check: Check = False,
) -> None:
    """Run a PyNEST script unchanged on the fast path, and judge its network."""
    from nestcov.extension.loader import built_module
    from nestcov.extension.pynest import require_nest_for_ranks
    from nestcov.support.python_script import read_script

    if no_analysis and (changes or out or check or stock):
        raise InputError("--no-analysis leaves nothing for --set, --out, --check or --stock to do.")
    source, report = read_script(file), None
    require_nest_for_ranks()
    if not no_analysis:
        from nestcov.cli.script_report import ScriptReport

        ranks.require_mpi4py()
        folder = out or Path("out", Path(file).stem)
        report = ScriptReport(folder, out is None, overwrite, changes or [], stock, check)
    context.obj.append(_Script(file, source, arguments or [], built_module(), stock, report))


@dataclass(frozen=True)
class _Script:
    """Is called outside the command, whose handling of output and failures is not a script's."""

    file: str
    source: bytes
    arguments: list[str]
    module: Path
    stock: bool
    report: "ScriptReport | None"

    def __call__(self) -> int:
        from nestcov.support.python_script import AfterImport, run_as_main

        AfterImport("nest", self._step_in)
        process, streams = os.getpid(), (sys.stdout, sys.stderr)
        run_as_main(self.file, self.source, self.arguments)
        if os.getpid() != process:  # the script has forked
            return 0
        if not sys.stdout.closed:
            sys.stdout.flush()
        sys.stderr = streams[1]
        return guarded(self._afterwards)

    def _step_in(self) -> None:
        from nestcov.extension.fast_path import keep_loaded

        keep_loaded(self.module, fast_path=not self.stock)
        if self.report:
            self.report.analysis.start()

    def _afterwards(self) -> int:
        from nestcov.extension.fast_path import take_message

        if message := take_message():
            say(message)
        with ranks.quiet_unless_root():
            return self.report.write() if self.report else 0
