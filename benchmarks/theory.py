"""The time that the theory takes."""

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse

import nestcov
from nestcov import theory

from common import print_table

LAGS = np.linspace(-100, 100, 2001)


def cases() -> Iterator[tuple[str, Callable[[], object]]]:
    for preset in ("binary", "hawkes", "lif"):
        scenario = nestcov.load_scenario(preset)
        yield (
            f"`{preset}`: 2,001 lags",
            partial(theory.covariance, theory.linearize(scenario), LAGS),
        )
        yield f"`{preset}`: the linear model", partial(theory.linearize, scenario)
    matrix = np.random.default_rng(1).normal(0, 0.7 / np.sqrt(1000), (1000, 1000))
    chosen = np.eye(1000)[:10]

    def model() -> theory.LinearModel:  # a new one each time, since it keeps its decomposition
        return theory.LinearModel(matrix, tau=10, delay=3, noise=1, noise_site="input")

    yield "1,000 neurons: one eigendecomposition, for comparison", partial(scipy.linalg.eig, matrix)
    yield "1,000 neurons: 100 pairs at 2,001 lags", lambda: theory.covariance(model(), LAGS, chosen)
    yield "1,000 neurons: all pairs at one lag", lambda: theory.covariance(model(), [5.0])
    sources = np.random.default_rng(1).integers(100_000, size=10**7, dtype=np.int32)
    weights = np.where(sources < 80_000, 0.02, -0.12), sources, np.arange(100_001) * 100
    large = {
        "network": {"matrix": scipy.sparse.csr_array(weights), "delay": 1.0},
        "neuron": {"model": "rate_input", "tau": 10.0, "rho": 1.0},
        "populations": [{"name": "E", "size": 80_000}, {"name": "I", "size": 20_000}],
        "analysis": {"neurons": list(range(0, 100_000, 10_000))},
    }
    yield "100,000 neurons, 10⁷ synapses: populations and 100 pairs", partial(theory.predict, large)


def main(repeats: int) -> bool:
    def milliseconds(work: Callable[[], object]) -> str:
        return f"{1000 * np.median(timeit.repeat(work, number=1, repeat=repeats)):,.0f}"

    print_table("Theory.", ["task", "ms"], ([name, milliseconds(work)] for name, work in cases()))
    return True
