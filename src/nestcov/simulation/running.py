"""The main job: simulate a scenario, estimate its covariances, and compare them with theory."""

import time
import warnings
from dataclasses import replace
from importlib import metadata
from typing import Any

from nestcov import ranks
from nestcov.analysis import judged, versions
from nestcov.covariances import Covariances
from nestcov.errors import DivergenceError, NestcovWarning, TheoryLimitError, UnstableNetworkError
from nestcov.estimation.activity import Activity
from nestcov.estimation.estimators import estimate
from nestcov.result import Result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.simulation.kernel import (
    Progress,
    advance,
    borrowed_kernel,
    check_threads,
    ignore_progress,
    reset_kernel,
)
from nestcov.simulation.limits import check_memory, check_times
from nestcov.simulation.network import build_network
from nestcov.simulation.recorder import Recorder
from nestcov.simulation.response import measure_response
from nestcov.theory.linearization import Linearization, linearization_name, linearization_of
from nestcov.theory.measured import MeasuredResponse
from nestcov.theory.prediction import predict_binned
from nestcov.theory.stability import require_stable

_HIGHEST_RATE = 20_000.0
"""In Hz. An unstable network that passes it has diverged."""


def run(
    scenario: ScenarioLike,
    *,
    threads: int = 1,
    stock: bool = False,
    allow_unstable: bool = False,
    progress: Progress = ignore_progress,
) -> Result:
    """Simulate, estimate, predict and compare. NEST's kernel must be empty, and is so again after.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        threads: Per rank. The result depends on the seed and on ranks times threads.
        stock: Run NEST's built-in models in place of ours.
        allow_unstable: Simulate even if the theory finds no stable state. The result then holds
            only the estimate.
        progress: Called with the name of a stage and the fraction of it that is done.
    """
    scenario = load_scenario(scenario)
    check_threads(threads)
    check_times(scenario)
    if ranks.count() > 1:
        ranks.start_nest()
    with ranks.in_unison():
        check_memory(scenario, stock, is_recorded=True)

    response = None
    if linearization_name(scenario, can_measure=True) == "measured":
        response = measure_response(scenario, threads=threads, progress=progress)
    prediction = _predict(scenario, response, allow_unstable)
    with borrowed_kernel():
        activity, info = _simulate(scenario, threads, stock, prediction is None, progress)
    if response:
        info["kernel_tau_ms"] = response.kernel_tau
    result = Result(
        scenario=scenario, estimate=estimate(activity, scenario.analysis.max_lag), info=info
    )
    return judged(replace(result, theory=prediction[1]), prediction[0]) if prediction else result


def _predict(
    scenario: Scenario, response: MeasuredResponse | None, allow_unstable: bool
) -> tuple[Linearization, Covariances] | None:
    """Done before simulating, so that nothing about the theory can fail after the long part."""
    try:
        linear = linearization_of(scenario, response, compares=True)
        require_stable(linear.model)
        if scenario.neuron.signal == "rate" and linear.radius >= 1:
            raise UnstableNetworkError(
                f"The network is unstable: its spectral radius is {linear.radius:.2f}, so that "
                "single neurons' rates grow although the populations' would not."
            )
        return linear, predict_binned(scenario, linear, scenario.lags, scenario.analysis.bin_width)
    except (UnstableNetworkError, TheoryLimitError) as error:
        if isinstance(error, UnstableNetworkError) and not allow_unstable:
            advice = " To simulate it anyway, use --allow-unstable (allow_unstable=True in Python)."
            raise UnstableNetworkError(f"{error}{advice}", error.pole) from None
        message = f"{error} There is no prediction to compare with."
        warnings.warn(message, NestcovWarning, stacklevel=3)
        return None


def _simulate(
    scenario: Scenario, threads: int, stock: bool, may_be_unstable: bool, progress: Progress
) -> tuple[Activity, dict[str, Any]]:
    settings, analysis = scenario.simulation, scenario.analysis
    nest = ranks.start_nest()
    reset_kernel(scenario, threads)
    started = time.perf_counter()
    network = build_network(scenario, stock=stock, progress=progress)
    recorder = Recorder(
        network.populations,
        bin_width=analysis.bin_width,
        start=settings.warmup,
        sample=analysis.sample,
        neurons=[row + 1 for row in analysis.neurons],  # the kernel was empty, and IDs count from 1
        auxiliary=network.auxiliary,
    )
    recorder.reserve(settings.duration)
    # An unstable spiking network can fill the memory within a few slices, warm-up or not.
    may_explode = may_be_unstable and scenario.neuron.signal == "spikes"
    connected = time.perf_counter()

    def after_piece(fraction: float) -> None:
        if may_explode:
            spikes = sum(ranks.gather(nest.local_spike_counter))
            if spikes * 1000 / nest.min_delay / nest.network_size > _HIGHEST_RATE:
                raise DivergenceError(
                    f"The network diverged: by {nest.biological_time:g} ms it fired at over "
                    f"{_HIGHEST_RATE:,.0f} Hz."
                )
        recorder.collect()
        progress("simulating", fraction)

    advance(settings.warmup + settings.duration, after_piece, in_slices=may_explode)
    info = {
        "timing": {"connect_s": connected - started, "simulate_s": time.perf_counter() - connected},
        "simulation": {"stock": stock, "threads": threads, "ranks": ranks.count()},
        "versions": versions() | {"nest": nest.__version__, "nestml": metadata.version("nestml")},
    }
    return replace(recorder.activity(), neurons=analysis.neurons), info
