"""Refuses work that would not fit into memory, before any is spent."""

import contextlib
import resource
from pathlib import Path

import psutil

from nestcov.errors import InputError


def _limits() -> list[int]:
    """What the machine, a container or batch system, and ulimit each allow."""
    limits = [int(psutil.virtual_memory().available)]
    membership = []
    with contextlib.suppress(OSError):  # only Linux has them
        membership = Path("/proc/self/cgroup").read_text().splitlines()
    for group in {"/", *(line.split(":", 2)[2] for line in membership)}:
        for file in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            path = Path(f"/sys/fs/cgroup/{file}")
            if path.is_file() and (text := path.read_text().strip()).isdigit():
                limits.append(int(text))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    return limits if address_space < 0 else [*limits, address_space]


def require_memory(needed_bytes: float, what: str, advice: str) -> None:
    available = min(_limits())
    if needed_bytes > available:
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, but "
            f"{available / 1e9:,.1f} GB are available. {advice}"
        )
