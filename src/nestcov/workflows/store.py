"""Keeps finished simulations, so that a script repeats only what has changed."""

import inspect
import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nestcov.extension.code_version import cache_key
from nestcov.extension.nest_build import inspect_nest
from nestcov.extension.pynest import join_ranks
from nestcov.results.result import Result, load_result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.support import ranks, stored_files
from nestcov.support.arrays import Numbers
from nestcov.support.progress import Progress
from nestcov.support.signals import Interrupted
from nestcov.workflows.running import run


class Store:
    """A folder of results, keyed by scenario, seed, virtual processes and code version.

    Each is written when its simulation ends, so an interrupted script goes on from there. Under
    MPI every rank makes the same calls, and one of them reads and writes.

    Args:
        folder: Holds the files.
        threads: Of each simulation, per rank.

    Example:
        >>> small = {"network.n_excitatory": 200, "simulation.duration": 2000}
        >>> scenario = nestcov.load_scenario("hawkes", small)
        >>> store = nestcov.Store("simulations")
        >>> first, again = store.run(scenario), store.run(scenario)
        >>> first.relative_error == again.relative_error
        True
    """

    def __init__(self, folder: str | os.PathLike[str], *, threads: int = 1) -> None:
        self.folder, self.threads = Path(folder), threads

    def _path(self, scenario: Scenario, purpose: str, suffix: str) -> Path:
        join_ranks()
        processes = int(self.threads * ranks.count())
        key = cache_key(scenario.model_dump_json(), purpose, processes, inspect_nest().version)
        return self.folder / f"{scenario.neuron.model}-{key}{suffix}"

    def __contains__(self, scenario: ScenarioLike) -> bool:
        path = self._path(load_scenario(scenario), "run", ".nc")
        return ranks.from_root(path.exists())

    def run(
        self,
        scenario: ScenarioLike,
        progress: Progress | bool | None = None,
        *,
        allow_unstable: bool = False,
    ) -> Result:
        """The stored result, or else that of `nestcov.run`, which has the same arguments."""
        scenario = load_scenario(scenario)
        path = self._path(scenario, "run", ".nc")
        result: Result | None = stored_files.fetch(path, load_result)
        if result is None:
            try:
                result = run(
                    scenario, threads=self.threads, allow_unstable=allow_unstable, progress=progress
                )
            except Interrupted as stop:
                if stop.result:
                    suffix = "-partial" if stop.result.is_partial else ""
                    stop.result.save(path.with_stem(path.stem + suffix), overwrite=True)
                raise
            result.save(path, overwrite=True)
        return result

    def arrays(
        self, scenario: ScenarioLike, measure: Callable[[Scenario, int], Mapping[str, Numbers]]
    ) -> dict[str, Numbers]:
        """The stored arrays, or else those of ``measure(scenario, threads)``.

        The source code of ``measure`` is part of the key; that of functions it calls is not.
        """
        scenario = load_scenario(scenario)
        path = self._path(scenario, inspect.getsource(measure), ".npz")
        arrays: dict[str, Any] | None = stored_files.fetch(path, _read_arrays)
        if arrays is None:
            arrays = dict(measure(scenario, self.threads))
            np.savez(content := io.BytesIO(), **arrays)
            stored_files.store(path, content.getvalue())
        return arrays


def _read_arrays(path: Path) -> dict[str, Numbers]:
    with np.load(path) as archive:
        return dict(archive)
