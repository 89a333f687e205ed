"""Figure 9: in large binary networks, c_EI becomes symmetric for J ∝ 1/√N, but not for J ∝ 1/N."""

import numpy as np
from matplotlib.figure import Figure

from nestcov import Scenario, theory
from nestcov.plotting import COLORS

from common import Results, make, paper
from curves import finish, panels

POWERS, SIMULATED, REACH = {"J ∝ 1/√N": 0.5, "J ∝ 1/N": 1.0}, (500, 2000, 8000), 30


def network(size: int, power: float) -> Scenario:
    """The threshold keeps the activity at a half, and with it the noise."""
    weight = 2 / np.sqrt(2000) * (2000 / size) ** power
    changes = {"network.n_excitatory": size, "network.weight": weight}
    return theory.tune_binary(paper("binary", changes), 0.5)


SCENARIOS = {
    f"{name}, N = {size}": network(size, power)
    for name, power in POWERS.items()
    for size in SIMULATED
}


def asymmetry(lags: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The area before lag 0 less that after it, as a share of the whole."""
    within = np.abs(lags) <= REACH
    return covariance @ (-np.sign(lags) * within) / (covariance @ within)


def mixed_pairs(scenario: Scenario, linearization: str, lags: np.ndarray) -> np.ndarray:
    chosen = scenario.replace({"analysis.linearization": linearization})
    return theory.predict(chosen, lags).cross_covariance[0, 1]


def draw(results: Results) -> tuple[Figure, Results]:
    figure, (*shapes, trend) = panels(1, 3, width=3.6)
    lags, sizes = np.linspace(-50, 50, 1001), np.geomspace(500, 2_048_000, 25).round().astype(int)
    for axes, (name, power), letter, color in zip(
        shapes, POWERS.items(), "AB", COLORS, strict=False
    ):
        curves, by_paper = (
            np.array([mixed_pairs(network(n, power), linearization, lags) for n in sizes])
            for linearization in ("self_consistent", "paper")
        )
        for index, shade in zip((4, 14, 24), COLORS[2:5], strict=True):
            axes.plot(
                lags,
                curves[index] / curves[index].max(),
                color=shade,
                label=f"N = {sizes[index]:,}",
            )
        axes.set_ylim(None, 1.3)
        finish(
            axes,
            f"{letter}  theory for {name}",
            r"$c_{EI}$ relative to its peak",
            loc="upper right",
        )
        trend.semilogx(sizes, asymmetry(lags, curves), color=color, label=name)
        trend.semilogx(sizes, asymmetry(lags, by_paper), ":", color=color, label="paper's theory")
        for size in SIMULATED:
            found = results[f"{name}, N = {size}"].estimate
            blocks = found.blocks[:, 0, 1]
            leaving_one_out = asymmetry(found.lags, blocks.sum(axis=0) - blocks)
            error = leaving_one_out.std() * np.sqrt(len(blocks) - 1)  # the jackknife
            trend.errorbar(
                size,
                asymmetry(found.lags, found.cross_covariance[0, 1]),
                2 * error,
                fmt="o",
                ms=4,
                color=color,
            )
    trend.set_ylim(0, None)
    finish(
        trend,
        "C  theory (lines), simulation (dots)",
        r"asymmetry of $c_{EI}$",
        "excitatory neurons N",
    )
    return figure, results


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
