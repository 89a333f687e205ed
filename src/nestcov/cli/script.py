"""`nestcov script`: runs a PyNEST script on the fast path, and then analyzes its networks."""

import contextlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from nestcov.cli.failures import guarded, say
from nestcov.cli.folders import checked_folder
from nestcov.cli.options import Check, Overwrite
from nestcov.errors import InputError, cause_of
from nestcov.simulation.script.options import ScriptOptions
from nestcov.support import ranks
from nestcov.support.progress import Progress
from nestcov.support.python_script import AfterImport, end_script, read_script, run_as_main
from nestcov.support.signals import StopRequest
from nestcov.support.toml import parse_change

if TYPE_CHECKING:
    from nestcov.workflows.script_networks import ScriptNetworks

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

    if no_analysis and (changes or out or check or stock):
        raise InputError("--no-analysis leaves nothing for --set, --out, --check or --stock to do.")
    source, analysis = read_script(file), None
    require_nest_for_ranks()
    if not no_analysis:
        ranks.require_mpi4py()
        options = ScriptOptions(dict(map(parse_change, changes or [])), stock)
        if method := options.changes.get("analysis.linearization"):
            _require_known(method)
        try:
            folder = checked_folder(out or Path("out", Path(file).stem), overwrite, out is None)
            analysis = _Analysis(options, folder, overwrite, check)
        except InputError as error:
            if out or check or ranks.count() > 1:
                raise
            say(f"the script runs without an analysis. {error}")
    context.obj.append(_Script(file, source, arguments or [], built_module(), stock, analysis))


def _require_known(method: str) -> None:
    """The check imports NumPy, which must wait for the script's own settings. So a copy does it.

    Where a process cannot be copied, the name is checked after the script.
    """
    from nestcov.support.process_copy import ProcessCopy, can_copy

    def check(progress: Progress, stop: StopRequest) -> None:
        from nestcov.theory.choice import require_known

        require_known(method)

    if can_copy():
        ProcessCopy(check, StopRequest()).result()


class _Analysis:
    def __init__(self, options: ScriptOptions, folder: Path, overwrite: bool, check: bool) -> None:
        self._options, self._folder, self._overwrite, self._check = (
            options,
            folder,
            overwrite,
            check,
        )
        self._start, self._search_path = Path.cwd(), sys.path[0 if sys.flags.safe_path else 1 :]
        self._networks: ScriptNetworks | None = None

    def start(self) -> None:
        from nestcov.workflows.script_networks import ScriptNetworks

        self._networks = ScriptNetworks(self._options, self._search_path)

    def report(self) -> int:
        """Returns the exit status. Without --check, no failure of the analysis changes it."""
        if not self._networks:
            say("no result: the script has not imported NEST.")
            return int(self._check)
        try:
            from nestcov.support.memory import require_room_for_scipy

            require_room_for_scipy()
            from nestcov.cli.script_report import report_networks

            # The folder was named from where the script started, and the script may have moved.
            with contextlib.chdir(self._start):
                is_agreed = report_networks(self._networks, self._folder, self._overwrite)
        except Exception as error:
            if ranks.count() > 1:  # the other ranks would wait for this one
                raise
            say(f"no result: {cause_of(error)}")
            is_agreed = False
        return int(self._check and not is_agreed)


@dataclass(frozen=True)
class _Script:
    """The script's run.

    It is called outside the command, which treats output and errors otherwise.
    """

    file: str
    source: bytes
    arguments: list[str]
    module: Path
    stock: bool
    analysis: _Analysis | None

    def __call__(self) -> int:
        AfterImport("nest", self._step_in)
        process, stderr = os.getpid(), sys.stderr
        run_as_main(self.file, self.source, self.arguments)
        if os.getpid() != process:  # the script has forked
            return 0
        if self.analysis and "nest" in sys.modules:
            end_script()
        with contextlib.redirect_stderr(stderr):
            return guarded(self._afterwards)

    def _step_in(self) -> None:
        from nestcov.extension.fast_path import keep_loaded

        keep_loaded(self.module, fast_path=not self.stock)
        if self.analysis:
            self.analysis.start()

    def _afterwards(self) -> int:
        from nestcov.extension.fast_path import take_message
        from nestcov.extension.run_times import RunTimes, take_run_times

        if not sys.stdout.closed:
            sys.stdout.flush()
        times = take_run_times() if "nest" in sys.modules else RunTimes()
        for message in filter(None, [take_message(times.stock_share()), times.crowding()]):
            say(message)
        with ranks.quiet_unless_root():
            return self.analysis.report() if self.analysis else 0
