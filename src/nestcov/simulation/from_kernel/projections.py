"""The table [network] of a random network, where all synapses bear that out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.from_kernel import randomness
from nestcov.simulation.from_kernel.distributions import delay_parameters, weight_parameters
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.synapses import KernelSynapses
from nestcov.simulation.synapse_list import Rows
from nestcov.support.arrays import Floats

_RULES = "fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"
_FITTED_SYNAPSES = 200_000
_MIN_TESTED = 200
"""Synapses. Fewer pass any test of randomness."""
_FARTHEST = 7.0
"""Standard deviations. Of 10⁹ normal values, none lies beyond."""


class _NotRandomError(Exception):
    pass


def _require(holds: Any) -> None:
    if not holds:
        raise _NotRandomError


@dataclass(frozen=True, eq=False)
class _Projection:
    rows: Rows
    targets: slice
    sources: slice
    size: int
    """Of the whole network."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.targets.stop - self.targets.start, self.sources.stop - self.sources.start

    @property
    def density(self) -> float:
        return len(self.rows) / self.shape[0] / self.shape[1]

    def counts(self) -> Any:
        return self.rows.as_sparse(np.ones(len(self.rows), np.float32), self.size)


def random_table(
    members: Members, synapses: KernelSynapses, scale: Floats
) -> dict[str, Any] | None:
    """``scale`` turns NEST's weights into the scenario's. None if the network is not random."""
    shape = (len(members.names),) * 2
    projections = {
        (a, b): _Projection(rows, members.rows(a), members.rows(b), len(members))
        for a, b in np.ndindex(shape)
        if len(rows := synapses.between(a, b))
    }
    repeats = {pair: each.rows.repeats() for pair, each in projections.items()}
    multapses, possible = any(repeats.values()), set(_RULES)
    indegrees, step = np.zeros(shape), nest.resolution
    weight, weight_std, delay, delay_std = np.zeros((4, *shape))
    try:
        for (a, b), each in projections.items():
            _require(not multapses or _repeats_by_chance(each, repeats[a, b]))
            possible &= _fitting_rules(each, multapses, projections.get((b, a)))
            _require(possible)
            # Without multapses, a scenario has no autapses.
            candidates = np.inf if multapses else each.shape[1] - (a == b)
            indegrees[a, b] = len(each.rows) / each.shape[0]
            _require(indegrees[a, b] <= candidates)
            factor = scale[each.targets.start]
            weight[a, b], weight_std[a, b] = weight_parameters(
                factor * _drawn_alike(each, each.rows.weights)
            )
            delay[a, b], delay_std[a, b] = delay_parameters(
                step * _drawn_alike(each, each.rows.steps), step
            )
    except (_NotRandomError, ValueError):
        return None
    spreads = {"weight_std": weight_std, "delay_std": delay_std}
    is_plain = min(possible) == _RULES[0] and not any(map(np.any, spreads.values()))
    if not is_plain and len(synapses.found.rows) < _MIN_TESTED:
        return None
    return {
        "rule": min(possible),
        "multapses": multapses,
        "indegree": indegrees,
        "weight": weight,
        "delay": delay_table(delay),
    } | {key: value for key, value in spreads.items() if value.any()}


def delay_table(delay: Floats) -> Floats:
    """A projection that does not exist takes its source's delay, which keeps the theory simple."""
    delay = np.where(delay > 0, delay, np.maximum(delay.max(axis=0), nest.resolution))
    return delay[0] if (delay == delay[0]).all() else delay


def _repeats_by_chance(projection: _Projection, repeats: int) -> bool:
    degrees, sources = np.diff(projection.rows.bounds), projection.shape[1]
    expected = (degrees - sources * (1 - (1 - 1 / sources) ** degrees)).sum()
    return randomness.is_as_expected(repeats, expected)


def _fitting_rules(each: _Projection, multapses: bool, reverse: _Projection | None) -> set[str]:
    counts, is_own = each.counts(), each.targets == each.sources
    targets, sources = each.shape
    ins = np.diff(each.rows.bounds).astype(float)
    outs = (np.ones(targets, np.float32) @ counts)[each.sources].astype(float)
    ins_are_free = randomness.is_by_chance(ins, sources - is_own, multapses)
    outs_are_free = randomness.is_by_chance(outs, targets - is_own, multapses)
    holds = (
        outs_are_free and not np.ptp(ins),
        ins_are_free and not np.ptp(outs),
        ins_are_free and outs_are_free,
    )
    rules = {rule for rule, fits in zip(_RULES, holds, strict=True) if fits}
    _require(rules)
    density = each.density
    variance = density * (1 if multapses else 1 - density)
    _require(not randomness.has_pattern(counts, each.sources, density, variance, 1.0))
    _require(not randomness.shares_sources(counts, sources))
    if is_own:
        autapses = counts.diagonal(each.sources.start).sum()
        _require(randomness.is_as_expected(autapses, density * targets, fewer_pass=True))
    if reverse:
        places = randomness.sample_of(len(each.rows))
        there = each.rows.sources[places] - each.sources.start
        back = np.searchsorted(each.rows.bounds, places, "right") - 1 + each.targets.start
        is_pair = there + each.sources.start != back
        found = (counts if is_own else reverse.counts())[there[is_pair], back[is_pair]].sum()
        _require(randomness.is_as_expected(found, reverse.density * is_pair.sum()))
    return rules


def _drawn_alike(projection: _Projection, values: Any) -> Floats:
    """A sample of these weights or delays, if they do not depend on the source or the target."""
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-9 * abs(high):
        return np.array([float(values[0])])
    _require(low >= 0 or high <= 0)
    sample = values[randomness.sample_of(len(values), _FITTED_SYNAPSES)].astype(float)
    mean, std = sample.mean(), sample.std()
    farthest = max(high - mean, mean - low)
    _require(farthest <= _FARTHEST * std)
    deviations = values.astype(np.float32)
    deviations -= values.mean()
    matrix = projection.rows.as_sparse(deviations, projection.size)
    variance = projection.density * std**2
    _require(not randomness.has_pattern(matrix, projection.sources, 0.0, variance, farthest))
    return sample
