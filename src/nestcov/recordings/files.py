"""Activity from files of any of the formats in docs/recordings.md."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.neurons import Signal
from nestcov.recordings.binning import bin_events
from nestcov.recordings.columns import Hints, Table
from nestcov.recordings.epochs import Epochs, read_epochs
from nestcov.recordings.events import spooled
from nestcov.recordings.formats import tables_in
from nestcov.recordings.identities import Identities
from nestcov.recordings.labels import Label
from nestcov.recordings.options import Binning
from nestcov.recordings.populations import Membership, Populations, listed_neurons
from nestcov.recordings.selection import Select, Selection, column_named

MAX_BYTES = 10**12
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
    epochs: Any = None,
    condition: str | None = None,
    select: Select | None = None,
    files_are: str | None = None,
    pairs: str | Sequence[Sequence[Label]] = (),
    jitter: float | None = None,
    network_size: int | None = None,
) -> Activity:
    """Bin the files of one recording. See docs/recordings.md for the formats.

    The arguments that are not listed here are those of `from_spikes`.

    Args:
        files: Files, or a sorter's folders.
        populations: The neurons in each. By default they come from the files.
        time_unit: Like the next two, it is needed only where a file does not say.
        columns: Each column's role, such as "id,time".
        decimal: "." or ",".
        variable: The column of sampled values, as a multimeter writes them.
        population_column: The column that gives the populations.
        default_populations: For files that number their neurons and name no populations.
        epochs: As for `from_spikes`, or the name of a table of intervals in NWB or ALF.
        select: The units to keep, such as ``"area=V1"``, ``["area=V1,V2", "snr>3"]`` or
            ``{"area": "V1"}``.
        files_are: "parts" of one recording, its "probes" or its "trials", where that is in doubt.
        pairs: Such as ``[(3, 7), (3, 9)]`` or ``"3:7,3:9"``.

    Returns:
        The activity, for `analyze`.

    Example:
        >>> _ = Path("spikes.csv").write_text("neuron,time_ms\\n1,0.5\\n2,1.5\\n")
        >>> nestcov.read_recording("spikes.csv").population_means.tolist()  # in Hz
        [[500.0, 500.0]]
    """
    paths = _checked_paths(files)
    if binary and variable:
        raise InputError("A recording holds either binary transitions or a sampled variable.")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if populations is not None and population_column:
        raise InputError("Give the populations, or the column to take them from, but not both.")
    named_pairs = _parsed_pairs(pairs)
    binning = Binning(bin_width, start, stop, (), count_window, subtract_trial_mean)
    binning = replace(binning, pairs=named_pairs, jitter=jitter, network_size=network_size)
    names = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
    hints = Hints(
        *(time_unit, resolution, tuple(names) if names else None, variable, decimal),
        *(population_column, Selection(select), files_are, populations is not None),
    )
    signal: Signal = "rate" if variable else "binary" if binary else "spikes"
    with contextlib.ExitStack() as stack:
        by_file = {path: own for path in paths if (own := tables_in(path, hints, stack))}
        if not (tables := [table for own in by_file.values() for table in own]):
            raise InputError(
                f"{paths[0]}{' and the other files' * (len(paths) > 1)}: there are no events."
            )
        _require_population_column(tables, population_column)
        binning = replace(binning, epochs=_epochs(epochs, condition, tables, hints))
        if populations is None and not (population_column or any(map(_knows_its_neurons, tables))):
            populations = default_populations
        identities = Identities(by_file, replace(hints, has_populations=populations is not None))
        members = None if populations is None or identities.is_coded else Membership(populations)
        source = stack.enter_context(spooled(identities.events()))
        if populations is None:
            if not (found := identities.populations()):
                raise InputError(f"{paths[0]}: no event belongs to a sorted neuron.")
            members = Membership(found)
        elif not members:
            listed = listed_neurons(populations).items()
            members = Membership({name: identities.ids_of(each) for name, each in listed})
        if hints.select and populations is not None:
            members = Membership(identities.without_dropped(members.by_name()))
        paired = [identities.ids_of(pair) for pair in named_pairs]
        binning = replace(binning, neurons=identities.ids_of(neurons), pairs=paired)
        return bin_events(source, members, binning, signal, identities.known())


def _parsed_pairs(pairs: str | Sequence[Sequence[Label]]) -> Any:
    if not isinstance(pairs, str):
        return pairs
    found = [each.split(":") for each in pairs.split(",")]
    if any(len(pair) != 2 or not all(map(str.strip, pair)) for pair in found):
        raise InputError(f"Cannot read the pairs {pairs!r}. Write them as 3:7,3:9.")
    return found


def _require_population_column(tables: Sequence[Table], name: str | None) -> None:
    """For the formats with fixed columns. The others have looked for it."""
    for table in tables:
        if name and table.source != "sorter" and table.columns.names[:2] == ("id", "time"):
            column_named(name, table.columns.names[2:], table.where)


def _epochs(
    epochs: Any, condition: str | None, tables: Sequence[Table], hints: Hints
) -> Epochs | None:
    if isinstance(epochs, str | os.PathLike) and not Path(epochs).is_file():
        own = (table.epochs(os.fspath(epochs), condition) for table in tables if table.epochs)
        if found := next(filter(None, own), None):
            assert isinstance(found, Epochs)
            return found
    return read_epochs(epochs, condition, hints.time_unit, hints.resolution)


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
    if sum(path.stat().st_size for path in paths if path.is_file()) > MAX_BYTES:
        raise InputError(f"The files are larger than the limit of {MAX_BYTES / 1e12:g} TB.")
    return paths
