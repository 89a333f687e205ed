"""NumPy's .npy and .npz files, and the folders of Kilosort and phy. No pickle is ever loaded."""

import ast
import csv
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nestcov.errors import InputError, NestcovWarning
from nestcov.recordings.columns import Columns, Hints, Table, choose_columns, role_of, spike_columns
from nestcov.recordings.events import CHUNK_ROWS, require_few_enough
from nestcov.support.memory import require_memory
from nestcov.support.text_files import read_small_text, require_plausible_expansion

_GROUP_FILES = "cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv"
_LONGEST_GROUP_FILE = 100_000_000


def array_table(where: str, columns: Columns, arrays: Sequence[Any], **more: Any) -> Table:
    """Of arrays of one length, which may lie on disk."""
    if len({len(each) for each in arrays}) > 1:
        raise InputError(f"{where}: the arrays differ in length.")
    require_few_enough(len(arrays[0]), where)

    def chunks() -> Iterator[dict[int, np.ndarray]]:
        for first in range(0, len(arrays[0]), CHUNK_ROWS):
            yield {n: np.asarray(each[first : first + CHUNK_ROWS]) for n, each in enumerate(arrays)}

    has_names = arrays[columns.of("id")[0]].dtype.kind in "US"
    return Table(where, columns, chunks, lambda row: f"{where}, element {row}", has_names, **more)


def _load(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    if re.search("pickle|Python objects", str(error)):
        return InputError(
            f"{path}: this holds pickled objects, which could run any code, and is not loaded. "
            "Save the neurons and the times as two plain arrays."
        )
    return InputError(f"{path}: the file is damaged ({error}).")


def npy_table(path: Path, hints: Hints) -> Table:
    array = _load(path)
    if array.dtype.names and array.ndim == 1:
        header, arrays = array.dtype.names, [array[name] for name in array.dtype.names]
    elif array.ndim == 2 and 1 < min(array.shape) <= len(hints.columns or "four"):
        header, arrays = (), list(array.T if array.shape[1] <= array.shape[0] else array)
    else:
        raise InputError(
            f"{path}: expected a column of neurons and one of times, not an array of shape "
            f"{array.shape}. For Kilosort's output, give the folder."
        )
    return array_table(str(path), choose_columns(header, len(arrays), hints, str(path)), arrays)


def npz_table(path: Path, hints: Hints) -> Table:
    """Its arrays with a value for each spike are the columns."""
    with _load(path) as archive:
        size = sum(each.file_size for each in archive.zip.infolist())
        require_plausible_expansion(path, size, path.stat().st_size)
        require_memory(size, str(path), "Save it as .npy, which is read in pieces.")
        try:
            arrays = {name: np.squeeze(archive[name]) for name in archive.files}
        except (ValueError, EOFError, OSError, zipfile.BadZipFile, MemoryError) as error:
            raise _unreadable(path, error) from None
    arrays = {name: each for name, each in arrays.items() if each.ndim == 1}
    lengths = [len(each) for name, each in arrays.items() if role_of(name)[0] == "time"]
    length = max(lengths or map(len, arrays.values()), default=0)
    arrays = {k: v for k, v in arrays.items() if len(v) == length or role_of(k)[0] == "trial"}
    columns = choose_columns(list(arrays), len(arrays), hints, str(path))
    return array_table(str(path), columns, list(arrays.values()))


def phy_table(folder: Path, hints: Hints, has_populations: bool) -> Table:
    if not (folder / "spike_times.npy").is_file():
        raise InputError(f"{folder}: this is a folder, and has no spike_times.npy of Kilosort's.")
    # Before any curation there are only the templates.
    sorted_by = folder / "spike_clusters.npy"
    if not sorted_by.exists() and (folder / "spike_templates.npy").exists():
        sorted_by = folder / "spike_templates.npy"
    clusters, samples = (
        _load(path).reshape(-1) for path in (sorted_by, folder / "spike_times.npy")
    )
    if samples.dtype.kind == "f" and (samples[:CHUNK_ROWS] % 1).any():
        raise InputError(f"{folder}: spike_times.npy must count samples, and holds fractions.")
    steps = Hints(resolution=_sample_length(folder, hints), variable=hints.variable)
    columns = spike_columns("steps", steps, str(folder))
    require_few_enough(len(samples), folder)
    populations = None if has_populations else _cluster_groups(folder, np.unique(clusters).tolist())
    return array_table(str(folder), columns, [clusters, samples], populations=populations)


def _sample_length(folder: Path, hints: Hints) -> float:
    """In ms. params.py is read as text, and never run."""
    path = folder / "params.py"
    text = read_small_text(path) if path.exists() else ""
    given = re.findall(r"^sample_rate\s*=\s*(.*)", text, re.MULTILINE)
    if not given and hints.resolution:
        return hints.resolution
    try:
        if 0 < (rate := float(ast.literal_eval(given[-1].strip()[:100]))) < np.inf:
            return 1000 / rate
    except (IndexError, ValueError, SyntaxError, TypeError):
        pass
    raise InputError(
        f"{path}: found no line `sample_rate = NUMBER`. Write one, or remove it and give the "
        "length of a sample in ms with --resolution."
    )


def _cluster_groups(folder: Path, clusters: list[int]) -> Mapping[str, list[int]] | None:
    path = next((folder / name for name in _GROUP_FILES if (folder / name).exists()), None)
    if path is None:
        return None
    lines, labels = read_small_text(path, _LONGEST_GROUP_FILE).splitlines(), {}
    rows = csv.reader(lines[1:], delimiter="\t" if "\t" in "".join(lines[:1]) else ",")
    for number, row in enumerate(rows, start=2):
        if row and not row[0].strip().isdecimal():
            raise InputError(f"{path}, line {number}: expected a cluster's number and its group.")
        if len(row) > 1:
            labels[int(row[0])] = row[1].strip()
    groups: dict[str, list[int]] = {}
    for cluster in clusters:
        groups.setdefault(labels.get(cluster) or "unsorted", []).append(cluster)
    if noise := groups.pop("noise", None):
        message = f"{len(noise):,} clusters that {path.name} marks as noise are left out."
        warnings.warn(message, NestcovWarning, stacklevel=2)
    return dict(sorted(groups.items()))
