"""Sets up NEST's kernel for a scenario, and gives it back as it was."""

import contextlib
from collections.abc import Iterator

from nestcov.errors import InputError
from nestcov.extension.interception import suspended
from nestcov.extension.loader import install_texts, installed_models, loaded_modules
from nestcov.extension.pynest import errors_only, nest
from nestcov.scenario import ScenarioLike, load_scenario
from nestcov.support.grid import is_on_grid

MAX_THREADS = 1024
_RESTORED = (
    "tics_per_ms", "resolution", "local_num_threads", "rng_type", "rng_seed", "use_wfr",
    "use_compressed_spikes", "data_path", "data_prefix", "overwrite_files", "print_time",
)  # fmt: skip


def check_threads(threads: int) -> None:
    if not 1 <= threads <= MAX_THREADS:
        raise InputError(
            f"The number of threads must lie between 1 and {MAX_THREADS}, not {threads}."
        )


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
        install_texts([each.source for each in scenario.neurons if each.source])


def require_empty_kernel() -> None:
    if nest.network_size > 0 or nest.biological_time > 0:
        raise InputError(
            "This needs NEST's kernel to itself, and the kernel holds your network. Call "
            "nest.ResetKernel() first, or use nestcov.build_network() and nestcov.Recorder."
        )


@contextlib.contextmanager
def borrowed_kernel() -> Iterator[None]:
    """Lends the empty kernel for a simulation.

    Afterwards it is empty, and has its settings back.
    """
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
