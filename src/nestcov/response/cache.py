"""Keeps measured responses, and gets one even while NEST's kernel holds the user's network."""

import contextlib
import hashlib
import os
import pickle
import subprocess
import sys
from pathlib import Path

import filelock

from nestcov.errors import BuildError, InputError, NestcovError
from nestcov.extension.cache import cache_dir
from nestcov.extension.code_version import own_code_version
from nestcov.extension.nest_build import inspect_nest
from nestcov.extension.pynest import join_ranks
from nestcov.response.measured import MeasuredResponse
from nestcov.response.measuring import measure_response
from nestcov.response.storage import read_response, write_response
from nestcov.scenario import Scenario
from nestcov.simulation.kernel import Progress, ignore_progress
from nestcov.support import ranks

_WITHOUT_EFFECT = {
    "simulation": {"duration", "max_duration", "warmup"},
    "analysis": {"sample", "auxiliary", "linearization"},
}
_NOTICE = "nestcov: measuring the neurons' response with NEST, once for this network."


def response_path(scenario: Scenario) -> Path:
    key = scenario.model_dump_json(exclude=_WITHOUT_EFFECT) + own_code_version()
    return cache_dir() / "responses" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.nc"


def cached_response(scenario: Scenario, threads: int, progress: Progress) -> MeasuredResponse:
    """All ranks must call it, with an empty kernel."""
    join_ranks()
    path = response_path(scenario)
    if kept := ranks.from_root(read_response(path) if ranks.is_root() else None):
        return kept
    response = measure_response(scenario, threads=threads, progress=progress)
    if ranks.is_root():
        with contextlib.suppress(InputError, OSError):  # a full disk only costs the next call time
            write_response(response, path)
    return response


def response_from_child(scenario: Scenario) -> MeasuredResponse:
    """Measured by a process of its own, so it needs neither this one's kernel nor other ranks."""
    if kept := read_response(response_path(scenario)):
        return kept
    inspect_nest()
    if ranks.is_root():
        print(_NOTICE, file=sys.stderr, flush=True)
    search_path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        input=pickle.dumps(scenario),
        stdout=subprocess.PIPE,
        env=ranks.environment_of_one_rank() | search_path,
        check=False,
    )
    if done.returncode or not done.stdout:
        raise BuildError(f"The process that measures ended with status {done.returncode}.")
    answer: MeasuredResponse | NestcovError = pickle.loads(done.stdout)
    if isinstance(answer, NestcovError):
        raise answer
    return answer


def serve() -> None:
    """The life of that process."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # NEST prints there
    with answers, contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        scenario = pickle.load(sys.stdin.buffer)
        with contextlib.suppress(OSError):  # of ranks that all ask, one measures
            response_path(scenario).parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(response_path(scenario).with_suffix(".lock")))
        try:
            pickle.dump(cached_response(scenario, 1, ignore_progress), answers)
        except NestcovError as error:
            pickle.dump(error, answers)
