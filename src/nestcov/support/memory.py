"""Refuses work that would not fit into memory, before any is spent."""

import contextlib
import math
import os
import resource
import sys
from pathlib import Path

import psutil

from nestcov.errors import InputError
from nestcov.support.cores import available_cores


def used_memory() -> int:
    """The bytes that this process holds."""
    return int(psutil.Process().memory_info().rss)


def available_memory() -> int:
    """The bytes that the machine, a container or batch system, and ulimit all still allow."""
    limits, used = [int(psutil.virtual_memory().available)], psutil.Process().memory_info()
    membership = []
    with contextlib.suppress(OSError):  # only Linux has them
        membership = Path("/proc/self/cgroup").read_text().splitlines()
    for group in {"/", *(line.split(":", 2)[2] for line in membership)}:
        for file in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            path = Path(f"/sys/fs/cgroup/{file}")
            if path.is_file() and (text := path.read_text().strip()).isdigit():
                limits.append(int(text) - used.rss)
    return int(max(min(*limits, _address_space_left()), 0))


def _address_space_left() -> float:
    """The bytes that `ulimit -v` still allows."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return limit - psutil.Process().memory_info().vms if limit >= 0 else math.inf


def require_room_for_scipy() -> None:
    """SciPy's BLAS tries forever to get its buffers, so it must not load without room for them."""
    threads = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    count = min(int(threads), available_cores()) if threads.isdigit() else 0
    needed = 250e6 + 45e6 * min(count or available_cores(), 64)  # measured with SciPy's wheel
    if "scipy.linalg" not in sys.modules and (left := _address_space_left()) < needed:
        raise InputError(
            f"The analysis needs at least {needed / 1e6:,.0f} MB of address space, but the "
            f"process's limit leaves {max(left, 0) / 1e6:,.0f} MB. Raise it with `ulimit -v`."
        )


def require_memory(needed_bytes: float, what: str, advice: str) -> None:
    available = available_memory()
    if needed_bytes > available:
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, but "
            f"{available / 1e9:,.1f} GB are available. {advice}"
        )
