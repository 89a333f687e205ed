"""Computes each point of a sweep in a worker process.

NEST has one kernel for a process, and a crash takes the process with it. With each point in a
worker, any executor will do, threads too, and a crash costs only its point.
"""

import contextlib
import os
import queue
from concurrent.futures import BrokenExecutor, wait

from nestcov.extension.code_version import own_code_version
from nestcov.results.sweep import Outcome
from nestcov.support.progress import ignore_progress
from nestcov.support.worker import DIED, Worker
from nestcov.workflows.points import Task, compute

_SECONDS_BETWEEN_LOOKS = 0.2
_idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()


def compute_apart(task: Task) -> tuple[Outcome, bytes | None, str]:
    """The function that an executor runs. It also returns the version of its code."""
    if _is_stopped(task):
        return Outcome(failure="It was interrupted."), None, own_code_version()
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = Worker({"OPENBLAS_NUM_THREADS": str(task.threads)})
    try:
        future = worker.submit(compute, task, ignore_progress)
        # Ctrl-C in a terminal also reaches the processes of a local pool.
        with contextlib.suppress(KeyboardInterrupt):
            while not (_is_stopped(task) or wait([future], _SECONDS_BETWEEN_LOOKS).done):
                pass
        if not future.done():
            worker.terminate()
        outcome, content = future.result()
    except BrokenExecutor:
        worker.close()
        return Outcome(failure=DIED), None, own_code_version()
    _idle.put(worker)
    return outcome, content, own_code_version()


def _is_stopped(task: Task) -> bool:
    return bool(task.stop_file and os.access(task.stop_file, os.F_OK))


def end_idle() -> None:
    with contextlib.suppress(queue.Empty):
        while True:
            _idle.get_nowait().close()
