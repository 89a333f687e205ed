"""The theory of a drawn network: its time and memory, and its error beside NNMT's."""

import json
import resource
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

import nestcov
from nestcov.results.comparison import systematic_in_words, with_single_neurons

from common import in_fresh_process, median, print_table

HAWKES = {"model": "hawkes", "tau": 5.0, "base_rate": 30.0}
LIF = {"model": "lif", "tau_m": 20, "tau_s": 0.5, "t_ref": 2, "v_threshold": 15, "v_reset": 0}
DRIVE = {0.25: 8500.0, -0.5: 2600.0}
"""Rates by weight."""
SIZES = (
    # neurons, inputs of each, and the count window
    (10_000, 1000, None),
    (31_625, 3162, None),
    (2_500, 250, 100.0),
)
WINDOW = 500.0
"""NNMT predicts the limit of long windows."""


def tables(size: int, inputs: int, weight: float, neuron: dict[str, Any]) -> dict[str, Any]:
    """A Bernoulli matrix, of which a fifth is inhibitory, and 5.5 times as strong."""
    random, excitatory = np.random.default_rng(1), size * 4 // 5
    rows = [
        np.flatnonzero(random.random(size) < inputs / size).astype(np.int32) for _ in range(size)
    ]
    sources, bounds = np.concatenate(rows), np.cumsum([0, *map(len, rows)], dtype=np.int32)
    weights = np.where(sources < excitatory, weight, -5.5 * weight)
    return {
        "network": {"matrix": scipy.sparse.csr_array((weights, sources, bounds)), "delay": 2.0},
        "populations": [
            {"name": "E", "size": excitatory},
            {"name": "I", "size": size - excitatory},
        ],
        "neuron": neuron,
    }


def one_prediction(size: int, inputs: int, window: float | None) -> dict[str, float]:
    """The weights and the delay keep the spectral radius and the distance from an oscillation."""
    given = tables(size, inputs, 0.02 * np.sqrt(125 / inputs), HAWKES)
    changes = {"analysis.count_window": window, "network.delay": 2.0 * np.sqrt(125 / inputs)}
    scenario = nestcov.load_scenario(given, changes)
    del given
    start = time.perf_counter()
    nestcov.theory.predict(scenario)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return {"seconds": time.perf_counter() - start, "gigabytes": peak}


def by_nnmt(scenario: nestcov.Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The rates and the count covariances, from its functions for one neuron in each population."""
    from nnmt.lif import exp

    weights, size = scenario.network.matrix.sparse.toarray() / 1000, scenario.sizes.sum()
    neuron = {"V_0_rel": 0.0, "V_th_rel": LIF["v_threshold"] / 1000, "tau_m": LIF["tau_m"] / 1000}
    synapse = {"tau_s": LIF["tau_s"] / 1000}
    inputs = {"J": weights, "K": np.ones_like(weights), "tau_m": neuron["tau_m"]}
    inputs |= {
        "J_ext": np.tile(list(DRIVE), (size, 1)) / 1000,
        "K_ext": np.ones((size, len(DRIVE))),
    }
    inputs["nu_ext"] = np.array(list(DRIVE.values()))
    rates = exp._firing_rates(**inputs | neuron | synapse, tau_r=LIF["t_ref"] / 1000)
    point = rates, exp._mean_input(rates, **inputs), exp._std_input(rates, **inputs)
    effective = exp._pairwise_effective_connectivity(*point, weights, **neuron, **synapse)
    variation = exp._cvs(*point, **neuron, **synapse)
    return rates, exp._pairwise_covariances(effective, rates, variation) * WINDOW / 1000


def against_nnmt() -> Iterator[list[str]]:
    drive = [{"rate": rate, "weight": weight} for weight, rate in DRIVE.items()]
    changes = {"analysis.count_window": WINDOW, "analysis.linearization": "diffusion"}
    scenario = nestcov.load_scenario(tables(1250, 125, 0.3, LIF | {"drive": drive}), changes)
    result = nestcov.run(scenario.replace({"simulation.duration": 1_000_000}), threads=2)

    def ours() -> tuple[np.ndarray, np.ndarray]:
        found = nestcov.theory.predict(scenario)
        return found.neuron_mean, found.count_covariance

    for name, predict in (("nestcov", ours), ("NNMT", lambda: by_nnmt(scenario))):
        start = time.perf_counter()
        means, pairs = predict()
        seconds = time.perf_counter() - start
        theory = replace(result.theory, neuron_mean=means, count_covariance=pairs)
        found = with_single_neurons(
            result.comparison, result.estimate, result.counts, theory, WINDOW
        )
        yield [
            name,
            f"{seconds:.1f}",
            *(systematic_in_words(found, of) for of in ("means", "pairs")),
        ]


def main(repeats: int) -> bool:
    def rows() -> Iterator[list[str]]:
        for size, inputs, window in SIZES:
            settings = {"size": size, "inputs": inputs, "window": window}
            runs = [in_fresh_process("drawn.py", **settings) for _ in range(repeats)]
            task = "all pairs too" if window else "populations and means"
            figures = (f"{median(runs, key):.3g}" for key in ("seconds", "gigabytes"))
            yield [f"{size:,}", f"{size * inputs:,}", task, *figures]

    print_table("Drawn Hawkes networks.", ["neurons", "synapses", "task", "s", "GB"], rows())
    with warnings.catch_warnings(action="ignore"):
        print_table("Integrate-and-fire pairs.", ["theory", "s", "means", "pairs"], against_nnmt())
    return True


if __name__ == "__main__":
    print(json.dumps(one_prediction(**json.loads(sys.argv[1]))))
