"""Covariances in recurrent networks: simulated in NEST, estimated, and checked against theory.

Importing nestcov does not start NEST. The names below, and those of `nestcov.theory` and
`nestcov.plotting`, are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from nestcov.errors import (
    BuildError,
    DivergenceError,
    InputError,
    NestcovError,
    NestcovWarning,
    UnstableNetworkError,
    WorkingPointError,
)

if TYPE_CHECKING:
    from nestcov import plotting, theory
    from nestcov.estimation.activity import Activity
    from nestcov.extension.fast_path import accelerate
    from nestcov.extension.loader import install
    from nestcov.linear.covariance_arrays import Counts, Covariances, Estimate
    from nestcov.recordings.arrays import from_signals, from_spikes
    from nestcov.recordings.devices import from_device
    from nestcov.recordings.files import read_recording
    from nestcov.recordings.spike_trains import from_spike_trains
    from nestcov.response.measuring import measure_response
    from nestcov.results.comparison import Comparison
    from nestcov.results.result import Result, load_result
    from nestcov.results.sweep import Sweep
    from nestcov.scenario import Scenario, load_scenario
    from nestcov.simulation.from_kernel import scenario_from_kernel
    from nestcov.simulation.kernel import reset_kernel
    from nestcov.simulation.network import Network, build_network
    from nestcov.simulation.recorder import Recorder
    from nestcov.support.ranks import is_root
    from nestcov.support.signals import Interrupted
    from nestcov.workflows.analysis import analyze
    from nestcov.workflows.fitting import fit
    from nestcov.workflows.running import run
    from nestcov.workflows.store import Store
    from nestcov.workflows.sweeping import sweep

# Imported on first use, so that install() does not wait for SciPy, xarray and Matplotlib.
_HOMES = {
    "Activity": "estimation.activity",
    "Comparison": "results.comparison",
    "Counts": "linear.covariance_arrays",
    "Covariances": "linear.covariance_arrays",
    "Estimate": "linear.covariance_arrays",
    "Interrupted": "support.signals",
    "Network": "simulation.network",
    "Recorder": "simulation.recorder",
    "Result": "results.result",
    "Scenario": "scenario",
    "Store": "workflows.store",
    "Sweep": "results.sweep",
    "accelerate": "extension.fast_path",
    "analyze": "workflows.analysis",
    "build_network": "simulation.network",
    "fit": "workflows.fitting",
    "from_device": "recordings.devices",
    "from_signals": "recordings.arrays",
    "from_spike_trains": "recordings.spike_trains",
    "from_spikes": "recordings.arrays",
    "install": "extension.loader",
    "is_root": "support.ranks",
    "load_result": "results.result",
    "load_scenario": "scenario",
    "measure_response": "response.measuring",
    "read_recording": "recordings.files",
    "reset_kernel": "simulation.kernel",
    "run": "workflows.running",
    "scenario_from_kernel": "simulation.from_kernel",
    "sweep": "workflows.sweeping",
}

__all__ = [
    "Activity",
    "BuildError",
    "Comparison",
    "Counts",
    "Covariances",
    "DivergenceError",
    "Estimate",
    "InputError",
    "Interrupted",
    "NestcovError",
    "NestcovWarning",
    "Network",
    "Recorder",
    "Result",
    "Scenario",
    "Store",
    "Sweep",
    "UnstableNetworkError",
    "WorkingPointError",
    "accelerate",
    "analyze",
    "build_network",
    "fit",
    "from_device",
    "from_signals",
    "from_spike_trains",
    "from_spikes",
    "install",
    "is_root",
    "load_result",
    "load_scenario",
    "measure_response",
    "plotting",
    "read_recording",
    "reset_kernel",
    "run",
    "scenario_from_kernel",
    "sweep",
    "theory",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"nestcov.{_HOMES[name]}"), name)
    if name in ("plotting", "theory"):
        return importlib.import_module(f"nestcov.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("nestcov")
    raise AttributeError(f"module 'nestcov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
