"""Where a command's result goes: a folder, and the terminal."""

import itertools
import json
import os
import tempfile
from pathlib import Path

from nestcov.cli.summary import print_summary
from nestcov.errors import InputError
from nestcov.results.result import Result
from nestcov.support import ranks

_RESULT, _PLOT = "result.nc", "covariance.png"


def _is_taken(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in (_RESULT, _PLOT))


def _next_free(folder: Path) -> Path:
    numbered = (Path(f"{folder}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([folder], numbered) if not _is_taken(each))


class Destination:
    """An output folder, checked when this is made and created only when there is a result."""

    def __init__(self, folder: Path, overwrite: bool, may_move: bool = False) -> None:
        self._overwrite = overwrite
        self.folder = _next_free(folder) if may_move and not overwrite else folder
        if not ranks.is_root():
            return
        if not overwrite and _is_taken(self.folder):
            raise InputError(
                f"{self.folder} holds an earlier result. Choose another --out, or add --overwrite."
            )
        if blocked := [name for name in (_RESULT, _PLOT) if (self.folder / name).is_dir()]:
            raise InputError(f"Cannot write {self.folder / blocked[0]}: it is a folder.")
        try:
            existing = next(
                each
                for each in (self.folder, *self.folder.absolute().parents)
                if each.exists() or each.is_symlink()
            )
            with tempfile.TemporaryDirectory(dir=existing):
                pass
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder}: {error.strerror}.") from None

    def write(self, result: Result) -> list[Path]:
        if not self._overwrite:  # another run may have finished there in the meantime
            self.folder = _next_free(self.folder)
        result.save(self.folder / _RESULT, self._overwrite)
        result.plot(self.folder / _PLOT)
        return [self.folder / _RESULT, self.folder / _PLOT]


def report(
    result: Result, destination: Destination | None, as_json: bool, check: bool = False
) -> int:
    """Write and print the result, and return the exit status."""
    if ranks.is_root():
        files: list[Path] = []
        try:
            files = destination.write(result) if destination else []
        finally:  # the numbers are shown even if the disk is full
            if as_json:
                print(json.dumps(result.to_dict() | {"files": [str(file) for file in files]}))
            else:
                print_summary(result, files)
    return int(check and result.verdict != "agrees")
