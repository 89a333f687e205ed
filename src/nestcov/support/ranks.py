"""Lets the ranks of an MPI job act as one. All of it also works on one rank."""

import contextlib
import importlib.util
import io
import os
import sys
from collections.abc import Iterator
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from nestcov.errors import BuildError, NestcovError

if TYPE_CHECKING:  # a script may set the threads of NumPy before it imports that
    from nestcov.support.arrays import Floats

T = TypeVar("T")

_NO_MPI4PY = "Runs on several ranks need mpi4py. Run: pip install mpi4py"
# Pairs of size and rank, as Open MPI, MPICH's launcher and Slurm's srun set them.
_LAUNCHER_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def _launch() -> tuple[int, int]:
    for size, rank in _LAUNCHER_VARIABLES:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def leave_job() -> None:
    """A child process must not take itself for a rank of its parent's job."""
    launcher = "OMPI_COMM_", "OMPI_MCA_orte", "OMPI_MCA_ess", "PMI_", "PMIX_", "SLURM_"
    for name in [name for name in os.environ if name.startswith(launcher)]:
        del os.environ[name]


def count() -> int:
    """The number of ranks."""
    return _world().size if is_joined() else _launch()[0]


def index() -> int:
    """The index of this rank, from 0."""
    return _world().rank if is_joined() else _launch()[1]


def is_root() -> bool:
    """Tell which process of an MPI job should print and write files.

    Returns:
        True on one rank, and without MPI.

    Example:
        >>> nestcov.is_root()
        True
    """
    return index() == 0


def is_joined() -> bool:
    """Whether this process communicates with other ranks."""
    return _world.cache_info().currsize > 0


def require_mpi4py() -> None:
    """Requires mpi4py if there are several ranks. It imports nothing, as that would start MPI."""
    if count() > 1 and not importlib.util.find_spec("mpi4py"):
        raise BuildError(_NO_MPI4PY)


@cache
def _world() -> Any:
    try:
        from mpi4py import MPI
    except ImportError:
        raise BuildError(_NO_MPI4PY) from None
    previous_hook = sys.excepthook

    def end_all_ranks(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        previous_hook(kind, error, trace)
        abort(1)  # the other ranks would wait for this one forever

    sys.excepthook = end_all_ranks
    return MPI.COMM_WORLD


def join() -> None:
    """Connect to the other ranks. NEST must have started, since it initializes MPI itself."""
    _world()


def abort(status: int) -> NoReturn:
    """End all ranks."""
    sys.stdout.flush()
    sys.stderr.flush()
    if is_joined():
        _world().Abort(status)
    sys.exit(status)


def gather(value: T) -> list[T]:
    """Every rank's value, on every rank."""
    return list(_world().allgather(value)) if is_joined() else [value]


def from_root(value: T) -> T:
    return _world().bcast(value) if is_joined() else value


def total(values: "Floats") -> "Floats":
    """The sum over ranks, on every rank."""
    if not is_joined():
        return values
    result = values.copy()
    _world().Allreduce(values.copy(), result)
    return result


@contextlib.contextmanager
def collectively() -> Iterator[None]:
    """If the block fails on any rank, it fails on all with that error. It must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except (NestcovError, MemoryError) as error:
        failure = error
    for error_of_rank in gather(failure):
        if error_of_rank is not None:
            raise failure or error_of_rank


def label() -> str:
    """Names this rank in a message, if there are several."""
    size, rank = (_world().size, _world().rank) if is_joined() else _launch()
    return f" on rank {rank} of {size}" if size > 1 else ""


@contextlib.contextmanager
def quiet_unless_root() -> Iterator[None]:
    """Drop what the other ranks print, since it repeats the first rank's output."""
    if is_root():
        yield
        return
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        yield
