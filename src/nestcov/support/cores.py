"""Spreads work over the cores, on threads of one process."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from nestcov.support import ranks

T = TypeVar("T")
R = TypeVar("R")


def available_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(threads: int) -> int:
    """Ranks share their machine's cores, so each keeps to its own threads."""
    return threads if ranks.count() > 1 else max(threads, available_cores())


def in_parallel(
    work: Callable[[T], R],
    items: Sequence[T],
    workers: int,
    show: Callable[[float], None] = lambda fraction: None,
) -> list[R]:
    """The results in their order. Even after an error or Ctrl-C, no work goes on once it ends."""
    executor, results = ThreadPoolExecutor(workers), []
    try:
        for result in executor.map(work, items):
            results.append(result)
            show(len(results) / len(items))
    finally:
        executor.shutdown(cancel_futures=True)
    return results
