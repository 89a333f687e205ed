"""Sets up NEST's kernel, and advances it in pieces short enough to show progress and to stop."""

import contextlib
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nestcov.errors import DivergenceError, InputError
from nestcov.extension.interception import suspended
from nestcov.extension.loader import install_texts, installed_models, loaded_modules
from nestcov.extension.pynest import errors_only, nest
from nestcov.scenario import ScenarioLike, load_scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.support import ranks
from nestcov.support.arrays import Integers
from nestcov.support.grid import is_on_grid

MOST_THREADS = 1024
_SECONDS_PER_PIECE = 0.25
_RESTORED = (
    *("tics_per_ms", "resolution", "local_num_threads", "rng_type", "rng_seed", "use_wfr"),
    *("use_compressed_spikes", "data_path", "data_prefix", "overwrite_files", "print_time"),
)


def check_threads(threads: int) -> None:
    if not 1 <= threads <= MOST_THREADS:
        raise InputError(
            f"The number of threads must lie between 1 and {MOST_THREADS}, not {threads}."
        )


def ids_of(nodes: Any) -> Integers:
    """Of a NodeCollection. Its own ``tolist`` reads each node's whole status, which is slow."""
    return np.array(nodes._to_array()["All"], dtype=np.int64)


def check_resolution(resolution: float) -> None:
    if not is_on_grid(resolution, 0.001):
        raise InputError(
            f"simulation.resolution must be a multiple of 0.001 ms, not {resolution:g}."
        )


def reset_kernel(scenario: ScenarioLike, threads: int = 1) -> None:
    """Reset NEST, give it the scenario's resolution and seed, and install the module.

    A network built after this is the very one that `nestcov.run` simulates.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        threads: Per rank.

    Example:
        >>> nestcov.reset_kernel("binary", threads=2)
        >>> nest.local_num_threads
        2
    """
    scenario = load_scenario(scenario)
    settings = scenario.simulation
    check_threads(threads)
    check_resolution(settings.resolution)
    with errors_only():
        nest.ResetKernel()
        nest.set(local_num_threads=threads, resolution=settings.resolution)
        nest.set(rng_seed=settings.seed, use_wfr=False)
        install_texts(scenario.kind.model_texts(circuit_of(scenario)))


def require_empty_kernel() -> None:
    if nest.network_size > 0 or nest.biological_time > 0:
        raise InputError(
            "This needs NEST's kernel to itself, and the kernel holds your network. Call "
            "nest.ResetKernel() first, or use nestcov.build_network() and nestcov.Recorder."
        )


@contextlib.contextmanager
def borrowed_kernel() -> Iterator[None]:
    """For simulating in an empty kernel, which is empty again and has its settings back after."""
    require_empty_kernel()
    status, ours, models = nest.GetKernelStatus(), loaded_modules(), installed_models()
    status["tics_per_ms"] = round(status["tics_per_ms"])  # NEST gives a float, and takes an int
    with errors_only():
        try:
            with suspended():  # `stock` means NEST's own models, even after accelerate()
                yield
        finally:
            nest.ResetKernel()
            # NEST complains of its own default for data_path, the empty one.
            nest.SetKernelStatus({key: status[key] for key in _RESTORED if status[key] != ""})
            for module in status["modules"]:
                if module in ours:
                    install_texts(models)
                else:
                    nest.Install(module)


def advance(
    duration: float, after_piece: Callable[[float], bool | None], in_slices: bool = False
) -> None:
    """Simulate ``duration`` ms, and call ``after_piece`` with the fraction done now and then.
    That ends the simulation early by returning True.

    Pieces are whole slices of the shortest delay, which NEST's own rate neurons need. Their
    length follows the clock, and has no effect on the result. ``in_slices`` keeps it at one.
    """
    resolution = nest.resolution
    total, done, slices = round(duration / resolution), 0, 1
    nest.Prepare()
    slice_steps = round(nest.min_delay / resolution)
    try:
        while done < total:
            steps = min(slices * slice_steps, total - done)
            started = time.perf_counter()
            _run(steps * resolution)
            speedup = _SECONDS_PER_PIECE / (time.perf_counter() - started)
            done += steps
            if after_piece(done / total):
                return
            if not in_slices:
                slices = ranks.from_root(max(1, int(slices * min(speedup, 2))))
    finally:
        nest.Cleanup()


def _run(duration: float) -> None:
    try:
        nest.Run(duration)
    except nest.NESTError as error:
        if "diverged" in str(error):
            raise DivergenceError(
                "The network diverged: its firing rates grew without bound."
            ) from None
        if fault := re.search(r"([^:]*: [^:]*|A model has.*)\. Call ResetKernel", str(error)):
            raise DivergenceError(f"{fault[1].strip()}.") from None
        raise
