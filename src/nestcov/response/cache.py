"""Keeps measured responses, and gets one even while NEST's kernel holds the user's network."""

import contextlib
import sys
from pathlib import Path

import filelock

from nestcov.errors import InputError
from nestcov.extension.cache import cache_dir
from nestcov.extension.code_version import cache_key
from nestcov.extension.nest_build import inspect_nest
from nestcov.extension.pynest import join_ranks
from nestcov.response.measured import MeasuredResponse
from nestcov.response.measuring import measure_response
from nestcov.response.storage import read_response, write_response
from nestcov.scenario import Scenario
from nestcov.support import ranks
from nestcov.support.child_process import in_child
from nestcov.support.progress import Progress, ignore_progress

_WITHOUT_EFFECT = {
    "simulation": {"duration", "max_duration", "warmup"},
    "analysis": {
        "sample",
        "auxiliary",
        "linearization",
        "network",
        "count_window",
        "neurons",
        "steady",
    },
}
_NOTICE = "nestcov: measuring the neurons' response with NEST, once for this network."


def response_path(scenario: Scenario) -> Path:
    key = cache_key(scenario.model_dump_json(exclude=_WITHOUT_EFFECT))
    return cache_dir() / "responses" / f"{key}.nc"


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
    return in_child(_measure_once, scenario)


def _measure_once(scenario: Scenario) -> MeasuredResponse:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # of ranks that all ask, one measures
            response_path(scenario).parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(response_path(scenario).with_suffix(".lock")))
        return cached_response(scenario, 1, ignore_progress)
