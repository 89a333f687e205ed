"""Activity from files of any of the formats in docs/recordings.md."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.models import Signal
from nestcov.recordings import array_files, train_rows
from nestcov.recordings.binning import bin_events
from nestcov.recordings.columns import Hints, Label, Table
from nestcov.recordings.events import spooled
from nestcov.recordings.identities import Identities
from nestcov.recordings.populations import Membership, Populations, listed_neurons
from nestcov.recordings.survey import Binning
from nestcov.recordings.table_format import LONGEST_LINE, MOST_LEADING_LINES, read_format
from nestcov.recordings.table_rows import text_table
from nestcov.support.text_files import first_bytes, opened_text

MOST_BYTES = 10**12
Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def read_recording(
    files: Files,
    populations: Populations | None = None,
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
    neurons: Sequence[Label] = (),
    population_column: str | None = None,
    count_window: float | None = None,
    subtract_trial_mean: bool = False,
    default_populations: Populations | None = None,
) -> Activity:
    """Bin the files of one run. See docs/recordings.md for the formats.

    Without ``populations``, they come from the files, or from their ``population_column``. Files
    that number their neurons and name no populations have ``default_populations``, or else one.
    ``time_unit``, ``resolution``, ``columns`` (such as "id,time") and ``decimal`` are needed only
    where a file does not say. ``variable`` names a column of sampled values, as a multimeter
    writes them. The other arguments are those of `from_spikes`.
    """
    paths = _checked_paths(files)
    if binary and variable:
        raise InputError("A recording holds either binary transitions or a sampled variable.")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if populations is not None and population_column:
        raise InputError("Give the populations, or the column to take them from, but not both.")
    binning = Binning(bin_width, start, stop, (), count_window, subtract_trial_mean)
    names = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
    hints = Hints(
        time_unit, resolution, tuple(names) if names else None, variable, decimal, population_column
    )
    signal: Signal = "rate" if variable else "binary" if binary else "spikes"
    with contextlib.ExitStack() as stack:
        tables = [
            t for path in paths for t in _tables_in(path, hints, populations is not None, stack)
        ]
        if not tables:
            raise InputError(
                f"{paths[0]}{' and the other files' * (len(paths) > 1)}: there are no events."
            )
        if populations is None and not any(map(_knows_its_neurons, tables)):
            populations = default_populations
        identities = Identities(tables, populations is not None)
        is_by_label = any(table.has_names or table.columns.of("group") for table in tables)
        members = None if populations is None or is_by_label else Membership(populations)
        source = stack.enter_context(spooled(identities.events()))
        if populations is None:
            populations = identities.populations()
            if not populations:
                raise InputError(f"{paths[0]}: no event belongs to a sorted neuron.")
        elif is_by_label:
            populations = {k: identities.ids_of(v) for k, v in listed_neurons(populations).items()}
        binning = replace(binning, neurons=identities.ids_of(neurons))
        members = members or Membership(populations)
        return bin_events(
            source, members, binning, signal, identities.place_of, identities.labels()
        )


def _knows_its_neurons(table: Table) -> bool:
    is_divided = table.columns.of("population", "group") or set(table.populations or ()) - {"all"}
    return bool(table.has_names or is_divided)


def _checked_paths(files: Files) -> list[Path]:
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("No files were given.")
    seen: dict[Path, Path] = {}
    for path in paths:
        if seen.setdefault(path.resolve(), path) is not path:
            raise InputError(f"{path} is given twice, which would count its events twice.")
    if sum(path.stat().st_size for path in paths if path.is_file()) > MOST_BYTES:
        raise InputError(f"The files are larger than the limit of {MOST_BYTES / 1e12:g} TB.")
    return paths


def _tables_in(
    path: Path, hints: Hints, has_populations: bool, stack: contextlib.ExitStack
) -> list[Table]:
    """The format goes by the file's content, and not by its name."""
    if path.is_dir():
        return [array_files.phy_table(path, hints, has_populations)]
    start = first_bytes(path)
    if start.startswith(b"\x93NUMPY"):
        return [array_files.npy_table(path, hints)]
    if start.startswith(b"PK\x03\x04") and b".npy" in start[:300]:
        return [array_files.npz_table(path, hints)]
    if b"\x89HDF\r\n" in (start[:6], start[512:518]):
        return _hdf5_tables(path, hints, stack)
    with opened_text(path) as file:
        lines = list(
            itertools.islice(iter(lambda: file.readline(LONGEST_LINE), ""), MOST_LEADING_LINES)
        )
    whole = next((n + 1 for n, line in enumerate(lines) if len(line) >= LONGEST_LINE), len(lines))
    if train_rows.holds_trains(lines[:whole], hints):
        return [train_rows.train_table(path, lines[:whole], hints)]
    layout = read_format(path, lines, hints)
    return [text_table(layout)] if layout else []


def _hdf5_tables(path: Path, hints: Hints, stack: contextlib.ExitStack) -> list[Table]:
    import h5py

    from nestcov.recordings.hdf5_files import hdf5_tables

    def name_the_file(kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, OSError | KeyError):
            raise InputError(f"{path}: the file is damaged ({error}).") from None

    stack.push(name_the_file)
    return hdf5_tables(path, stack.enter_context(h5py.File(path, "r")), hints)
