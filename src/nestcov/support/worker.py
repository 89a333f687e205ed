"""Python processes that have a NEST kernel of their own, and belong to no MPI job."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import current_process
from multiprocessing.util import Finalize
from typing import Any, TypeVar

from nestcov.errors import BuildError
from nestcov.support import ranks

T = TypeVar("T")
DIED = "Its process has died, as it does when the memory runs out."


class Worker:
    """A pool of one process, so that a crash costs only the call at hand.

    Unlike the standard library's pools, loky's do not run the user's script again.
    """

    def __init__(self, defaults: Mapping[str, str] | None = None) -> None:
        """``defaults`` are for the variables of the environment that are not set."""
        import loky  # it takes a while, and most commands need no worker

        current_process().daemon = False  # as which a worker of Dask could have no children
        environment = {key: os.environ.get(key, value) for key, value in (defaults or {}).items()}
        self._pool = loky.ProcessPoolExecutor(
            1, initializer=_set_up, initargs=[os.getpid()], env=environment
        )
        self._process: Future[int] = self._pool.submit(os.getpid)
        # A process of the user's own pool waits for its children before it ends. The priority is
        # above that at which the queues close.
        self._shut_down = Finalize(
            self, self._pool.shutdown, kwargs={"kill_workers": True}, exitpriority=100
        )

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._pool.submit(function, *arguments)

    def terminate(self) -> None:
        """Send SIGTERM, to which a simulation answers with its partial result."""
        os.kill(self._process.result(), signal.SIGTERM)

    def close(self) -> None:
        self._shut_down()


def in_worker(function: Callable[..., T], *arguments: Any) -> T:
    """The function's result, or its error, from a process that is started for it."""
    worker = Worker()
    try:
        return worker.submit(function, *arguments).result()
    except BrokenExecutor:
        raise BuildError(f"NEST could not finish. {DIED}") from None
    finally:
        worker.close()


def _set_up(parent: int) -> None:
    import loky.process_executor

    loky.process_executor._USE_PSUTIL = False  # or it would take a large network for a leak
    os.setpgid(0, 0)  # Ctrl-C is for the parent, which passes it on
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    ranks.leave_job()
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)
