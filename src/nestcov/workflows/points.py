"""One point of a sweep: how it is computed, and how it is kept."""

import hashlib
import json
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from nestcov.errors import NestcovError, NestcovWarning, UnstableNetworkError
from nestcov.extension.code_version import cache_key
from nestcov.results.contents import plain
from nestcov.results.file import file_content
from nestcov.results.result import Result
from nestcov.results.sweep import Outcome, outcome_of
from nestcov.scenario import Scenario
from nestcov.support import stored_files
from nestcov.support.progress import Progress
from nestcov.support.signals import Interrupted
from nestcov.theory.linear.stability import Mode
from nestcov.workflows.analysis import theory_result
from nestcov.workflows.running import run


@dataclass(frozen=True)
class Task:
    scenario: Scenario
    theory_only: bool
    allow_unstable: bool
    threads: int
    stop_file: Path | None = None
    """It appears when the sweep is to end. Workers on the sweep's machine see that."""

    @property
    def name(self) -> str:
        """Stands for all that the result depends on."""
        # A drawn network depends on the threads, even where it is not simulated.
        threads = self.threads if self.scenario.is_drawn or not self.theory_only else 0
        return cache_key(self.scenario.model_dump_json(), int(self.theory_only), threads)


def compute(task: Task, progress: Progress) -> tuple[Outcome, bytes | None]:
    """The outcome, and the content of the result's file if there is one."""
    outcome, result = Outcome(), None
    with warnings.catch_warnings(record=True, action="always", category=NestcovWarning) as caught:
        try:
            result = _result(task, outcome, progress)
        except Interrupted as stop:
            result = stop.result
            outcome.failure = "It was interrupted." if not result or result.is_partial else ""
        except NestcovError as error:
            outcome.failure = str(error)
        except Exception as error:
            outcome.failure = f"{type(error).__name__}: {error}"
    outcome.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    if result is None:
        return outcome, None
    return outcome_of(result, outcome), file_content(result)


def _result(task: Task, outcome: Outcome, progress: Progress) -> Result | None:
    try:
        if task.theory_only:
            return theory_result(task.scenario, task.threads, progress)
        return run(task.scenario, threads=task.threads, progress=progress)
    except UnstableNetworkError as error:
        mode = Mode(error.pole)
        outcome.instability = error.finding
        outcome.numbers |= {"mode_frequency": mode.frequency, "mode_damping": mode.damping}
    if task.theory_only or not task.allow_unstable:
        return None
    return run(task.scenario, threads=task.threads, allow_unstable=True, progress=progress)


def store_outcome(folder: Path, name: str, outcome: Outcome, content: bytes | None) -> None:
    """The outcome is written last, and marks the point as done."""
    if content:
        outcome.file = f"points/{name}{'-partial' if outcome.failure else ''}.nc"
        stored_files.store(folder / outcome.file, content)
    fields = plain(asdict(outcome))
    text = json.dumps(fields | {"checksum": _checksum(fields, content or b"")})
    stored_files.store(folder / "points" / f"{name}.json", text.encode())


def _checksum(fields: dict[str, Any], content: bytes) -> str:
    return hashlib.sha256(json.dumps(fields).encode() + content).hexdigest()


def stored_outcome(folder: Path, name: str, task: Task) -> Outcome | None:
    """The stored outcome.

    None if it is missing, damaged, a failure, or lacks a simulation now wanted.
    """
    outcome = stored_files.read(folder / "points" / f"{name}.json", _read_outcome)
    if not outcome or outcome.failure:
        return None
    needs_file = not outcome.instability or (task.allow_unstable and not task.theory_only)
    return outcome if outcome.file or not needs_file else None


def _read_outcome(path: Path) -> Outcome:
    fields = json.loads(path.read_bytes())
    checksum, outcome = fields.pop("checksum"), Outcome(**fields)
    content = (path.parents[1] / outcome.file).read_bytes() if outcome.file else b""
    if checksum != _checksum(fields, content):
        raise ValueError("The checksum differs.")
    return outcome
