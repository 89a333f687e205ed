"""Builds a scenario's network in the NEST kernel, with NEST's own connection rules."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.extension.loader import install
from nestcov.extension.pynest import nest
from nestcov.mean_field.units import Units
from nestcov.models import Drive, NestNeurons
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import units_of
from nestcov.scenario.weight_matrix import WeightMatrix
from nestcov.simulation.kernel import Progress, ignore_progress
from nestcov.simulation.limits import check_delays, check_memory
from nestcov.support import ranks

_SYNAPSES_PER_CALL = 500_000
"""Python sees Ctrl-C only between calls."""


@dataclass(frozen=True)
class Network:
    """The NodeCollections of a built scenario, by population name."""

    populations: dict[str, Any]
    auxiliary: dict[str, Any]
    """Empty unless analysis.auxiliary asks for them."""

    @property
    def neurons(self) -> Any:
        """All but the auxiliary ones, as one NodeCollection."""
        first, *rest = self.populations.values()
        return sum(rest, first)

    def weight_matrix(self) -> Any:
        """The weights that NEST holds, as a sparse array by [target, source], in NEST's units."""
        neurons = self.neurons
        first, size = neurons[0].global_id, len(neurons)
        connections = nest.GetConnections(neurons, neurons)
        keys = ("weight", "target", "source")
        local = connections.get(keys) if len(connections) else dict.fromkeys(keys, ())
        shares = ranks.gather([np.atleast_1d(local[key]) for key in keys])
        weights, targets, sources = (np.concatenate(column) for column in zip(*shares, strict=True))
        places = targets.astype(int) - first, sources.astype(int) - first
        return scipy.sparse.csr_array((weights, places), shape=(size, size))


def build_network(
    scenario: ScenarioLike, *, stock: bool = False, progress: Progress = ignore_progress
) -> Network:
    """Create and connect the scenario's neurons in the kernel as it is.

    The kernel keeps its resolution, seed and threads; see `nestcov.reset_kernel`. ``stock`` takes
    NEST's built-in models in place of ours.
    """
    scenario = load_scenario(scenario)
    check_delays(scenario, nest.resolution)
    with ranks.in_unison():
        check_memory(scenario, stock)
    units = units_of(scenario)
    neurons = scenario.neuron.in_nest(units, stock)
    install(scenario.neuron.nestml_files)

    sizes, extra = scenario.sizes.tolist(), scenario.analysis.auxiliary
    if scenario.network.matrix:
        everything = create(neurons, slice(None), sum(sizes))
        groups = [
            everything[end - n : end]
            for n, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)
        ]
    else:
        groups = [create(neurons, unit, size) for unit, size in enumerate(sizes)]
    listeners = [create(neurons, unit, extra) for unit in range(len(sizes)) if extra]
    network = Network(
        *(dict(zip(scenario.names, each, strict=False)) for each in (groups, listeners))
    )
    synapse = _synapse_model(scenario, stock, nest.network_size / nest.total_num_virtual_procs)

    if scenario.network.matrix:
        calls = _matrix_calls(scenario.network.matrix, units, network, neurons)
    else:
        calls = _random_calls(scenario, groups, listeners, neurons)
    for index, (sources, targets, rule, settings) in enumerate(calls):
        nest.Connect(sources, targets, rule, settings | {"synapse_model": synapse})
        progress("connecting", (index + 1) / len(calls))
    if neurons.generators:
        driven = list(network.neurons) if scenario.network.matrix else groups
        for unit, nodes in (*enumerate(driven), *enumerate(listeners)):
            _connect_generators(nodes, neurons.generators, unit, scenario.delays.min(), synapse)
    return network


def create(neurons: NestNeurons, units: int | slice, size: int) -> Any:
    """Neurons with the parameters of one unit, or one for each unit of a slice."""
    parameters = {
        key: value[units].tolist() if isinstance(value, np.ndarray) else value
        for key, value in neurons.parameters.items()
    }
    if isinstance(units, int):
        return nest.Create(neurons.model, size, parameters)
    by_neuron = [
        {key: value[n] if isinstance(value, list) else value for key, value in parameters.items()}
        for n in range(size)
    ]
    return nest.Create(neurons.model, size, by_neuron)


Call = tuple[Any, Any, Any, dict[str, Any]]


def _random_calls(
    scenario: Scenario, groups: list[Any], listeners: list[Any], neurons: NestNeurons
) -> list[Call]:
    rule, degrees, indegrees = scenario.network.rule, scenario.degrees, scenario.indegrees
    calls: list[Call] = []
    receivers = [(*pair, False) for pair in enumerate(groups)]
    receivers += [(*pair, True) for pair in enumerate(listeners)]
    for (a, targets, is_auxiliary), (b, sources) in itertools.product(receivers, enumerate(groups)):
        p = float(scenario.probabilities[a, b])
        spec: dict[str, Any] = {"rule": rule, "allow_autapses": False, "allow_multapses": False}
        if rule == "pairwise_bernoulli":
            spec |= {"p": p, "allow_multapses": True}  # NEST insists, though the rule makes none
        elif rule == "fixed_indegree" or is_auxiliary:
            # Any number of auxiliary neurons can have the right in-degree, but not out-degree.
            spec |= {"rule": "fixed_indegree", "indegree": round(indegrees[a, b])}
        else:
            spec["outdegree"] = int(degrees[a, b])
        settings = {
            "weight": float(scenario.weights[a, b] * neurons.weight_scale[a]),
            "delay": float(scenario.delays[b]),
        }
        if indegrees[a, b] == 0:
            continue
        split = sources if "outdegree" in spec else targets
        step = max(
            1, int(_SYNAPSES_PER_CALL * len(split) / max(p * len(sources) * len(targets), 1))
        )
        for first in range(0, len(split), step):
            piece = split[first : min(first + step, len(split))]
            ends = (piece, targets) if "outdegree" in spec else (sources, piece)
            calls.append((*ends, spec, settings))
    return calls


def _matrix_calls(
    matrix: WeightMatrix, units: Units, network: Network, neurons: NestNeurons
) -> list[Call]:
    entries, ids = matrix.sparse.tocoo(), np.array(network.neurons.tolist())
    delays = units.spread(units.population_delays)
    calls: list[Call] = []
    for first in range(0, entries.nnz, _SYNAPSES_PER_CALL):
        piece = slice(first, first + _SYNAPSES_PER_CALL)
        targets, sources = entries.row[piece], entries.col[piece]
        settings = {
            "weight": entries.data[piece] * neurons.weight_scale[targets],
            "delay": delays[sources],
        }
        calls.append((ids[sources], ids[targets], "one_to_one", settings))
    return calls


def _connect_generators(nodes: Any, drive: Drive, unit: int, delay: float, synapse: str) -> None:
    for weight, rate in zip(drive.weights[unit].tolist(), drive.rates[unit].tolist(), strict=True):
        generator = nest.Create("poisson_generator", params={"rate": rate})
        settings = {"synapse_model": synapse, "weight": weight, "delay": float(delay)}
        nest.Connect(generator, nodes, syn_spec=settings)


def _synapse_model(scenario: Scenario, stock: bool, nodes_per_thread: float) -> str:
    if scenario.neuron.signal == "rate":
        return "rate_connection_delayed" if stock else "nestcov_rate_synapse"
    if not stock:
        return "nestcov_synapse"
    return "static_synapse_hpc" if nodes_per_thread < 65_000 else "static_synapse"
