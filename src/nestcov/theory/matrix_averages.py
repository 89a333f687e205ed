"""The population averages of an explicit matrix, taken exactly as the recorder takes them."""

import numpy as np

from nestcov.linear.linear_model import LinearModel
from nestcov.linear.time_domain import covariance
from nestcov.scenario import Scenario
from nestcov.support.arrays import Floats
from nestcov.support.subgroups import SUBGROUPS, distinct_pairs, subgroup_of


def matrix_covariances(
    scenario: Scenario, model: LinearModel, lags: Floats
) -> tuple[Floats, Floats, Floats, Floats | None]:
    """Cross-covariance, common input, population covariance and chosen pairs."""
    sizes, chosen, neurons = scenario.sizes, scenario.analysis.neurons, np.arange(model.size)
    population_of = np.repeat(np.arange(len(sizes)), sizes)
    group_of = np.concatenate([subgroup_of(size, SUBGROUPS) for size in sizes])
    sums = population_of == np.arange(len(sizes))[:, None]
    groups = [
        members & (group_of == np.arange(min(size, SUBGROUPS))[:, None])
        for members, size in zip(sums, sizes, strict=True)
    ]
    singles = [neurons == np.array(chosen)[:, None]] if chosen else []
    totals, *parts = _each_readout(model, lags, [sums, *groups, *singles])
    within = np.stack([np.einsum("kggt->kt", part) for part in parts[: len(groups)]], axis=1)
    cross, common = distinct_pairs(totals, within, [rows.sum(axis=1) for rows in groups])
    population = totals[0] / np.outer(sizes, sizes)[..., None]
    return cross, common, population, parts[-1][0] if chosen else None


def _each_readout(model: LinearModel, lags: Floats, readouts: list[Floats]) -> list[Floats]:
    """The whole covariance and the common input among each one's rows, by [kind, a, b, lag]."""

    def solve(rows: Floats) -> Floats:
        parts = covariance(model, lags, rows)
        return np.stack([parts.total, parts.common_input])

    # A dense matrix is decomposed once for all. A sparse one's cost grows with the rows cubed.
    if model.is_sparse:
        return [solve(rows) for rows in readouts]
    together, ends = solve(np.vstack(readouts)), np.cumsum([len(rows) for rows in readouts])
    places = [slice(end - len(rows), end) for rows, end in zip(readouts, ends, strict=True)]
    return [together[:, place, place] for place in places]
