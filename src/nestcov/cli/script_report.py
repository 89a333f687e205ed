"""Writes and prints the results of a script's networks. All of it goes to stderr."""

import contextlib
import sys
from collections import Counter
from pathlib import Path

from nestcov.cli.failures import say
from nestcov.cli.output import Destination, report
from nestcov.errors import InputError
from nestcov.results.result import Result
from nestcov.scenario.loading import parse_change
from nestcov.support import ranks, signals
from nestcov.support.progress import Progress, progress_display
from nestcov.workflows.scripts import ScriptAnalysis, ScriptNetwork


class ScriptReport:
    """Is made before the script runs, so that a bad option costs no time."""

    def __init__(
        self,
        folder: Path,
        may_move: bool,
        overwrite: bool,
        changes: list[str],
        stock: bool,
        check: bool,
    ) -> None:
        self.analysis = ScriptAnalysis(dict(map(parse_change, changes)), stock, _progress)
        self._overwrite, self._check = overwrite, check
        self._folder = Destination(folder, overwrite, may_move).folder
        self._start = Path.cwd()

    def write(self) -> int:
        """Returns the exit status."""
        failures = Counter(self.analysis.finish())
        networks, verdicts = self.analysis.networks, []
        # The folder was named from where the script started, and the script may have moved.
        with contextlib.chdir(self._start), contextlib.redirect_stdout(sys.stderr):
            for number, network in enumerate(networks, 1):
                name = f"network-{number}" if len(networks) > 1 else ""
                try:
                    verdicts.append(self._write_one(network, name).verdict)
                except _NoEstimate as error:
                    failures[str(error)] += 1
        for cause, count in failures.items():
            say(f"no result for {count:,} network{'s' * (count > 1)}: {cause}")
        if not (networks or failures):
            say("no result: the script has simulated no neurons in this process.")
        if self.analysis.stop_signal:
            raise signals.Interrupted(self.analysis.stop_signal)
        return int(self._check and (bool(failures) or set(verdicts) != {"agrees"}))

    def _write_one(self, network: ScriptNetwork, name: str) -> Result:
        result = None
        try:
            with progress_display() as progress:
                for result in self.analysis.results(network, progress):  # noqa: B007
                    pass
        except InputError as error:
            raise _NoEstimate(error) from None
        finally:  # the estimate is kept even if the theory is interrupted
            if result:
                print(f"\n{name.replace('-', ' ')}" if name else "")
                destination = Destination(self._folder / name, self._overwrite, may_move=True)
                report(result, destination, as_json=False)
        assert result
        return result


class _NoEstimate(Exception):
    pass


def _progress() -> contextlib.AbstractContextManager[Progress]:
    return progress_display() if ranks.is_root() else contextlib.nullcontext(lambda *_: None)
