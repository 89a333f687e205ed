"""PyNEST, started on first use, so that importing nestcov needs no NEST."""

import contextlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

from nestcov.errors import BuildError
from nestcov.extension.nest_build import inspect_nest
from nestcov.support import ranks


def require_nest_for_ranks() -> None:
    if not inspect_nest().has_mpi and ranks.count() > 1:
        raise BuildError(
            f"This job has {ranks.count()} ranks, but this NEST was built without MPI, as the "
            "wheel on PyPI is. Run `make mpi` in the nestcov checkout and use .venv-mpi, or "
            "install nestcov beside your cluster's NEST (docs/distributed.md). On one machine, "
            "threads do as well."
        )


@cache
def _start() -> Any:
    """Import NEST without its banner, and join the other ranks if there are any."""
    require_nest_for_ranks()
    if "nest" not in sys.modules:
        os.environ.setdefault("PYNEST_QUIET", "1")
    import nest

    if nest.num_processes > 1:
        ranks.join()
    elif ranks.count() > 1:
        raise BuildError(
            f"The launcher started {ranks.count()} ranks, but each runs alone. Start the job with "
            "the mpirun of the MPI library that NEST was built with."
        )
    return nest


class _Nest:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect a module's names must not start NEST
            raise AttributeError(name)
        return getattr(_start(), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(_start(), name, value)


nest: Any = _Nest()
"""Stands for the module `nest`."""


@contextlib.contextmanager
def errors_only() -> Iterator[None]:
    """Lets NEST print only errors within the block."""
    verbosity, nest.verbosity = nest.verbosity, nest.VerbosityLevel.ERROR
    try:
        yield
    finally:
        nest.verbosity = verbosity


def nest_version() -> str:
    return str(_start().__version__)


def join_ranks() -> None:
    """Lets ranks communicate before any of them has used NEST. A single one leaves NEST alone."""
    if ranks.count() > 1:
        _start()
