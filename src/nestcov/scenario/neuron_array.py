"""Numbers for each neuron of an explicit matrix, as a frozen value."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from nestcov.support.tables import LARGEST


class NeuronArray:
    """A value or a row of values for each neuron, in the order of the matrix."""

    def __init__(self, values: Any) -> None:
        """``values`` is a list, a NumPy array, or the path of a .npy file."""
        array = _read(Path(values)) if isinstance(values, str | Path) else _as_array(values)
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
            raise ValueError("expected numbers, with a value or a row for each neuron")
        if array.ndim == 2 and array.shape[1] > 3:
            raise ValueError(f"a neuron has up to 3 values, and the shape is {array.shape}")
        self.values = np.array(array, dtype=float, order="C")
        if (np.abs(self.values) > LARGEST).any():
            raise ValueError(f"expected finite numbers within ±{LARGEST:g}")
        self.values.flags.writeable = False
        self.digest = hashlib.sha256(self.values.tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NeuronArray) and np.array_equal(
            other.values, self.values, equal_nan=True
        )

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"NeuronArray({len(self.values)} neurons)"


def _as_array(values: Any) -> Any:
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError("the rows differ in length") from None


def _read(path: Path) -> Any:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except Exception:  # NumPy's header parser lets several kinds through
        array = None
    if not isinstance(array, np.ndarray):
        raise ValueError(f"{path} is not a .npy file from numpy.save")
    return array
