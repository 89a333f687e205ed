"""Keeps the measured responses of neurons that have no other theory."""

import contextlib
import hashlib
import json
import sys
from pathlib import Path

from nestcov.errors import InputError
from nestcov.extension.cache import cache_dir
from nestcov.extension.pynest import join_ranks
from nestcov.mean_field.measured import MeasuredResponse
from nestcov.results.response_file import read_response, write_response
from nestcov.scenario import Scenario
from nestcov.simulation.kernel import Progress
from nestcov.support import ranks
from nestcov.workflows.code_version import code_version
from nestcov.workflows.response import measure_response

_WITHOUT_EFFECT = {
    "simulation": {"duration", "max_duration", "warmup"},
    "analysis": {"sample", "auxiliary", "linearization"},
}


def _path(scenario: Scenario, threads: int) -> Path:
    key = [
        scenario.model_dump_json(exclude=_WITHOUT_EFFECT),
        threads * ranks.count(),
        code_version(),
    ]
    return (
        cache_dir()
        / "responses"
        / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:24]}.nc"
    )


def cached_response(scenario: Scenario, threads: int, progress: Progress) -> MeasuredResponse:
    join_ranks()
    path = _path(scenario, threads)
    if kept := ranks.from_root(read_response(path) if ranks.is_root() else None):
        return kept
    if ranks.is_root():
        print(
            "nestcov: the theory of these neurons needs NEST, to measure their response. That "
            "takes a few minutes, once for each network.",
            file=sys.stderr,
            flush=True,
        )
    response = measure_response(scenario, threads=threads, progress=progress)
    if ranks.is_root():
        with contextlib.suppress(
            InputError, OSError
        ):  # a full disk only costs the next call's time
            write_response(response, path)
    return response
