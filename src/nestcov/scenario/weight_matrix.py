"""An explicit matrix of weights or delays, as a frozen value."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.support.arrays import Floats
from nestcov.support.memory import require_memory

_PIECE = 1_000_000


class WeightMatrix:
    """Entry [i, j] is the weight from neuron j onto neuron i. Zero means no connection."""

    def __init__(self, weights: Any) -> None:
        """``weights`` is a NumPy or SciPy sparse array, or the path of a .npy or sparse .npz
        file."""
        if isinstance(weights, str | Path):
            weights = _read(Path(weights))
        if not scipy.sparse.issparse(weights):
            weights = np.asarray(weights)
        if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or not weights.shape[0]:
            raise ValueError(f"the matrix must be square, not of shape {weights.shape}")
        if weights.dtype.kind not in "biuf":
            raise ValueError(f"the matrix must hold real numbers, not {weights.dtype}")
        matrix = scipy.sparse.csr_array(weights, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if not np.isfinite(matrix.data).all():
            raise ValueError("the matrix holds NaN or infinite values")
        self.digest = _digest(matrix)
        matrix.data.flags.writeable = False
        self.sparse = matrix

    def at_synapses_of(self, weights: "WeightMatrix") -> Floats:
        """The entries at that matrix's synapses, in the order of its data."""
        ours, theirs = self.sparse, weights.sparse
        if np.array_equal(ours.indptr, theirs.indptr) and np.array_equal(
            ours.indices, theirs.indices
        ):
            return ours.data
        places = theirs.tocoo()
        return np.asarray(ours[places.row, places.col] if places.nnz else []).ravel()

    def __len__(self) -> int:
        return int(self.sparse.shape[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WeightMatrix) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"WeightMatrix({len(self)} neurons, {self.sparse.nnz} connections)"


def _digest(matrix: Any) -> str:
    """Piece by piece, since a copy of a large matrix would double the memory."""
    digest = hashlib.sha256(matrix.data)
    for places in (matrix.indices, matrix.indptr):
        for first in range(0, len(places), _PIECE):
            digest.update(places[first : first + _PIECE].astype(np.int64).data)
    return digest.hexdigest()


def _read(path: Path) -> Any:
    try:
        if path.suffix == ".npy":
            return np.load(path, mmap_mode="r", allow_pickle=False)
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except (ValueError, EOFError, zipfile.BadZipFile):
        raise ValueError(_not_a_matrix(path)) from None
    require_memory(4 * unpacked, f"The matrix in {path}", "Use a smaller network.")
    try:
        return scipy.sparse.load_npz(path)
    except (ValueError, KeyError, zipfile.BadZipFile):
        raise ValueError(_not_a_matrix(path)) from None


def _not_a_matrix(path: Path) -> str:
    return f"{path} is neither a .npy file from numpy.save nor a file from scipy.sparse.save_npz"
