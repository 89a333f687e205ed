"""From sampled connections to the table [network], or to the reason why there is none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.stats

from nestcov.errors import InputError
from nestcov.extension.pynest import nest
from nestcov.simulation.from_kernel.connections import Connections, Members
from nestcov.simulation.from_kernel.distributions import delay_parameters, weight_parameters
from nestcov.support.arrays import Floats, Integers

_FALSE_ALARM = 1e-7
_MOST_COMPARED = 400
"""Neurons whose shared sources are counted."""
_RULES = "fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"


@dataclass(frozen=True, eq=False)
class _Projection:
    target: int
    source: int
    label: str
    inputs: Integers
    """Its places among the sampled connections."""
    counts: Any
    """Of synapses, by [sampled target, source], sparse."""

    @property
    def indegrees(self) -> Floats:
        return self.counts.sum(axis=1)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"No scenario describes the projection {self.label}: {cause}.")


def network_table(members: Members, sample: Connections, scales: Floats) -> dict[str, Any]:
    """``scales`` turn NEST's weights into the scenario's, by target."""
    shape = (len(members.names),) * 2
    projections = [_projection(members, sample, *pair) for pair in np.ndindex(shape)]
    projections = [each for each in projections if len(each.inputs)]
    multapses = _has_multapses(projections)
    for each in projections:
        _require_unstructured(each)
    rule, indegrees = _rule_and_indegrees(members, projections, multapses)
    weight, weight_std, delay, delay_std = np.zeros((4, *shape))
    for each in projections:
        pair = each.target, each.source
        try:
            weight[pair], weight_std[pair] = weight_parameters(
                scales[each.target] * sample.weights[each.inputs]
            )
            delay[pair], delay_std[pair] = delay_parameters(
                sample.delays[each.inputs], nest.resolution
            )
        except ValueError as error:
            raise each.refusal(str(error)) from None
    # A projection that does not exist takes its source's delay, which keeps the theory simple.
    delay = np.where(indegrees > 0, delay, np.maximum(delay.max(axis=0), nest.resolution))
    spreads = {"weight_std": weight_std, "delay_std": delay_std}
    return {
        "rule": rule,
        "multapses": multapses,
        "indegree": indegrees,
        "weight": weight,
        "delay": delay[0] if (delay == delay[0]).all() else delay,
    } | {key: value for key, value in spreads.items() if value.any()}


def _projection(members: Members, sample: Connections, target: int, source: int) -> _Projection:
    inputs, rows, columns = (
        sample.between(target, source),
        sample.sampled[target],
        members.ids[source],
    )
    places = (
        np.searchsorted(rows, sample.targets[inputs]),
        np.searchsorted(columns, sample.sources[inputs]),
    )
    counts = scipy.sparse.csr_array((np.ones(len(inputs)), places), (len(rows), len(columns)))
    label = f"from {members.names[source]} onto {members.names[target]}"
    return _Projection(target, source, label, inputs, counts)


def _has_multapses(projections: list[_Projection]) -> bool:
    """If any has them, all must have about as many as drawing with replacement gives."""
    if all(each.counts.max() == 1 for each in projections):
        return False
    for each in projections:
        pairs, degrees = (each.counts.data * (each.counts.data - 1)).sum() / 2, each.indegrees
        expected = (degrees * (degrees - 1)).sum() / 2 / each.counts.shape[1]
        if abs(pairs - expected) > 0.1 * expected + 10 * np.sqrt(expected + 1):
            raise each.refusal(
                f"{pairs:,.0f} pairs of its sampled synapses are multapses, where drawing with "
                f"replacement gives {expected:,.0f}. Connect each projection once, all with "
                "allow_multapses or all without"
            )
    return True


def _require_unstructured(projection: _Projection) -> None:
    """In a random network, two neurons share as many sources as chance gives."""
    counts = projection.counts[projection.indegrees > 0][:_MOST_COMPARED]
    degrees, pairs = counts.sum(axis=1), np.triu_indices(counts.shape[0], 1)
    chance = np.outer(degrees, degrees)[pairs] / counts.shape[1]
    if chance.sum() < 100:
        return
    shared = (counts @ counts.T).toarray()[pairs]
    scatter = np.mean((shared - chance) ** 2) / chance.mean()
    if scatter > 1.15 + 6 * np.sqrt(2 / len(chance) + 1 / chance.sum()):
        raise projection.refusal(
            "it is not random, since some neurons share far more sources than others, as in a "
            "spatial or clustered network. Give its weights as network.matrix"
        )


def _rule_and_indegrees(
    members: Members, projections: list[_Projection], multapses: bool
) -> tuple[str, Floats]:
    outputs = None
    if any(np.ptp(each.indegrees) for each in projections):
        outputs = members.sampled_outputs()
    possible, sizes = set(_RULES), members.sizes
    by_rule = {rule: np.zeros((len(sizes), len(sizes))) for rule in _RULES}
    for each in projections:
        a, b = each.target, each.source
        candidates = sizes[b] - (a == b and not multapses)
        if each.indegrees.max() > candidates and not multapses:
            raise each.refusal("it is all-to-all with autapses. Connect with allow_autapses off")
        fits = {}
        if not np.ptp(each.indegrees):
            fits["fixed_indegree"] = each.indegrees[0]
        if outputs:
            places = np.searchsorted(outputs.sampled[b], outputs.sources[outputs.between(a, b)])
            outdegrees = np.bincount(places, minlength=len(outputs.sampled[b]))
            if not np.ptp(outdegrees):
                fits["fixed_outdegree"] = outdegrees[0] * sizes[b] / sizes[a]
            if _is_by_chance(each.indegrees, sizes[b], a == b, multapses) and _is_by_chance(
                outdegrees, sizes[a], a == b, multapses
            ):
                both = each.indegrees.sum() + outdegrees.sum()
                pairs = len(each.indegrees) * sizes[b] + len(outdegrees) * sizes[a]
                fits["pairwise_bernoulli"] = min(both / pairs * sizes[b], candidates)
        if not fits:
            raise each.refusal(
                f"its in-degrees, from {each.indegrees.min():g} to {each.indegrees.max():g}, fit "
                f"none of the rules {', '.join(_RULES)}"
            )
        if not possible & set(fits):
            raise each.refusal(
                f"its rule is {min(fits)}, and that of another is {min(possible)}. All share one"
            )
        possible &= set(fits)
        for rule, indegree in fits.items():
            by_rule[rule][a, b] = indegree
    return min(possible), by_rule[min(possible)]


def _is_by_chance(degrees: Floats | Integers, size: int, is_own: bool, multapses: bool) -> bool:
    """Whether they scatter as independent choices make them, to within 30 % or by the χ² test."""
    mean, freedom = degrees.mean(), len(degrees) - 1
    expected = mean * (1 if multapses else max(1 - mean / max(size - is_own, 1), 0))
    if not (freedom and expected):
        return bool(freedom == 0 or not np.ptp(degrees))
    low, high = scipy.stats.chi2.ppf([_FALSE_ALARM, 1 - _FALSE_ALARM], freedom) / freedom
    return bool(min(low, 0.7) <= degrees.var(ddof=1) / expected <= max(high, 1.3))
