"""Starts Python processes that have a NEST kernel of their own, and belong to no MPI job."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO, TypeVar

from nestcov.errors import BuildError, NestcovError
from nestcov.support import ranks

T = TypeVar("T")


def start(module: str, defaults: Mapping[str, str], **options: Any) -> "subprocess.Popen[bytes]":
    """It calls that module's ``serve``. ``defaults`` are for variables that are not set."""
    environment = dict(defaults) | ranks.environment_of_one_rank()
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        **options,
    )


def answer_channel() -> BinaryIO:
    """In the child: the way to its parent, which nothing that is printed gets into."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return answers


def in_child(function: Callable[..., T], *arguments: Any) -> T:
    """Its result, or its `NestcovError`."""
    with start(__name__, {}) as child:
        try:
            output = child.communicate(pickle.dumps((function, arguments)))[0]
        except BaseException:
            child.kill()
            raise
    if child.returncode or not output:
        raise BuildError(f"The process that runs NEST ended with status {child.returncode}.")
    answer: T | NestcovError = pickle.loads(output)
    if isinstance(answer, NestcovError):
        raise answer
    return answer


def serve() -> None:
    """The life of the child of `in_child`."""
    with answer_channel() as answers, contextlib.suppress(KeyboardInterrupt):
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            pickle.dump(function(*arguments), answers)
        except NestcovError as error:
            pickle.dump(error, answers)
