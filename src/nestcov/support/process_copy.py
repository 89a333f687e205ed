"""Work that is done later, in a copy of this process as it is now.

The copy shares this process's memory until either writes to it. So it costs little to make, and
whatever the work does to NEST's kernel, or however it fails, this process stays as it is.
"""

import _thread
import contextlib
import gc
import os
import pickle
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Generic, NoReturn, TypeVar

from nestcov.errors import NestcovError, NestcovWarning, cause_of
from nestcov.support import ranks
from nestcov.support.progress import Progress, shown
from nestcov.support.signals import StopRequest

T = TypeVar("T")
Work = Callable[[Progress, StopRequest], T]

_POLL_SECONDS = 0.1


@dataclass
class _Outcome(Generic[T]):
    warnings: list[str]
    value: T | NestcovError


def can_copy() -> bool:
    """Ranks of an MPI job cannot be copied, and copying is safe only on Linux."""
    return sys.platform == "linux" and not ranks.is_joined()


class ProcessCopy(Generic[T]):
    """The copy sleeps until its result is asked for, and ends if this process does.

    Where no copy can be made, the work is done at once, in this process.
    """

    def __init__(self, work: Work[T], stop: StopRequest) -> None:
        """The work learns of each signal that is noted in ``stop``."""
        self._stop = stop
        self._connection: Connection | None = None
        self._outcome: _Outcome[T] | None = None
        if not can_copy():
            with shown() as progress:
                self._outcome = _attempt(work, progress, stop)
            return
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the copy)
        self._connection, other_end = Pipe()
        with other_end, warnings.catch_warnings(action="ignore"):  # of a fork beside threads
            if (child := os.fork()) == 0:
                self._live(work, other_end)
        _thread.start_new_thread(_reap, (child,))  # `threading` would list it for the script

    def discard(self) -> None:
        if self._connection:
            self._connection.close()
            self._file.close()

    def finish(self, progress: Progress) -> None:
        """Do the work now, which frees the copy's memory. An interruption kills the copy."""
        connection, self._connection = self._connection, None
        if connection is None:
            return
        with connection, contextlib.suppress(EOFError, ConnectionError):
            connection.send(passed_on := self._stop.number)
            process = connection.recv()
            try:
                while True:
                    if connection.poll(_POLL_SECONDS):
                        progress(*connection.recv())
                    if self._stop.number != passed_on:
                        connection.send(passed_on := self._stop.number)
            except KeyboardInterrupt:
                os.kill(process, signal.SIGKILL)
                raise

    def result(self) -> T:
        """The work's result.

        Its warnings are raised again, and any failure becomes a `NestcovError`.
        """
        with shown() as progress:
            self.finish(progress)
        outcome = self._outcome or self._read_outcome()
        for message in outcome.warnings:
            warnings.warn(message, NestcovWarning, stacklevel=2)
        if isinstance(outcome.value, NestcovError):
            raise outcome.value
        return outcome.value

    def _read_outcome(self) -> _Outcome[T]:
        with self._file as file:
            file.seek(0)
            try:
                return pickle.load(file)
            except (EOFError, pickle.UnpicklingError):
                raise NestcovError(
                    "The process of the analysis has died, most likely for lack of memory."
                ) from None

    def _live(self, work: Work[T], connection: Connection) -> NoReturn:
        try:
            # The copy is a grandchild, so that a script that waits for its children never meets it.
            if os.fork() == 0:
                _detach(kept={connection.fileno(), self._file.fileno()})
                stop = StopRequest()
                stop.number = connection.recv()
                connection.send(os.getpid())
                # OpenMP's threads are not copied, and only a new thread gets new ones.
                threading.Thread(target=self._work, args=(work, connection, stop)).start()
                while True:
                    stop.number = connection.recv()
        finally:
            os._exit(0)

    def _work(self, work: Work[T], connection: Connection, stop: StopRequest) -> NoReturn:
        try:
            outcome = _attempt(work, lambda *progress: connection.send(progress), stop)
            pickle.dump(outcome, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        finally:
            os._exit(0)


def _reap(child: int) -> None:
    with contextlib.suppress(ChildProcessError):  # a script may ignore SIGCHLD
        os.waitpid(child, 0)


def _detach(kept: set[int]) -> None:
    """Cut the copy off from the signals, files and garbage of the process that it was made of."""
    gc.freeze()
    for number in signal.valid_signals():
        if number in (signal.SIGINT, signal.SIGTERM) or callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(each.name) for each in Path("/proc/self/fd").iterdir()} - kept:
        os.dup2(nowhere, descriptor)
    with contextlib.suppress(OSError):  # if memory runs out, the system is to kill the copy first
        Path("/proc/self/oom_score_adj").write_text("1000")


def _attempt(work: Work[T], progress: Progress, stop: StopRequest) -> _Outcome[T]:
    value: T | NestcovError
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", NestcovWarning)
        try:
            value = work(progress, stop)
        except Exception as error:
            value = NestcovError(cause_of(error))
    return _Outcome([str(each.message) for each in caught], value)
