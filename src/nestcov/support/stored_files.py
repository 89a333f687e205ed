"""Files that hold finished work, so that it is not done twice. A damaged one counts as missing."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from nestcov.errors import NestcovWarning
from nestcov.support import ranks
from nestcov.support.atomic import write_whole

T = TypeVar("T")


def read(path: Path, reader: Callable[[Path], T]) -> T | None:
    """The file's content by ``reader``. None if the file is missing, or the reader fails."""
    if not path.exists():
        return None
    try:
        return reader(path)
    except Exception:  # each format has its own errors for a file that is cut off
        message = f"{path} is damaged, and is computed again."
        warnings.warn(message, NestcovWarning, stacklevel=2)
        return None


def fetch(path: Path, reader: Callable[[Path], T]) -> T | None:
    """The result of `read`, on all ranks. One of them reads."""
    return ranks.from_root(read(path, reader) if ranks.is_root() else None)


def store(path: Path, content: bytes) -> None:
    """Write the file whole or not at all. Of several ranks, one does."""
    if ranks.is_root():
        write_whole(path, content, overwrite=True)
