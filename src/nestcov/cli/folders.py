"""Chooses and checks the folder for a command's result, before any time is spent."""

import itertools
import os
from pathlib import Path

from nestcov.errors import InputError
from nestcov.support import ranks
from nestcov.support.atomic import require_writable

RESULT, PLOT = "result.nc", "covariance.png"


def _is_taken(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in (RESULT, PLOT))


def next_free(folder: Path) -> Path:
    numbered = (Path(f"{folder}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([folder], numbered) if not _is_taken(each))


def checked_folder(folder: Path, overwrite: bool, may_move: bool) -> Path:
    """The folder itself, or with ``may_move`` the next one that holds no result."""
    folder = next_free(folder) if may_move and not overwrite else folder
    if not ranks.is_root():
        return folder
    if not overwrite and _is_taken(folder):
        raise InputError(
            f"{folder} holds an earlier result. Choose another --out, or add --overwrite."
        )
    if blocked := [name for name in (RESULT, PLOT) if (folder / name).is_dir()]:
        raise InputError(f"Cannot write {folder / blocked[0]}: it is a folder.")
    try:
        require_writable(folder)
    except InputError as error:
        raise InputError(f"{error} Choose another folder with --out.") from None
    return folder
