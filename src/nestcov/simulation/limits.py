"""What a scenario must meet before it is simulated."""

import warnings

import numpy as np

from nestcov.errors import InputError, NestcovWarning
from nestcov.networks import ExplicitNetwork, RandomNetwork
from nestcov.scenario import Scenario
from nestcov.scenario.networks import network_of
from nestcov.simulation.kernel import check_resolution
from nestcov.support import ranks
from nestcov.support.grid import is_on_grid, steps_in
from nestcov.support.memory import require_memory
from nestcov.support.subgroups import SUBGROUPS

_MAX_DELAY_STEPS = 2**21 - 1
"""NEST's own limit."""
_MIN_WINDOWS, _MAX_WINDOWS = 32, 512
# Measured peaks, with NEST's own tables; see docs/performance.md.
_BYTES_PER_SYNAPSE = {"ours": 27, "ours, rates": 38, "stock": 28, "stock, rates": 52}
_BYTES_PER_NEURON = {"ours": 4_000, "stock": 40_000}


def _require_on_grid(key: str, value: float, resolution: float) -> None:
    if not is_on_grid(value, resolution):
        raise InputError(
            f"{key} = {value:.12g} ms is off the grid: it must be a multiple of the resolution, "
            f"{resolution:g} ms."
        )


def check_delays(scenario: Scenario, resolution: float) -> None:
    network = network_of(scenario)
    key, delays = "network.delay", np.unique(network.given_delays)
    if isinstance(network, RandomNetwork):
        is_used = (network.delay_std == 0) & ((network.indegrees > 0) | (scenario.delays.ndim < 2))
        delays = np.unique(network.given_delays[is_used])
    elif isinstance(network, ExplicitNetwork) and scenario.network.delay_matrix:
        key, delays = "network.delay_matrix, as rounded to steps,", network.delay_choices[0]
    for delay in delays:
        _require_on_grid(key, delay, resolution)
        if not 1 <= round(delay / resolution) <= _MAX_DELAY_STEPS:
            raise InputError(
                f"{key} = {delay:g} ms cannot be simulated: it must lie between one step "
                f"({resolution:g} ms) and {_MAX_DELAY_STEPS:,} steps."
            )


def mention_rounded_delays(scenario: Scenario) -> None:
    network = network_of(scenario)
    if not isinstance(network, ExplicitNetwork) or network.synapse_delays is None:
        return
    delays, choices = network.delay_choices
    if (moved := np.abs(delays[choices] - network.synapse_delays).max(initial=0)) > 1e-6:
        message = (
            f"network.delay_matrix is rounded to steps of {network.resolution:g} ms, which moves "
            f"a delay by up to {moved:.2g} ms."
        )
        warnings.warn(message, NestcovWarning, stacklevel=3)


def check_times(scenario: Scenario) -> None:
    simulation, analysis = scenario.simulation, scenario.analysis
    check_resolution(simulation.resolution)
    check_delays(scenario, simulation.resolution)
    times = [
        ("simulation.duration", simulation.duration),
        ("simulation.max_duration", simulation.longest),
        ("simulation.warmup", simulation.warmup),
        ("analysis.bin_width", analysis.bin_width),
        ("analysis.count_window", analysis.count_window or 0.0),
        *(
            (f"neuron.{key}", value)
            for key in scenario.shared_neuron.whole_step_keys
            for value in np.unique(network_of(scenario).parameter(key)).tolist()
        ),
    ]
    if 2 * (analysis.count_window or 0) > simulation.duration:
        raise InputError("simulation.duration must hold at least two of analysis.count_window.")
    for key, value in times:
        _require_on_grid(key, value, simulation.resolution)


def _bytes_for_spread(scenario: Scenario) -> int:
    """Spread synapses are copied, unless they end on spiking neurons that only sum their weights.

    A neuron from a file may count its spikes too, which is known only once it is translated.
    """
    if scenario.neuron.signal != "spikes":
        return 13
    return 17 if any(each.source for each in scenario.neurons) else 0


def neuron_window_of(scenario: Scenario) -> float | None:
    """The window in ms in which each neuron is recorded. None if the scenario needs none."""
    analysis = scenario.analysis
    if analysis.count_window or not scenario.is_drawn:
        return analysis.count_window
    bins = steps_in(scenario.simulation.duration, analysis.bin_width)
    dividing = (n for n in range(_MIN_WINDOWS, _MAX_WINDOWS) if bins % n == 0)
    return analysis.bin_width * max(bins // next(dividing, _MAX_WINDOWS), 1)


def check_memory(scenario: Scenario, stock: bool, estimate_bytes: float = 0.0) -> None:
    """Requires memory for this rank's share of the network, and with ``estimate_bytes`` the
    recording."""
    simulation, analysis = scenario.simulation, scenario.analysis
    is_rate, side = scenario.neuron.signal == "rate", "stock" if stock else "ours"
    sizes = scenario.sizes.astype(float) + analysis.auxiliary
    matrix, network = scenario.network.matrix, network_of(scenario)
    synapses = matrix.sparse.nnz if matrix else float(sizes @ scenario.indegrees.sum(axis=1))
    buffered_steps = 2 * network.longest_delay / simulation.resolution
    needed = synapses * _BYTES_PER_SYNAPSE[f"{side}, rates" if is_rate else side]
    if network.has_spread and not stock:
        needed += synapses * _bytes_for_spread(scenario)
    needed += sizes.sum() * (_BYTES_PER_NEURON[side] + 32 * buffered_steps)
    require_memory(
        needed / ranks.count(),
        f"A network of {sizes.sum():,.0f} neurons and {synapses:,.0f} synapses",
        "Use fewer neurons or a smaller p, or more machines with MPI.",
    )
    if estimate_bytes:
        channels = np.minimum(2 * sizes, 2 * SUBGROUPS + analysis.sample).sum() + len(
            analysis.neurons
        )
        recording = simulation.longest / analysis.bin_width * channels * (10 if is_rate else 6)
        recording += estimate_bytes
        if window := neuron_window_of(scenario):
            recording += 12 * simulation.longest / window * sizes.sum()
            recording += 40 * sizes.sum() ** 2 * bool(analysis.count_window)
        more = ", or no count_window" if analysis.count_window else ""
        require_memory(
            needed / ranks.count() + recording,
            f"The network with a recording of {simulation.longest:g} ms in bins of "
            f"{analysis.bin_width:g} ms",
            f"Use a shorter {'max_duration' if simulation.precision else 'duration'}, wider bins "
            f"or a smaller max_lag{more}.",
        )
