"""What the readers of HDF5 files share."""

from pathlib import Path
from typing import Any

import h5py

from nestcov.errors import InputError
from nestcov.recordings.events import require_few_enough
from nestcov.recordings.text_files import require_plausible_expansion


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def checked(path: Path, found: Any) -> Any:
    """A dataset, before any of it is read."""
    where = f"{path}, {found.name}"
    if found.external or found.is_virtual or Path(found.file.filename) != path:
        raise InputError(f"{where}: this lies in another file. Copy it into this one.")
    require_few_enough(found.size or 0, where)
    # Against the whole file, since sorted IDs alone shrink a thousandfold.
    require_plausible_expansion(where, found.nbytes, path.stat().st_size)
    return found


def dataset(path: Path, group: Any, name: str, dimensions: int = 1) -> Any:
    found = group.get(name)
    if not isinstance(found, h5py.Dataset) or found.ndim != dimensions:
        raise InputError(f"{path}, {group.name}/{name}: this is missing, or is no list.")
    return checked(path, found)
