"""The working point of each integrate-and-fire or NESTML neuron, from tables of their response.

The average network gives each class one node. With it the drawn network's means are solved, which
shows where its neurons lie, and so where further nodes belong.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from nestcov.networks import HZ_TIMES_MS, ExplicitNetwork, RandomNetwork
from nestcov.networks.explicit import ALIKE
from nestcov.scenario import Scenario
from nestcov.support.arrays import Complexes, Floats, Integers
from nestcov.support.defaults import MAX_POPULATIONS
from nestcov.theory.neuron_level.means import Relaxation, Settled
from nestcov.theory.neuron_level.model import NeuronLevelModel
from nestcov.theory.neuron_level.reference import Reference, ReferencePopulation
from nestcov.theory.neuron_level.table import (
    CURVED_NODES,
    TERMS,
    ResponseTable,
    Solved,
    drive_features,
    level_of,
    terms_of,
)
from nestcov.theory.population.linearization import Linearization

Solver = Callable[[Scenario], tuple[RandomNetwork, Linearization]]
"""The theory of a random network."""
_ROUGH_TOLERANCE = 1.0
_MAX_NODES = 5
_NODE_SPACING = 0.8
"""Of the level y."""
_LOWEST_NODE = 0.5
"""In Hz. A response at a lower rate takes too long to measure."""
_MAX_ROUNDS = 3
_LARGEST_OVERHANG = 0.05
_LAGS_PER_TIME_SCALE = 16
"""Both theories of the reference keep their curves for about so many of its longest time scale."""


@dataclass(frozen=True, eq=False)
class Tabulated:
    settled: Settled
    average: Solved
    """The reference without the nodes that span the neurons."""
    solved: Solved
    model_for: Callable[[Solved], NeuronLevelModel]
    """At the same input, for that theory of the reference or another measurement of it."""


class _Neurons:
    """The neurons of the explicit network, each with its place in a table."""

    def __init__(self, network: ExplicitNetwork, patterns: Floats, reference: Reference) -> None:
        self._network, self._patterns, self._reference = network, patterns, reference
        self.terms = terms_of(network.synapse_weights)
        self._matrices = [network.matrix(term) for term in self.terms]
        self._of_drive = drive_features(reference.drive.weights, reference.drive.rates)
        self.tables: list[tuple[Integers, ResponseTable]] = []
        """With their neurons."""

    def features(self, rates: Floats) -> Floats:
        summed = np.column_stack([matrix @ rates for matrix in self._matrices]) + self._of_drive
        return np.hstack([summed, self._reference.parameters])

    def transfer(self, sources: Floats) -> tuple[Floats, Sequence[Floats]]:
        features, rates = self.features(sources), self._network.external_activity.copy()
        slopes = np.zeros((TERMS, len(rates)))
        for members, table in self.tables:
            rates[members], slopes[:, members] = table.rates(features[members])
        return rates, list(slopes)

    def model(self, mean: Floats, solved: Solved) -> NeuronLevelModel:
        features, size = self.features(mean), len(mean)
        tables = [(members, table.with_theory(solved)) for members, table in self.tables]

        def response(omega: Floats) -> Complexes:
            found = np.zeros((TERMS, len(omega), size), complex)
            for members, table in tables:
                found[..., members] = table.response(features[members], omega)
            return found

        rates = mean.copy()
        for members, table in tables:
            rates[members] = table.rates(features[members])[0]

        def noise(omega: Floats) -> Floats:
            found = np.tile(HZ_TIMES_MS * rates, (len(omega), 1))
            for members, table in tables:
                found[:, members] = table.noise(features[members], omega)
            return found

        def curvature(omega: Floats) -> Floats:
            found = np.zeros((len(omega), size))
            for members, table in tables:
                found[:, members] = table.curvature(features[members], omega)
            return found

        model = solved.linear.model
        slowest = max(model.memory / _LAGS_PER_TIME_SCALE, model.tau.max())
        return NeuronLevelModel(
            *(self._network, self._patterns, self.terms, response, noise),
            delta_weight=HZ_TIMES_MS * rates,
            mean=rates,
            fastest=float(model.tau.min()),
            slowest=float(slowest),
            curvature=curvature,
        )


def solve(
    scenario: Scenario,
    network: ExplicitNetwork,
    patterns: Floats,
    positions: Floats | None,
    solver: Solver,
) -> Tabulated:
    reference = Reference(scenario, network, patterns)
    neurons = _Neurons(network, patterns, reference)

    def solved_with(test_populations: list[ReferencePopulation], tolerance: float) -> Solved:
        theory = solver(reference.scenario(test_populations, tolerance))
        return Solved(reference, reference.sources + test_populations, *theory)

    centres = _centres(reference, network)
    variants = {n: _variants(reference, reference.sources[n]) for n in centres}
    test_populations = [node for own in variants.values() for node in own.values()]
    average = solved = solved_with(test_populations, _ROUGH_TOLERANCE)
    neurons.tables = _first_tables(average, network, variants)
    start = network.external_activity.copy()
    for n in centres:
        start[reference.sources[n].members] = average.source_rates[n]
    relax = Relaxation(network, patterns, neurons.terms)
    settled = relax.from_even_state(neurons.transfer, start, positions)

    room = max((MAX_POPULATIONS - len(reference.sources)) // len(neurons.tables), 1)
    for _ in range(_MAX_ROUNDS):
        features, sums = neurons.features(settled.mean), reference.input_sums(settled.mean)
        spans = [
            [
                reference.test_population(members[chosen], members, sums, solved.source_rates)
                for chosen in _spanning(table, features[members], min(room, _MAX_NODES))
            ]
            for members, table in neurons.tables
        ]
        if patterns.shape[1] > network.classes.max() + 1 and room >= CURVED_NODES:
            spans = [
                _widened(span, table, solved.source_rates)
                for span, (_, table) in zip(spans, neurons.tables, strict=True)
            ]
        # The noise of the nodes averages out over the neurons between them.
        tolerance = _wanted_tolerance(scenario) * np.sqrt(min(map(len, spans)))
        solved = solved_with([node for span in spans for node in span], tolerance)
        neurons.tables = [
            (
                members,
                ResponseTable(
                    solved, list(map(solved.nodes.index, span)), old.direction, old.scale
                ),
            )
            for (members, old), span in zip(neurons.tables, spans, strict=True)
        ]
        settled = relax.from_even_state(neurons.transfer, settled.mean, positions)
        if _overhang(neurons, settled.mean) < _LARGEST_OVERHANG:
            break
    return Tabulated(settled, average, solved, lambda each: neurons.model(settled.mean, each))


def _wanted_tolerance(scenario: Scenario) -> float:
    return min(scenario.analysis.tolerance, 2 * (scenario.simulation.precision or np.inf))


def _centres(reference: Reference, network: ExplicitNetwork) -> list[int]:
    """The first source of each class that is not external."""
    firsts = np.unique(reference.source_classes, return_index=True)[1].tolist()
    return [n for n in firsts if not network.is_external[reference.sources[n].members[0]]]


def _variants(reference: Reference, centre: ReferencePopulation) -> dict[int, ReferencePopulation]:
    """The centre's node with one parameter raised, for each parameter that differs among its
    neurons."""
    found = {}
    for index, values in enumerate(reference.parameters[centre.members].T):
        if np.ptp(values) > 1e-9 * np.abs(values).max():
            moved = centre.parameters.copy()
            moved[index] += 0.5 * (values[values > values.mean()].mean() - values.mean())
            found[index] = replace(centre, parameters=moved)
    return found


def _first_tables(
    average: Solved, network: ExplicitNetwork, variants: dict[int, dict[int, ReferencePopulation]]
) -> list[tuple[Integers, ResponseTable]]:
    """The first tables, which have one node each."""
    rates = np.maximum(average.linear.mean, 1e-12)
    found: dict[int, tuple[Integers, ResponseTable]] = {}

    def is_like(first: int, second: int) -> bool:
        members = (average.nodes[n].members[0] for n in (first, second))
        tables = [network.neurons[network.population_of[each]] for each in members]
        is_near = np.allclose(average.features(first), average.features(second), ALIKE, 0)
        return (
            tables[0] == tables[1] and is_near and variants[first].keys() == variants[second].keys()
        )

    for n, own in variants.items():
        centre, level = average.nodes[n], level_of(np.ones(1))[0]
        if (like := next((each for each in found if is_like(each, n)), None)) is not None:
            found[like] = np.append(found[like][0], centre.members), found[like][1]
            continue
        slopes = average.responses([n], np.zeros(1))[:, 0, 0].real / (rates[n] * expit(level))
        direction = np.append(_straightened(slopes, average, centre), 0 * centre.parameters)
        for index, node in own.items():
            moved = level_of(rates[[average.nodes.index(node)]] / rates[n])[0] - level
            direction[TERMS + index] = moved / (node.parameters - centre.parameters)[index]
        found[n] = centre.members, ResponseTable(average, [n], direction, rates[n])
    return list(found.values())


def _straightened(slopes: Floats, average: Solved, node: ReferencePopulation) -> Floats:
    """The slopes with the same effect of the node's own input, and with none of J².

    A rough measurement hardly tells J² from J, and its noise would put hubs in the wrong order.
    """
    summed = drive_features(node.weights, node.indegrees * average.source_rates)
    found = np.zeros(TERMS)
    found[::2] = slopes[::2] + slopes[1::2] * summed[1::2] / np.where(summed[::2], summed[::2], 1)
    return found


def _spanning(table: ResponseTable, features: Floats, most: int) -> list[Integers]:
    """Sets of neurons at evenly spaced places along the table."""
    places, levels = features @ table.direction, table.level(features)
    # A rate that falls in a straight line from the lowest node must stay above zero.
    lowest = table.levels.min()
    floor = lowest - 0.85 * np.logaddexp(0, lowest) / expit(lowest)
    floor = max(floor, min(level_of(np.array(_LOWEST_NODE / table.scale)), lowest))
    usable = np.flatnonzero(levels >= min(floor, levels.max()))
    order = usable[np.argsort(places[usable])]
    emphasis = np.cumsum(1 + np.logaddexp(0, levels[order]))
    low, high = places[order[np.searchsorted(emphasis, np.array([0.03, 0.98]) * emphasis[-1])]]
    if (count := min(int((high - low) / _NODE_SPACING + 1.7), most)) == 1:
        return [usable]
    near = max(len(usable) // 25, 1)
    sets = [np.argsort(np.abs(places[usable] - at))[:near] for at in np.linspace(low, high, count)]
    return [usable[list(each)] for each in dict.fromkeys(tuple(sorted(each)) for each in sets)]


def _widened(
    span: list[ReferencePopulation], table: ResponseTable, rates: Floats
) -> list[ReferencePopulation]:
    """The nodes that a curvature needs, with more and with less weight from the strongest
    source."""
    if len(span) >= CURVED_NODES:
        return span
    node = span[0]
    effects = table.direction[:TERMS] @ terms_of(node.weights) * node.indegrees * rates
    is_strongest = np.arange(len(effects)) == np.abs(effects).argmax()
    change = min(_NODE_SPACING / (np.abs(effects).max() + 1e-100), 0.5) * is_strongest
    return [replace(node, weights=node.weights * (1 + side * change)) for side in (-1, 0, 1)]


def _overhang(neurons: _Neurons, mean: Floats) -> float:
    """The neurons' distance beyond the nodes: the squared level, weighted by their rates."""
    features, total = neurons.features(mean), 0.0
    for members, table in neurons.tables:
        beyond = table.level(features[members]) - table.shares(features[members]) @ table.levels
        places = features[members] @ table.direction
        is_outside = (places < table.places[0]) | (places > table.places[-1])
        relative = beyond / np.maximum(mean[members] / table.scale, 1)
        total += mean[members] @ np.minimum(relative**2 * is_outside, 1)
    return total / (mean.sum() + 1e-100)
