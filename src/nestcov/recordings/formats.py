"""Tells a file's or a folder's format from its content, and hands it to that reader."""

import contextlib
import itertools
from pathlib import Path

from nestcov.errors import InputError
from nestcov.recordings import array_files, sorter_folders, spikeinterface_files, train_rows
from nestcov.recordings.columns import Hints, Table
from nestcov.recordings.messages import listed
from nestcov.recordings.numpy_files import is_archive, plain_arrays
from nestcov.recordings.table_format import LONGEST_LINE, MAX_LEADING_LINES, read_format
from nestcov.recordings.table_rows import text_table
from nestcov.recordings.text_files import first_bytes, opened_text

_MARKS = "spike_times.npy", "*spikes.times*.npy", "si_folder.json"


def tables_in(path: Path, hints: Hints, stack: contextlib.ExitStack) -> list[Table]:
    """``stack`` keeps files open."""
    if path.is_dir():
        return [_of_folder(path, hints)]
    start = first_bytes(path)
    if start.startswith(b"\x93NUMPY"):
        return [array_files.npy_table(path, hints)]
    if is_archive(start):
        arrays = plain_arrays(path)
        table = array_files.pynapple_table(path, arrays, hints)
        table = table or spikeinterface_files.npz_table(path, arrays, hints)
        return [table or array_files.table_of_named(str(path), arrays, hints)]
    if b"\x89HDF\r\n" in (start[:6], start[512:518]):
        return _of_hdf5(path, start.startswith(b"MATLAB"), hints, stack)
    if start.startswith(b"MATLAB 5.0 MAT-file"):
        from nestcov.recordings.matlab import matlab_table

        return [matlab_table(path, None, hints)]
    if start[:1] == b"\x80" and start[1:2] in (b"\x02", b"\x03", b"\x04", b"\x05"):
        raise InputError(f"{path}: this is a pickle, which could run any code, and is not loaded.")
    return _of_text(path, hints)


def _of_text(path: Path, hints: Hints) -> list[Table]:
    with opened_text(path) as file:
        lines = list(
            itertools.islice(iter(lambda: file.readline(LONGEST_LINE), ""), MAX_LEADING_LINES)
        )
    whole = next((n + 1 for n, line in enumerate(lines) if len(line) >= LONGEST_LINE), len(lines))
    if train_rows.holds_trains(lines[:whole], hints):
        return [train_rows.train_table(path, lines[:whole], hints)]
    layout = read_format(path, lines, hints)
    return [text_table(layout)] if layout else []


def _of_folder(path: Path, hints: Hints) -> Table:
    readers = spikeinterface_files.folder_table, sorter_folders.phy_table, sorter_folders.alf_table
    if table := next(filter(None, (reader(path, hints) for reader in readers)), None):
        return table
    if any((path / name).exists() for name in (".zgroup", "zarr.json")):
        raise InputError(
            f"{path}: this is in Zarr's format. Save it as a plain folder, or as HDF5."
        )
    inner = {
        each.parent
        for depth, mark in itertools.product((1, 2, 3), _MARKS)
        for each in path.glob("*/" * depth + mark)
    }
    advice = f" Name those within it that you want: {listed(sorted(inner))}." * bool(inner)
    raise InputError(
        f"{path}: this is a folder, but none of Kilosort's, phy's, ALF's or SpikeInterface's. It "
        f"has no spike_times.npy, say.{advice}"
    )


def _of_hdf5(path: Path, is_matlab: bool, hints: Hints, stack: contextlib.ExitStack) -> list[Table]:
    import h5py

    from nestcov.recordings import matlab, nwb, sonata

    def name_the_file(kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, OSError | KeyError):
            raise InputError(f"{path}: the file is damaged ({error}).") from None

    stack.push(name_the_file)
    file = stack.enter_context(h5py.File(path, "r"))
    if is_matlab:
        return [matlab.matlab_table(path, file, hints)]
    if table := nwb.nwb_table(path, file, hints):
        return [table]
    if not isinstance(file.get("spikes"), h5py.Group):
        raise InputError(f"{path}: this has neither SONATA's /spikes nor NWB's /units.")
    return sonata.sonata_tables(path, file["spikes"], hints)
