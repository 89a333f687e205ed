"""How the spread of the pairs' correlations grows with the spectral radius, in binary networks.

Dahmen, Grün, Diesmann and Helias (2019) relate the two for a linear network of N neurons and long
windows: N Δ² = 1 / (1 - r²)² - 1. The networks are ours.
"""

import matrices
import numpy as np
from matplotlib.figure import Figure

import nestcov
from nestcov import Result, Scenario
from nestcov.covariances import correlation_of
from nestcov.plotting import COLORS

from common import OPTIONS, Results, make, reduced

WEIGHTS = 0.04, 0.07, 0.11, 0.17, 0.28, 0.5
NEURON = {"model": "binary", "tau": 10, "theta": -1.0, "beta": 0.5}
EXCITATORY, WINDOW = 400, 250.0


def network(weight: float) -> Scenario:
    weights = matrices.matrix("fixed in-degree", weight * np.sqrt(1000 / EXCITATORY), 1, EXCITATORY)
    tables = matrices.tables("fixed in-degree", weights, NEURON, delay=0.5)
    settings = {"simulation.duration": 400_000, "analysis.count_window": WINDOW}
    scenario = nestcov.load_scenario(tables, settings)
    return reduced(scenario) if OPTIONS.quick else scenario


def variance(covariance: np.ndarray) -> float:
    """Of the correlations, about the mean of each pair of populations."""
    values = correlation_of(covariance)
    np.fill_diagonal(values, np.nan)
    for rows in np.split(values, [EXCITATORY]):
        for block in np.split(rows, [EXCITATORY], axis=1):
            block -= np.nanmean(block)
    return float(np.nanmean(values**2))


def spreads(result: Result) -> tuple[float, float, float]:
    """The radius, the measured spread without the recording's noise, and the predicted one."""
    counts = result.counts
    noise = counts.pair_error / counts.covariance.diagonal().mean()
    measured = np.sqrt(max(variance(counts.covariance) - noise**2, 0))
    return (
        result.info["spectral_radius"],
        measured,
        np.sqrt(variance(result.theory.count_covariance)),
    )


def draw(results: Results) -> tuple[Figure, Results]:
    figure = Figure(figsize=(5.2, 3.5))
    axes, size = figure.subplots(), EXCITATORY * 5 // 4
    radii, measured, predicted = np.transpose([spreads(each) for each in results.values()])
    line = np.linspace(0, radii.max() + 0.03, 100)
    formula = np.sqrt((1 / (1 - line**2) ** 2 - 1) / size)
    axes.plot(line, formula, color="0.5", label="formula of Dahmen et al. (2019)")
    axes.plot(
        radii, predicted, "s", color=COLORS[1], mfc="none", ms=8, label="theory of each network"
    )
    axes.plot(radii, measured, "o", color=COLORS[0], ms=4, label="simulation")
    axes.set(xlabel="spectral radius", ylabel="standard deviation of the correlations")
    axes.set(
        title=f"{size} binary neurons, counts in {WINDOW:g} ms", xlim=(0, None), ylim=(0, None)
    )
    axes.legend()
    return figure, results


if __name__ == "__main__":
    make(__file__, {f"{weight:g}": network(weight) for weight in WEIGHTS}, draw)
