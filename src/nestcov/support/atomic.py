"""Writes a file completely or not at all."""

import contextlib
import os
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

from nestcov.errors import InputError, WriteError


class TakenError(InputError):
    """A file of that name exists."""


def refusal_to_replace(path: Path) -> InputError:
    return TakenError(f"{path} exists already. Choose another place, or ask to overwrite it.")


@contextlib.contextmanager
def atomic_path(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a temporary path, which becomes ``path`` if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
        if not overwrite:
            _claim(temporary, path)
        temporary.replace(path)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _claim(temporary: Path, path: Path) -> None:
    """A hard link fails if the name is taken, even by a run that finishes at the same moment."""
    try:
        os.link(temporary, path)
    except OSError:  # taken, or a file system without links
        if path.exists():
            raise refusal_to_replace(path) from None


def write_whole(path: Path, content: bytes | memoryview, overwrite: bool) -> None:
    """HDF5 crashes when one of its writes fails, so its files are made in memory first."""
    with atomic_path(path, overwrite) as temporary:
        temporary.write_bytes(content)


def require_writable(folder: Path) -> None:
    """Checks a folder that need not exist yet, and leaves no trace."""
    try:
        places = (folder, *folder.absolute().parents)
        existing = next(each for each in places if each.exists() or each.is_symlink())
        with tempfile.TemporaryDirectory(dir=existing):
            pass
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def rescue(content: bytes) -> Path | None:
    """Another place for a result that its own disk does not take."""
    for folder in (tempfile.gettempdir, Path.home):
        with contextlib.suppress(WriteError, OSError, RuntimeError):
            path = Path(folder(), f"nestcov-{uuid.uuid4().hex[:8]}.nc")
            write_whole(path, content, overwrite=False)
            return path
    return None
