"""The main job: simulate a scenario, estimate its covariances, and compare them with theory."""

import warnings
from dataclasses import replace

from nestcov.errors import NestcovWarning, TheoryLimitError, UnstableNetworkError
from nestcov.estimation.estimators import estimate, estimate_bytes, require_long_enough
from nestcov.extension.pynest import join_ranks
from nestcov.linear.covariances import Covariances
from nestcov.linear.stability import require_stable
from nestcov.mean_field.measured import MEASURED, MeasuredResponse
from nestcov.mean_field.working_point import Linearization
from nestcov.results.result import Result
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.simulation.kernel import (
    Progress,
    borrowed_kernel,
    check_threads,
    ignore_progress,
)
from nestcov.simulation.limits import check_memory, check_times
from nestcov.simulation.trial import simulate
from nestcov.support import ranks
from nestcov.support.grid import steps_in
from nestcov.theory.linearization import linearization_name, linearization_of
from nestcov.theory.prediction import predict_binned
from nestcov.workflows.analysis import judged, versions
from nestcov.workflows.response import measure_response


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
    analysis = scenario.analysis
    bins = steps_in(scenario.simulation.duration, analysis.bin_width)
    require_long_enough(bins, analysis.bin_width, analysis.max_lag)
    join_ranks()
    with ranks.in_unison():
        needed = estimate_bytes(len(scenario.sizes), len(analysis.neurons), len(scenario.lags))
        check_memory(scenario, stock, needed)

    response = None
    if linearization_name(scenario, "run") == MEASURED:
        response = measure_response(scenario, threads=threads, progress=progress)
    prediction = _predict(scenario, response, allow_unstable)
    with borrowed_kernel():
        activity, info = simulate(scenario, threads, stock, prediction is None, progress)
    info["versions"] = versions() | info["versions"]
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
        linear = linearization_of(scenario, response, "run")
        require_stable(linear.model)
        scenario.neuron.require_stable_neurons(linear)
        return linear, predict_binned(scenario, linear, scenario.lags, scenario.analysis.bin_width)
    except (UnstableNetworkError, TheoryLimitError) as error:
        if isinstance(error, UnstableNetworkError) and not allow_unstable:
            advice = " To simulate it anyway, use --allow-unstable (allow_unstable=True in Python)."
            raise UnstableNetworkError(f"{error}{advice}", error.pole) from None
        message = f"{error} There is no prediction to compare with."
        warnings.warn(message, NestcovWarning, stacklevel=3)
        return None
