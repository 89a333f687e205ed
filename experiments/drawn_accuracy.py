"""How far the theory of the drawn network is from simulations, over neurons and kinds of matrix."""

import argparse
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matrices
import numpy as np

import nestcov
from nestcov import Scenario
from nestcov.results.comparison import Comparison, systematic_in_words

NETWORKS = 3
"""Of each kind, with seeds of their own."""


class Family(NamedTuple):
    neuron: dict[str, Any]
    weight: float
    delay: float
    kinds: tuple[str, ...] = tuple(matrices.KINDS)
    strengths: tuple[float, ...] = 0.8, 1.0, 1.15
    """Of the weights in each network."""


def _drive(*trains: tuple[float, float]) -> dict[str, Any]:
    return {"drive": [{"rate": rate, "weight": weight} for rate, weight in trains]}


def _library(name: str, *trains: tuple[float, float]) -> dict[str, Any]:
    synapses = {"tau_syn_exc": 2.0, "tau_syn_inh": 4.0}
    return {"model": "nestml", "file": name, "parameters": synapses} | _drive(*trains)


LIF = {"model": "lif", "tau_m": 20, "tau_s": 2, "t_ref": 2, "v_threshold": 15, "v_reset": 0}
LIF |= _drive((8500, 0.25), (2600, -0.5))
QUIET = LIF | {"tau_s": 0, "v_threshold": 20, "v_reset": 10} | _drive((5000, 0.2))
TWO = "Bernoulli", "ring"
FAMILIES = {
    "binary": Family({"model": "binary", "tau": 10, "theta": -1.0, "beta": 0.5}, 0.12, 1.0),
    "Hawkes": Family({"model": "hawkes", "tau": 5, "base_rate": 30}, 0.02, 2.0),
    "integrate-and-fire": Family(LIF, 0.3, 2.0),
    "with δ synapses": Family(LIF | {"tau_s": 0}, 0.3, 2.0),
    "`iaf_cond_exp`": Family(_library("iaf_cond_exp", (6000, 0.7), (1000, -2.0)), 0.5, 1.5, TWO),
    # The strongest of these oscillates, although its spectral radius is small.
    "`aeif_cond_exp`": Family(
        _library("aeif_cond_exp", (8000, 1.5), (1000, -3.0)), 2.5, 1.5, TWO, (0.4, 1.0, 0.7)
    ),
    "δ synapses, quiet drive": Family(QUIET, 0.2, 1.5, ("fixed in-degree",)),
}
CASES = [(name, kind) for name, family in FAMILIES.items() for kind in family.kinds]


def network(name: str, kind: str, number: int) -> Scenario:
    neuron, weight, delay, _, strengths = FAMILIES[name]
    # Lognormal weights are made weaker, so that the spectral radius is about the same.
    weight *= strengths[number] / np.sqrt(2 if kind == "lognormal" else 1)
    tables = matrices.tables(kind, matrices.matrix(kind, weight, number + 1), neuron, delay)
    duration = 80_000 if "file" in neuron else 200_000  # those take ten times as long
    settings = {"simulation.duration": duration, "analysis.count_window": 100.0}
    return nestcov.load_scenario(tables, settings | {"simulation.seed": number + 1})


def outcome(folder: Path, case: tuple[str, str, int]) -> tuple[float, Comparison]:
    """With the spectral radius."""
    warnings.simplefilter("ignore", nestcov.NestcovWarning)
    result = nestcov.Store(folder).run(network(*case))
    return result.info["spectral_radius"], result.comparison


def errors(comparisons: tuple[Comparison, ...], of: str) -> str:
    """The median, and in brackets the worst. An error that the noise hides counts as its bound."""
    keys = [f"systematic_{kind}" + f"_of_{of}" * bool(of) for kind in ("bound", "error")]
    ranked = sorted(comparisons, key=lambda each: getattr(each, keys[0]) or getattr(each, keys[1]))
    middle, worst = (systematic_in_words(ranked[n], of) for n in (len(ranked) // 2, -1))
    return f"{middle} ({worst.removesuffix(' %')})".replace("below", "<")


def table(outcomes: list[tuple[float, Comparison]]) -> list[str]:
    rows = [["neurons", "matrix", "radius", "statistical", "populations", "means", "pairs"]]
    rows.append(["---"] * len(rows[0]))
    remaining = iter(outcomes)
    for name, kind in CASES:
        radii, found = zip(*(next(remaining) for _ in range(NETWORKS)), strict=True)
        rows.append(
            [
                name if kind == FAMILIES[name].kinds[0] else "",
                kind,
                f"{min(radii):.2f} to {max(radii):.2f}",
                f"{100 * np.median([each.statistical_error for each in found]):.1f} %",
                *(errors(found, of) for of in ("", "means", "pairs")),
            ]
        )
    return [f"| {' | '.join(row)} |" for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="simulations at a time")
    parser.add_argument(
        "--out", type=Path, default=Path("out"), help="for accuracy/ and simulations/"
    )
    options = parser.parse_args()
    wanted, outcomes = [(*case, n) for case in CASES for n in range(NETWORKS)], []
    # A forked process would inherit a NEST whose threads it does not have.
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for each in pool.map(partial(outcome, options.out / "simulations"), wanted):
            outcomes.append(each)
            print(f"network {len(outcomes)} of {len(wanted)}", file=sys.stderr, flush=True)
    path = options.out / "accuracy" / "drawn.md"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*table(outcomes), ""]), encoding="utf-8")
    print(f"wrote {path}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from the last finished simulation.")
