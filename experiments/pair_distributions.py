"""How the pairs' correlations are distributed in random, ring and hub networks of Hawkes neurons.

The question is that of Pernice, Staude, Cardanobile and Rotter (2011). The networks are ours.
"""

import matrices
import numpy as np
from matplotlib.figure import Figure

import nestcov
from nestcov import Scenario
from nestcov.covariances import correlation_of
from nestcov.plotting import COLORS

from common import OPTIONS, Results, make, reduced

KINDS = {"random": "Bernoulli", "ring": "ring", "hubs": "hubs"}
NEURON = {"model": "hawkes", "tau": 5, "base_rate": 30}
WINDOW = 50.0


def network(kind: str) -> Scenario:
    tables = matrices.tables(kind, matrices.matrix(kind, 0.02, seed=1), NEURON, delay=2.0)
    settings = {"simulation.duration": 1_000_000, "analysis.count_window": WINDOW}
    scenario = nestcov.load_scenario(tables, settings)
    return reduced(scenario) if OPTIONS.quick else scenario


def draw(results: Results) -> tuple[Figure, Results]:
    figure = Figure(figsize=(9.6, 3.3))
    bins = np.linspace(-0.15, 0.15, 100)
    panels = figure.subplots(1, len(results), sharey=True)
    for axes, (name, result) in zip(panels, results.items(), strict=True):
        counts, pairs = result.counts, np.triu_indices(len(result.counts.neurons), 1)
        predicted = correlation_of(result.theory.count_covariance)[pairs]
        noise = counts.pair_error / counts.covariance.diagonal().mean()
        noisy = np.random.default_rng(1).normal(predicted, noise)
        axes.hist(counts.correlation[pairs], bins, color=COLORS[0], label="simulation")
        axes.hist(predicted, bins, color=COLORS[1], histtype="step", label="theory")
        axes.hist(
            noisy, bins, color=COLORS[2], histtype="step", label="theory with the recording's noise"
        )
        axes.set(title=name, xlabel=f"correlation of counts in {WINDOW:g} ms", yscale="log")
    panels[0].set(ylabel="pairs", ylim=(3, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure, results


if __name__ == "__main__":
    make(__file__, {name: network(kind) for name, kind in KINDS.items()}, draw)
