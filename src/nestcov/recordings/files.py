"""Activity from NEST's ASCII files and from CSV."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.models import Signal
from nestcov.recordings.binning import Binning, Events, bin_events
from nestcov.recordings.populations import Membership, Populations
from nestcov.recordings.table_format import Hints, read_format
from nestcov.recordings.table_rows import read_rows

MOST_BYTES = 10**12


def read_recording(
    files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    populations: Populations,
    *,
    time_unit: str | None = None,
    resolution: float | None = None,
    columns: str | Sequence[str] | None = None,
    decimal: str | None = None,
    variable: str | None = None,
    binary: bool = False,
    bin_width: float = 1.0,
    start: float | None = None,
    stop: float | None = None,
    neurons: Sequence[int] = (),
) -> Activity:
    """Bin the files of one run. See docs/recordings.md for the formats.

    ``time_unit``, ``resolution``, ``columns`` (such as "id,time") and ``decimal`` are needed only
    where a file does not say. ``variable`` names a column of sampled values, as a multimeter
    writes them. The other arguments are those of `from_spikes`.
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("No files were given.")
    if binary and variable:
        raise InputError("A recording holds either binary transitions or a sampled variable.")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    members, binning = Membership(populations), Binning(bin_width, start, stop, neurons)
    names = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
    hints = Hints(time_unit, resolution, tuple(names) if names else None, variable, decimal)
    tables = [table for path in paths if (table := read_format(path, hints))]
    seen: dict[Path, Path] = {}
    for path in paths:
        if seen.setdefault(path.resolve(), path) is not path:
            raise InputError(f"{path} is given twice, which would count its events twice.")
    if sum(path.stat().st_size for path in paths) > MOST_BYTES:
        raise InputError(f"The files are larger than the limit of {MOST_BYTES / 1e12:g} TB.")
    if not tables:
        raise InputError(
            f"{paths[0]}{' and the other files' * (len(paths) > 1)}: there are no events."
        )

    def source() -> Iterator[Events]:
        for table in tables:
            yield from read_rows(table)

    signal: Signal = "rate" if variable else "binary" if binary else "spikes"
    return bin_events(source, members, binning, signal)
