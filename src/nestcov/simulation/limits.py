"""What a scenario must meet before it is simulated."""

import warnings

import numpy as np

from nestcov.errors import InputError, NestcovWarning
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.simulation.kernel import check_resolution
from nestcov.simulation.neuron_counts import window_of
from nestcov.support import ranks
from nestcov.support.grid import is_on_grid
from nestcov.support.memory import require_memory
from nestcov.support.subgroups import SUBGROUPS

_LONGEST_DELAY_STEPS = 65_535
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
    circuit = circuit_of(scenario)
    is_used = (circuit.delay_std == 0) & ((circuit.indegrees > 0) | (scenario.delays.ndim < 2))
    key, delays = "network.delay", np.unique(circuit.given_delays[is_used])
    if scenario.network.delay_matrix:
        key, delays = "network.delay_matrix, as rounded to steps,", circuit.delay_choices[0]
    for delay in delays:
        _require_on_grid(key, delay, resolution)
        if not 1 <= round(delay / resolution) <= _LONGEST_DELAY_STEPS:
            raise InputError(
                f"{key} = {delay:g} ms cannot be simulated: it must lie between one step "
                f"({resolution:g} ms) and {_LONGEST_DELAY_STEPS:,} steps."
            )


def mention_rounded_delays(scenario: Scenario) -> None:
    circuit = circuit_of(scenario)
    if circuit.synapse_delays is None:
        return
    delays, choices = circuit.delay_choices
    if (moved := np.abs(delays[choices] - circuit.synapse_delays).max(initial=0)) > 1e-6:
        message = (
            f"network.delay_matrix is rounded to steps of {circuit.resolution:g} ms, which moves "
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
            for key in scenario.kind.whole_step_keys
            for value in np.unique(circuit_of(scenario).parameter(key)).tolist()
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
    return 17 if scenario.kind.model_texts(circuit_of(scenario)) else 0


def check_memory(scenario: Scenario, stock: bool, estimate_bytes: float = 0.0) -> None:
    """For this rank's share of the network, and with ``estimate_bytes`` the whole recording."""
    simulation, analysis = scenario.simulation, scenario.analysis
    is_rate, side = scenario.neuron.signal == "rate", "stock" if stock else "ours"
    sizes = scenario.sizes.astype(float) + analysis.auxiliary
    matrix, circuit = scenario.network.matrix, circuit_of(scenario)
    synapses = matrix.sparse.nnz if matrix else float(sizes @ scenario.indegrees.sum(axis=1))
    buffered_steps = 2 * circuit.longest_delay / simulation.resolution
    network = synapses * _BYTES_PER_SYNAPSE[side + ", rates" * is_rate]
    if circuit.has_spread and not stock:
        network += synapses * _bytes_for_spread(scenario)
    network += sizes.sum() * (_BYTES_PER_NEURON[side] + 32 * buffered_steps)
    require_memory(
        network / ranks.count(),
        f"A network of {sizes.sum():,.0f} neurons and {synapses:,.0f} synapses",
        "Use fewer neurons or a smaller p, or more machines with MPI.",
    )
    if estimate_bytes:
        channels = np.minimum(2 * sizes, 2 * SUBGROUPS + analysis.sample).sum() + len(
            analysis.neurons
        )
        recording = simulation.longest / analysis.bin_width * channels * (10 if is_rate else 6)
        recording += estimate_bytes
        if window := window_of(scenario):
            recording += 12 * simulation.longest / window * sizes.sum()
            recording += 40 * sizes.sum() ** 2 * bool(analysis.count_window)
        require_memory(
            network / ranks.count() + recording,
            f"The network with a recording of {simulation.longest:g} ms in bins of "
            f"{analysis.bin_width:g} ms",
            f"Use a shorter {'max_duration' if simulation.precision else 'duration'}, wider bins "
            f"or a smaller max_lag{', or no count_window' * bool(analysis.count_window)}.",
        )
