"""The time that the theory takes."""

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg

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
        yield f"`{preset}`: the search for all fixed points", partial(theory.linearize, scenario)
    matrix = np.random.default_rng(1).normal(0, 0.7 / np.sqrt(1000), (1000, 1000))
    chosen = np.eye(1000)[:10]

    def model() -> theory.LinearModel:  # a new one each time, since it keeps its decomposition
        return theory.LinearModel(matrix, tau=10, delay=3, noise=1, noise_site="input")

    yield "1,000 neurons: one eigendecomposition, for comparison", partial(scipy.linalg.eig, matrix)
    yield "1,000 neurons: 100 pairs at 2,001 lags", lambda: theory.covariance(model(), LAGS, chosen)
    yield "1,000 neurons: all pairs at one lag", lambda: theory.covariance(model(), [5.0])


def main(repeats: int) -> bool:
    def milliseconds(work: Callable[[], object]) -> str:
        return f"{1000 * np.median(timeit.repeat(work, number=1, repeat=repeats)):,.0f}"

    print_table("Theory.", ["task", "ms"], ([name, milliseconds(work)] for name, work in cases()))
    return True
