"""A random network that is as like the drawn one as can be, and that has a theory of its own.

Beside its populations it has test populations, which send nothing back. Each has the input of some
of the drawn network's neurons, and so tells how they fire and respond.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nestcov.errors import TheoryLimitError
from nestcov.networks import ExplicitNetwork
from nestcov.networks.distributions import REACH
from nestcov.scenario import Scenario, load_scenario
from nestcov.support.arrays import Floats, Integers
from nestcov.support.defaults import MAX_POPULATIONS
from nestcov.theory.neuron_level.patterns import FEW_NEURONS

_WIDE_SPREAD = 0.3
"""Weights whose standard deviation is more than this share of their mean make two sources."""
_TEST_NEURONS = 200
_LEAST_OF_USUAL, _LEAST_OF_OWN = 0.3, 0.02
"""Both of Σ J² m."""
_LONGEST_SPREAD_DELAY = 1900
"""In steps."""
_SIGNS = "excitatory", "inhibitory"


@dataclass(frozen=True, eq=False)
class ReferencePopulation:
    """A population of the reference."""

    members: Integers
    """The drawn neurons whose mean input it has."""
    parameters: Floats
    """Its values of the neurons' own parameters."""
    indegrees: Floats
    weights: Floats
    """Both by source."""


class Reference:
    """The reference network. Its first populations are the sources. Each stands for the synapses of
    one sign from one class, or for the weak or the strong ones among them."""

    def __init__(self, scenario: Scenario, network: ExplicitNetwork, patterns: Floats) -> None:
        self._scenario, self._network = scenario, network
        self.drive = network.neuron.drive_of(network)
        own = np.nan_to_num(list(network.own_parameters.values()))
        self.parameters = np.reshape(own, (-1, network.size)).T
        """By [neuron, parameter]."""
        classes, weights = network.classes, network.synapse_weights
        kinds = 2 * classes[network.sources] + (weights < 0)
        sums = [np.bincount(kinds, np.abs(weights) ** order) + 1e-100 for order in (0, 1, 2)]
        is_wide = sums[2] * sums[0] > (1 + _WIDE_SPREAD**2) * sums[1] ** 2
        keys = 2 * kinds + (np.abs(weights) > np.where(is_wide, sums[2] / sums[1], np.inf)[kinds])
        counts = np.bincount(keys, minlength=4 * (classes.max() + 1)).reshape(-1, 2, 2)
        is_used = counts > 0
        is_used[:, 0, 0] |= ~is_used.any(axis=(1, 2))
        self._source_of = (np.cumsum(is_used) - 1)[keys]
        self.source_classes, signs, strengths = np.nonzero(is_used)
        shares = ((counts + 1e-9) / (counts + 1e-9).sum(axis=2, keepdims=True))[is_used]
        self._require_room(len(shares))

        members = [np.flatnonzero(classes == each) for each in self.source_classes]
        self._sizes: Floats = np.full(len(members), np.inf)
        first, second = self.input_sums(np.ones(network.size))
        self.sources = [
            self._node(
                each, first[each].mean(axis=0), second[each].mean(axis=0), np.ones(len(shares))
            )
            for each in members
        ]
        # A neuron of the reference has no synapse onto itself, and none twice.
        shares *= _dilution(network, patterns)[self.source_classes]
        self._sizes = np.maximum(
            np.ceil(shares * [len(each) for each in members] - 1e-6),
            np.max([each.indegrees for each in self.sources], axis=0) + 1,
        )
        self._names = self._source_names(signs, strengths)
        self._delays = self._source_delays()

    @staticmethod
    def _require_room(count: int) -> None:
        if count > MAX_POPULATIONS:
            raise TheoryLimitError(
                f"This drawn network has {count} kinds of neuron and synapse to tabulate, and the "
                f"theory takes {MAX_POPULATIONS}. Use fewer populations."
            )

    def _population_of(self, node: ReferencePopulation) -> int:
        return int(self._network.population_of[node.members[0]])

    def _source_names(self, signs: Integers, strengths: Integers) -> list[str]:
        names = [self._scenario.names[self._population_of(each)] for each in self.sources]
        return [
            name
            if names.count(name) == 1
            else f"{name[:14]} ({n}: {'strong ' if strength else ''}{_SIGNS[sign]})"
            for n, (name, sign, strength) in enumerate(zip(names, signs, strengths, strict=True))
        ]

    def _source_delays(self) -> dict[str, list[float]]:
        network, count = self._network, len(self.sources)
        delays, choices = network.delay_choices
        steps = delays[choices] / network.resolution
        sums = [np.bincount(self._source_of, steps**order, count) for order in (0, 1, 2)]
        mean = sums[1] / np.maximum(sums[0], 1)
        std = np.sqrt(np.maximum(sums[2] / np.maximum(sums[0], 1) - mean**2, 0))
        std = np.clip((_LONGEST_SPREAD_DELAY - mean) / REACH, 0, std) * (std > 0.5)
        whole = np.maximum(np.round(mean), 1)
        return {
            "delay": np.round(network.resolution * whole, 9).tolist(),
            "delay_std": np.round(network.resolution * std, 3).tolist(),
        }

    def input_sums(self, activity: Floats) -> Floats:
        """Σ J m and Σ J² m, by [order, neuron, source]."""
        network, count = self._network, len(self.source_classes)
        places = network.at_targets(np.arange(network.size) * count) + self._source_of
        first = network.synapse_weights * activity[network.sources]
        both = first, first * network.synapse_weights
        return np.reshape(
            [np.bincount(places, each, network.size * count) for each in both], (2, -1, count)
        )

    def test_population(
        self, members: Integers, among: Integers, sums: Floats, rates: Floats
    ) -> ReferencePopulation:
        """A test population with the `input_sums` of some neurons, whose sources fire at ``rates``.

        A response shows only where there is input. So from each source it gets at least a share of
        what they get on average, and of its own whole input. A source that few of them have is
        left out, unless it is the first of its sign: it would carry the population far from them
        all.
        """
        own, usual = sums[:, members].mean(axis=1), sums[:, among].mean(axis=1)
        weight = usual[1] / np.where(usual[0], usual[0], 1)
        least = np.maximum(_LEAST_OF_USUAL * usual[1], _LEAST_OF_OWN * own[1].sum())
        of_one_synapse = weight**2 * rates
        is_used = (weight != 0) & (usual[1] >= _LEAST_OF_USUAL * of_one_synapse)
        for sign in (1, -1):
            if (sums_of_sign := np.maximum(sign * usual[0], 0)).any():
                is_used[sums_of_sign.argmax()] = True
        added = np.maximum(np.maximum(least, of_one_synapse) - own[1], 0)
        first, second = is_used * (own + np.array([added / np.where(weight, weight, 1), added]))
        return self._node(members, first, second, rates)

    def _node(
        self, members: Integers, first: Floats, second: Floats, rates: Floats
    ) -> ReferencePopulation:
        typical, total = second / np.where(first, first, 1), first / np.maximum(rates, 1e-6)
        wanted = total / np.where(typical, typical, 1)
        indegrees = np.clip(np.round(wanted), wanted > 0.01, self._sizes)
        weights = typical * np.minimum(wanted / np.maximum(indegrees, 1), 2) * (indegrees > 0)
        return ReferencePopulation(
            members, self.parameters[members].mean(axis=0), indegrees, _rounded(weights)
        )

    def drive_of(self, node: ReferencePopulation) -> tuple[Floats, Floats]:
        """The weights and the rates."""
        weights, rates = self.drive.weights[node.members], self.drive.rates[node.members]
        # One train with the mean and the variance of the members' own, on average.
        first, second = ((rates * weights**order).mean(axis=0) for order in (1, 2))
        weight = np.where(first, second / np.where(first, first, 1), weights[0])
        return _rounded(weight), _rounded(first / np.where(weight, weight, 1))

    def scenario(self, test_populations: list[ReferencePopulation], tolerance: float) -> Scenario:
        """``tolerance`` decides how long a response is measured for."""
        scenario, nodes = self._scenario, self.sources + test_populations
        self._require_room(len(nodes))
        names = self._names + [
            f"{scenario.names[self._population_of(each)][:25]} (test {n})"
            for n, each in enumerate(test_populations)
        ]
        sizes = [*self._sizes.astype(int).tolist(), *[_TEST_NEURONS] * len(test_populations)]
        padding = (0, 0), (0, len(test_populations))
        table_of_network = {
            "indegree": np.pad([each.indegrees for each in nodes], padding),
            "weight": np.pad([each.weights for each in nodes], padding),
            **{key: each + each[:1] * len(test_populations) for key, each in self._delays.items()},
        }
        kept = scenario.analysis.model_dump(include={"bin_width", "max_lag", "window"})
        return load_scenario(
            {
                "network": table_of_network,
                "neuron": scenario.shared_neuron.model_dump(exclude={"parameters"}),
                "populations": list(map(self._population, nodes, names, sizes)),
                "simulation": scenario.simulation.model_dump(include={"resolution", "seed"}),
                "analysis": kept | {"tolerance": tolerance},
            }
        )

    def _population(self, node: ReferencePopulation, name: str, size: int) -> dict[str, Any]:
        network, index = self._network, self._population_of(node)
        if index in network.external:
            return {"name": name, "size": size, "activity": network.external[index]}
        table = network.neurons[index]
        own = zip(network.own_parameters.items(), _rounded(node.parameters).tolist(), strict=True)
        values = {key: value for (key, given), value in own if not np.isnan(given[node.members[0]])}
        keys = table.keys_for_values(values) | table.keys_for_drive(*self.drive_of(node))
        return {"name": name, "size": size, "neuron": table.model_dump() | keys}


def _dilution(network: ExplicitNetwork, patterns: Floats) -> Floats:
    """The input that a class's mean carries, over the input that all its patterns carry, by class.

    On a ring, say, neighbours share more of their sources than in a random network of that size.
    The reference is made smaller by this factor, and so shares as many.
    """
    classes = network.classes
    if network.size <= FEW_NEURONS:
        return np.ones(classes.max() + 1)
    carried = np.sum((network.matrix(network.synapse_weights) @ patterns) ** 2, axis=0) + 1e-100
    of_all = np.bincount(classes[np.abs(patterns).argmax(axis=0)], carried)
    return np.asarray(carried[: len(of_all)] / of_all)


def _rounded(values: Floats) -> Floats:
    """The values to seven digits, so that equal inputs are equal whatever the order of a sum."""
    return np.array([float(f"{value:.7g}") for value in values])
