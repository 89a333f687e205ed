"""Processes that compute the points of a sweep, one at a time.

NEST has one kernel for a process, and a crash takes the process with it. With each point in a
helper, any executor will do, threads too, and a crash costs only its point.
"""

import contextlib
import os
import pickle
import selectors
import signal
import subprocess
import sys
import threading
import time

from nestcov.extension.code_version import own_code_version
from nestcov.results.sweep import Outcome
from nestcov.support import child_process
from nestcov.support.progress import ignore_progress
from nestcov.workflows.points import Task, compute

_SECONDS_BETWEEN_LOOKS = 0.2
_lock = threading.Lock()
_idle: list["subprocess.Popen[bytes]"] = []


def _start(threads: int) -> "subprocess.Popen[bytes]":
    return child_process.start(
        __name__,
        {"OPENBLAS_NUM_THREADS": str(threads)},
        process_group=0,  # Ctrl-C is for the parent, which passes it on
    )


def compute_apart(task: Task) -> tuple[Outcome, bytes | None, str]:
    """What an executor runs. It also gives the version of its code."""
    if _is_stopped(task):
        return Outcome(failure="It was interrupted."), None, own_code_version()
    with _lock:
        _idle[:] = [each for each in _idle if each.poll() is None]
        helper = _idle.pop() if _idle else _start(task.threads)
    assert helper.stdin and helper.stdout
    try:
        pickle.dump(task, helper.stdin)
        helper.stdin.flush()
        _wait(helper, task)
        outcome, content = pickle.load(helper.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return Outcome(failure=_cause(_end(helper))), None, own_code_version()
    with _lock:
        _idle.append(helper)
    return outcome, content, own_code_version()


def _is_stopped(task: Task) -> bool:
    return bool(task.stop_file and os.access(task.stop_file, os.F_OK))


def _wait(helper: "subprocess.Popen[bytes]", task: Task) -> None:
    """For its answer. One that simulates answers SIGTERM with a partial result."""
    assert helper.stdout
    # Ctrl-C in a terminal also reaches the processes of a local pool.
    with selectors.DefaultSelector() as selector, contextlib.suppress(KeyboardInterrupt):
        selector.register(helper.stdout, selectors.EVENT_READ)
        while not _is_stopped(task):
            if selector.select(_SECONDS_BETWEEN_LOOKS):
                return
    helper.terminate()


def _end(helper: "subprocess.Popen[bytes]") -> int:
    with contextlib.suppress(OSError), helper:  # closes its input, on which it ends
        pass
    return helper.wait()


def _cause(status: int) -> str:
    if status >= 0:
        return f"Its process ended with status {status}."
    hint = ", as when the memory runs out" * (-status == signal.SIGKILL)
    return f"Its process was ended by {signal.Signals(-status).name}{hint}."


def end_idle() -> None:
    with _lock:
        while _idle:
            _end(_idle.pop())


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def serve() -> None:
    """The life of a helper."""
    answers = child_process.answer_channel()
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            task = pickle.load(sys.stdin.buffer)
            pickle.dump(compute(task, ignore_progress), answers)
            answers.flush()
