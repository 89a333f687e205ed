"""Builds a scenario's network in the NEST kernel."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.loader import install_texts
from nestcov.extension.pynest import nest
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.synapses import REACH
from nestcov.models import NestNeurons
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.scenario.weight_matrix import WeightMatrix
from nestcov.simulation.limits import check_delays, check_memory, mention_rounded_delays
from nestcov.simulation.neurons import create, is_generated, of_population, require_signal
from nestcov.simulation.nodes import ids_of
from nestcov.simulation.outside_input import connect_currents, connect_trains, set_own_trains
from nestcov.simulation.synapse_list import matrices_of, read_synapses
from nestcov.support import ranks
from nestcov.support.progress import Progress, as_function, if_watched, shows_progress

_SYNAPSES_PER_CALL = 500_000
"""Python sees Ctrl-C only between calls."""
_MOST_SYNAPSES = 100_000_000
"""Of one model on a thread. NEST's limit is 134 million, so further ones go to copies of it."""


@dataclass(frozen=True)
class Network:
    """The NodeCollections of a built scenario, by population name.

    Example:
        >>> small = {"network.n_excitatory": 200, "simulation.duration": 2000}
        >>> scenario = nestcov.load_scenario("hawkes", small)
        >>> nestcov.build_network(scenario).weight_matrix().shape
        (250, 250)
    """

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
        ids = ids_of(self.neurons)
        return matrices_of(read_synapses(ids).rows, np.ones(len(ids)))[0]


@shows_progress
def build_network(
    scenario: ScenarioLike, *, stock: bool = False, progress: Progress | bool = if_watched
) -> Network:
    """Create and connect the scenario's neurons in the kernel as it is.

    The kernel keeps its resolution, seed and threads; see `reset_kernel`.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        stock: Take NEST's built-in models in place of ours.
        progress: As for `run`.

    Returns:
        The populations, as NodeCollections.

    Example:
        >>> small = {"network.n_excitatory": 200, "simulation.duration": 2000}
        >>> scenario = nestcov.load_scenario("hawkes", small)
        >>> len(nestcov.build_network(scenario).populations["I"])
        50
    """
    progress = as_function(progress)
    scenario = load_scenario(scenario)
    check_delays(scenario, nest.resolution)
    mention_rounded_delays(scenario)
    with ranks.in_unison():
        check_memory(scenario, stock)
    if stock and scenario.network.multapses and scenario.neuron.signal == "binary":
        raise InputError("NEST's own binary neurons decode network.multapses wrongly.")
    circuit = circuit_of(scenario)
    neurons = scenario.kind.in_nest(circuit, stock)
    install_texts(scenario.kind.model_texts(circuit))

    sizes, extra = scenario.sizes, scenario.analysis.auxiliary
    models = [of_population(neurons, a) for a in range(len(sizes))]
    rows = np.repeat(np.arange(len(sizes)), sizes) if circuit.is_random else np.arange(sizes.sum())
    units = np.split(rows, np.cumsum(sizes)[:-1])
    units += [np.full(extra, a) for a in range(len(sizes)) if extra]
    created = [create(model, own) for model, own in zip(models * 2, units, strict=False)]
    for model, nodes in zip(models, created, strict=False):
        require_signal(model.model, int(ids_of(nodes)[0]), scenario.neuron.signal)
    groups, listeners = created[: len(sizes)], created[len(sizes) :]
    network = Network(
        *(dict(zip(scenario.names, each, strict=False)) for each in (groups, listeners))
    )
    synapse = _synapse_model(scenario, stock, nest.network_size / nest.total_num_virtual_procs)

    if scenario.network.matrix:
        calls = _matrix_calls(scenario.network.matrix, circuit, network, neurons)
    else:
        calls = _random_calls(scenario, circuit, groups, listeners, neurons, stock)
    in_use = synapse
    for index, (sources, targets, rule, settings) in enumerate(calls):
        held = max(ranks.gather(nest.GetDefaults(in_use, "num_connections")))
        if held > _MOST_SYNAPSES * nest.local_num_threads:
            in_use = f"{synapse}_{len(nest.synapse_models)}"
            nest.CopyModel(synapse, in_use)
        nest.Connect(sources, targets, rule, settings | {"synapse_model": in_use})
        progress("connecting", (index + 1) / len(calls))
    delay = nest.resolution if circuit.delay_std.any() else _shortest_delay(circuit)
    settings = {"synapse_model": synapse, "delay": delay}
    for model, nodes, own in zip(models * 2, created, units, strict=False):
        if neurons.generators and is_generated(model.model) and not stock:
            set_own_trains(nodes, neurons.generators, own)
        elif neurons.generators:
            connect_trains(nodes, neurons.generators, own, settings)
        if neurons.currents:
            connect_currents(nodes, neurons.currents, own, settings)
    return network


Call = tuple[Any, Any, Any, dict[str, Any]]


def _random_calls(
    scenario: Scenario,
    circuit: Circuit,
    groups: list[Any],
    listeners: list[Any],
    neurons: NestNeurons,
    stock: bool,
) -> list[Call]:
    rule, degrees, indegrees = scenario.network.rule, scenario.degrees, scenario.indegrees
    repeats = scenario.network.multapses
    prefix = "fixed" if stock else "nestcov"  # both rules draw the same network
    calls: list[Call] = []
    receivers = [(*pair, False) for pair in enumerate(groups)]
    receivers += [(*pair, True) for pair in enumerate(listeners)]
    for (a, targets, is_auxiliary), (b, sources) in itertools.product(receivers, enumerate(groups)):
        p = float(scenario.probabilities[a, b])
        spec: dict[str, Any] = {"rule": rule, "allow_autapses": repeats, "allow_multapses": repeats}
        if rule == "pairwise_bernoulli" and repeats:
            spec |= {"rule": "pairwise_poisson", "pairwise_avg_num_conns": p}
        elif rule == "pairwise_bernoulli":
            spec |= {"p": p, "allow_multapses": True}  # NEST insists, though the rule makes none
        elif rule == "fixed_indegree" or is_auxiliary:
            # Any number of auxiliary neurons can have the right in-degree, but not out-degree.
            spec |= {"rule": f"{prefix}_indegree", "indegree": round(indegrees[a, b])}
        else:
            spec |= {"rule": f"{prefix}_outdegree", "outdegree": int(degrees[a, b])}
        weight, width = (
            each[a, b] * neurons.weight_scale[a]
            for each in (circuit.given_weights, circuit.weight_std)
        )
        settings = {
            "weight": _drawn(weight, width, *((0, np.inf) if weight > 0 else (-np.inf, 0))),
            "delay": _drawn(
                circuit.given_delays[a, b], circuit.delay_std[a, b], nest.resolution, np.inf
            ),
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


def _shortest_delay(circuit: Circuit) -> float:
    """A generator with a shorter one would slow the whole simulation."""
    delays = circuit.given_delays if circuit.is_random else circuit.delay_choices[0]
    return float(delays[delays > 0].min(initial=max(delays.max(), nest.resolution)))


def _drawn(mean: float, std: float, low: float, high: float) -> Any:
    if not std:
        return float(mean)
    low, high = max(low, mean - REACH * std), min(high, mean + REACH * std)
    return nest.math.redraw(nest.random.normal(float(mean), float(std)), float(low), float(high))


def _matrix_calls(
    matrix: WeightMatrix, circuit: Circuit, network: Network, neurons: NestNeurons
) -> list[Call]:
    entries, ids = matrix.sparse.tocoo(), ids_of(network.neurons)
    delays, choices = circuit.delay_choices
    calls: list[Call] = []
    for first in range(0, entries.nnz, _SYNAPSES_PER_CALL):
        piece = slice(first, first + _SYNAPSES_PER_CALL)
        targets, sources = entries.row[piece], entries.col[piece]
        settings = {
            "weight": entries.data[piece] * neurons.weight_scale[targets],
            "delay": delays[choices[piece]],
        }
        calls.append((ids[sources], ids[targets], "one_to_one", settings))
    return calls


def _synapse_model(scenario: Scenario, stock: bool, nodes_per_thread: float) -> str:
    if scenario.neuron.signal == "rate":
        return "rate_connection_delayed" if stock else "nestcov_rate_synapse"
    if not stock:
        return "nestcov_synapse"
    return "static_synapse_hpc" if nodes_per_thread < 65_000 else "static_synapse"
