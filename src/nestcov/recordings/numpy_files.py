"""Opens NumPy's .npy and .npz files. No pickle is ever loaded."""

import mmap
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings.events import CHUNK_ROWS
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.text_files import require_plausible_expansion
from nestcov.support.memory import require_memory

_DAMAGE = ValueError, EOFError, zipfile.BadZipFile, zlib.error, TokenError, SyntaxError
_EMPTY_PICKLE = 300
"""In bytes, with its header. pynapple writes one where there is no metadata."""


def is_archive(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04") and b".npy" in start[:300]


def load(path: Path) -> Any:
    """An array stays on disk."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None
    except _DAMAGE as error:
        raise _unreadable(path, error) from None


def pieces(array: Any) -> Iterator[np.ndarray]:
    """Of an array that may lie on disk. Its pages stay in memory unless they are released."""
    mapped = array
    while isinstance(mapped, np.ndarray):
        mapped = mapped.base
    for first in range(0, len(array), CHUNK_ROWS):
        piece = np.array(array[first : first + CHUNK_ROWS])
        if isinstance(mapped, mmap.mmap):
            mapped.madvise(mmap.MADV_DONTNEED)
        yield piece


def plain_arrays(path: Path) -> dict[str, Any]:
    """Those of an .npz file. Pickled ones are left out, with a warning."""
    arrays, pickled, failure = {}, [], None
    with load(path) as archive:
        sizes = {each.filename: each.file_size for each in archive.zip.infolist()}
        require_plausible_expansion(path, sum(sizes.values()), path.stat().st_size)
        require_memory(sum(sizes.values()), str(path), "Save it as .npy, which is read in pieces.")
        for name in archive.files:
            try:
                arrays[name] = np.atleast_1d(np.squeeze(archive[name]))
            except (*_DAMAGE, OSError, MemoryError) as error:
                if not _is_of_pickle(failure := error):
                    raise _unreadable(path, error) from None
                if sizes.get(f"{name}.npy", 0) > _EMPTY_PICKLE:
                    pickled.append(name)
    if failure and len(arrays) < 2:
        raise _unreadable(path, failure)
    if pickled:
        warn(f"{path}: {listed(pickled)} is pickled, which could run any code, and is not loaded.")
    return arrays


def _is_of_pickle(error: Exception) -> bool:
    return bool(re.search("pickle|Python objects", str(error)))


def _unreadable(path: Path, error: Exception) -> InputError:
    if _is_of_pickle(error):
        return InputError(
            f"{path}: this holds pickled objects, which could run any code, and is not loaded. "
            "Save the neurons and the times as two plain arrays."
        )
    return InputError(f"{path}: the file is damaged ({error}).")
