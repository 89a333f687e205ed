"""Six kinds of E/I matrix. A fifth of the neurons are inhibitory, and a tenth of pairs linked."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

P, G = 0.1, 5.5
CLUSTERS = 10
Chances = Callable[[np.random.Generator, int, int], np.ndarray]
"""Takes the numbers of E and of I neurons, and gives relative chances by [target, source]."""


def ring_positions(excitatory: int, inhibitory: int) -> np.ndarray:
    """Both populations lie evenly on a ring of length 1."""
    return np.concatenate([(np.arange(n) + 0.5) / n for n in (excitatory, inhibitory)])


def _even(random: np.random.Generator, excitatory: int, inhibitory: int) -> np.ndarray:
    return np.ones((excitatory + inhibitory,) * 2)


def _ring(random: np.random.Generator, excitatory: int, inhibitory: int) -> np.ndarray:
    places = ring_positions(excitatory, inhibitory)
    distances = (np.subtract.outer(places, places) + 0.5) % 1 - 0.5
    return np.exp(-((distances / 0.08) ** 2) / 2)


def _clusters(random: np.random.Generator, excitatory: int, inhibitory: int) -> np.ndarray:
    """Excitatory neurons of one cluster are linked three times as often."""
    chances, cluster = (
        _even(random, excitatory, inhibitory),
        np.arange(excitatory) * CLUSTERS // excitatory,
    )
    chances[:excitatory, :excitatory] += 2 * (cluster[:, None] == cluster)
    return chances


def _hubs(random: np.random.Generator, excitatory: int, inhibitory: int) -> np.ndarray:
    """The out-degrees are distributed exponentially."""
    return _even(random, excitatory, inhibitory) * random.exponential(size=excitatory + inhibitory)


KINDS: dict[str, Chances] = {
    "fixed in-degree": _even,
    "Bernoulli": _even,
    "ring": _ring,
    "clusters": _clusters,
    "hubs": _hubs,
    "lognormal": _even,
}


def matrix(kind: str, weight: float, seed: int, excitatory: int = 1000, g: float = G) -> Any:
    """Lognormal weights have a standard deviation as large as their mean."""
    random, inhibitory = np.random.default_rng(seed), excitatory // 4
    chances = KINDS[kind](random, excitatory, inhibitory)
    np.fill_diagonal(chances, 0)
    blocks = []
    for block, factor in zip(np.split(chances, [excitatory], axis=1), (1, -g), strict=True):
        draws = random.random(block.shape)
        if kind == "fixed in-degree":
            ranks = np.where(block > 0, draws, 2).argsort(axis=1).argsort(axis=1)
            is_linked = ranks < round(P * block.shape[1])
        else:
            is_linked = draws < P * block / block.mean(axis=1, keepdims=True)
        blocks.append(factor * weight * is_linked)
    weights = scipy.sparse.csr_array(np.hstack(blocks))
    if kind == "lognormal":
        weights.data *= random.lognormal(-np.log(2) / 2, np.sqrt(np.log(2)), weights.nnz)
    return weights


def tables(kind: str, weights: Any, neuron: dict[str, Any], delay: float) -> dict[str, Any]:
    """A scenario with this matrix."""
    inhibitory = weights.shape[0] // 5
    sizes = {"E": weights.shape[0] - inhibitory, "I": inhibitory}
    space = (
        {"positions": ring_positions(*sizes.values()), "extent": [1.0]} if kind == "ring" else {}
    )
    return {
        "network": {"matrix": weights, "delay": delay, **space},
        "populations": [{"name": name, "size": size} for name, size in sizes.items()],
        "neuron": neuron,
    }
