"""Refuses work that would not fit into memory, before any is spent."""

import contextlib
import resource
from pathlib import Path

import psutil

from nestcov.errors import InputError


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
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space >= 0:
        limits.append(address_space - used.vms)
    return max(min(limits), 0)


def require_memory(needed_bytes: float, what: str, advice: str) -> None:
    available = available_memory()
    if needed_bytes > available:
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, but "
            f"{available / 1e9:,.1f} GB are available. {advice}"
        )
