"""Runs a scenario for every combination of some keys' values, and for several seeds."""

import contextlib
import itertools
import math
import os
import queue
import tempfile
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from nestcov.errors import InputError, WriteError
from nestcov.extension.code_version import own_code_version
from nestcov.results.sweep import Outcome, Point, Sweep
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.changes import plain_copy
from nestcov.simulation.kernel import MAX_THREADS, check_threads
from nestcov.support import ranks, signals
from nestcov.support.atomic import require_writable, rescue
from nestcov.support.cores import available_cores
from nestcov.support.memory import require_memory
from nestcov.support.progress import Progress, shown
from nestcov.support.words import counted
from nestcov.theory.choice import check_request
from nestcov.theory.interface import Request
from nestcov.theory.neurons import formulas_for
from nestcov.workflows import worker_processes
from nestcov.workflows.points import Task, store_outcome, stored_outcome
from nestcov.workflows.worker_processes import compute_apart

MAX_POINTS = 100_000
_SEED = "simulation.seed"
_SECONDS_TO_STOP = 20.0
"""Slurm kills a job 30 s after SIGTERM."""


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    out: str | os.PathLike[str],
    seeds: int = 1,
    jobs: int | None = None,
    executor: Executor | None = None,
    threads: int = 1,
    theory_only: bool = False,
    allow_unstable: bool = False,
    progress: Progress | bool | None = None,
) -> Sweep:
    """Compute the points that ``out`` does not hold yet, and write sweep.nc and sweep.png there.

    Ctrl-C or SIGTERM raises `Interrupted`, after all that is done has been written.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        vary: The values of each dotted key.
        out: The folder.
        seeds: How many networks at each point. Their seeds count up from the scenario's.
        jobs: Local processes. By default one, or with ``theory_only`` one for each core.
        executor: Runs the points in place of those. It needs no access to ``out``.
        threads: Of each simulation.
        theory_only: Predict, and do not simulate.
        allow_unstable: Also simulate the points that the theory finds unstable.
        progress: As for `run`.

    Returns:
        All points.

    Example:
        >>> vary = {"network.delay": [1, 2]}
        >>> scan = nestcov.sweep("rate-input", vary, out="scan", theory_only=True)
        >>> [point["status"] for point in scan.points]
        ['computed', 'computed']
    """
    scenario, folder = load_scenario(scenario), Path(out)
    axes = _checked_axes(vary or {}, seeds, scenario)
    check_threads(threads)
    if ranks.count() > 1:
        raise InputError("A sweep does not run under mpirun. Use --jobs, or an executor.")
    if jobs is not None and (executor or not 1 <= jobs <= MAX_THREADS):
        raise InputError(f"Give 1 to {MAX_THREADS} jobs, or else an executor.")
    points, tasks, names = [], {}, []
    for *values, seed in itertools.product(*axes.values()):
        points.append(point := Point(dict(zip(axes, values, strict=False)), seed))
        try:
            changed = scenario.replace(point.changes | ({} if theory_only else {_SEED: seed}))
            check_request(Request(changed))
        except InputError as error:
            point.outcome, name = Outcome(failure=str(error)), ""
        else:
            task = Task(changed, theory_only, allow_unstable, threads)
            tasks[name := task.name] = task
        names.append(name)
    if not tasks:
        raise InputError(points[0].outcome.failure)
    require_writable(folder)
    earlier = {
        name: found for name, task in tasks.items() if (found := stored_outcome(folder, name, task))
    }
    missing = {name: task for name, task in tasks.items() if name not in earlier}
    default_jobs = available_cores() if theory_only and formulas_for(scenario.shared_neuron) else 1
    with signals.deferred() as stop, shown(progress) as show:
        new = _compute(missing, folder, executor, jobs or default_jobs, stop, show)
        for point, name in zip(points, names, strict=True):
            point.is_kept = name in earlier
            point.outcome = earlier.get(name) or new.get(name) or point.outcome
        done = Sweep(scenario, axes, points)
        done.write(folder)
    if stop.number:
        raise signals.Interrupted(stop.number, lambda: done)
    return done


def _checked_axes(
    vary: Mapping[str, Iterable[Any]], seeds: int, scenario: Scenario
) -> dict[str, list[Any]]:
    if _SEED in vary or "seed" in vary or seeds < 1:
        raise InputError("Give the number of seeds, 1 or more, with --seeds.")
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{key} needs a list of values.")
        axes[key] = [plain_copy(each) for each in itertools.islice(values, MAX_POINTS + 1)]
        if not axes[key]:
            raise InputError(f"{key} needs at least one value.")
    if (count := seeds * math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"A sweep can have up to {MAX_POINTS:,} points.")
    for key, values in axes.items():
        texts = [repr(float(v)) if isinstance(v, int | float) else str(v) for v in values]
        if len(set(texts)) < len(texts):
            raise InputError(f"{key} has one of its values twice.")
    size = 200.0 * count * len(scenario.sizes) ** 2 * (len(scenario.lags) + 500)
    require_memory(size, f"A sweep of {count:,} points", "Split it, or use a smaller max_lag.")
    first = scenario.simulation.seed
    return axes | {"seed": list(range(first, first + seeds))}


def _compute(
    tasks: dict[str, Task],
    folder: Path,
    executor: Executor | None,
    jobs: int,
    stop: signals.StopRequest,
    progress: Progress,
) -> dict[str, Outcome]:
    """Computes the points, and writes each as soon as it is done."""
    outcomes: dict[str, Outcome] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    pending: dict[Future[Any], str] = {}

    def give_up() -> None:
        for future in [future for future in pending if future.cancel()]:
            del pending[future]
        stop_file.touch()

    with contextlib.ExitStack() as stack:
        stop_file = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="nestcov-")), "stop"
        )
        stack.callback(worker_processes.end_idle)
        pool = executor or stack.enter_context(ThreadPoolExecutor(jobs))
        stack.callback(give_up)
        for name, task in tasks.items():
            pending[future := pool.submit(compute_apart, replace(task, stop_file=stop_file))] = name
            future.add_done_callback(finished.put)
        stage, deadline = f"computing {counted(len(tasks), 'point')}", math.inf
        while pending and time.monotonic() < deadline:
            progress(stage, len(outcomes) / len(tasks))
            if stop.number and deadline == math.inf:
                deadline = time.monotonic() + _SECONDS_TO_STOP
                give_up()
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=0.25)
                if done := pending.pop(future, None):
                    outcomes[done], content = _answer(future)
                    _keep_or_rescue(folder, done, outcomes[done], content)
    return outcomes


def _answer(future: "Future[Any]") -> tuple[Outcome, bytes | None]:
    try:
        outcome, content, *version = future.result()
    except (Exception, KeyboardInterrupt) as error:
        return Outcome(failure=f"The executor failed: {type(error).__name__}: {error}"), None
    if version != [own_code_version()]:
        return Outcome(failure="Its worker has another version of nestcov. Install the same."), None
    return outcome, content


def _keep_or_rescue(folder: Path, name: str, outcome: Outcome, content: bytes | None) -> None:
    try:
        store_outcome(folder, name, outcome, content)
    except WriteError as error:
        if content and (path := rescue(content)):
            raise WriteError(f"{error} That point is kept in {path}.") from None
        raise
