"""Figure 6: a binary network has the covariances of the rate network with input noise."""

from matplotlib.figure import Figure

from nestcov import theory
from nestcov.plotting import COLORS

from common import Results, make, paper, with_theory
from curves import EE, II, PAIRS, both_theories, finish, panels, predicted, simulated

DELAYS, SEEDS = (0.1, 10), (1, 2, 3)
LONG = {"simulation.duration": 100_000}
SCENARIOS = {
    f"binary, d = 0.1 ms, seed {seed}": paper("binary", LONG | {"simulation.seed": seed})
    for seed in SEEDS
}
SCENARIOS["binary, d = 10 ms, seed 1"] = paper("binary", LONG | {"network.delay": 10})
for delay in DELAYS:
    SCENARIOS[f"input noise, d = {delay} ms"] = theory.equivalent_rate_scenario(
        paper("binary", {"network.delay": delay})
    )


def draw(results: Results) -> tuple[Figure, Results]:
    figure, (short, populations, long) = panels(3, 2, width=4.2)
    for (own, cross), delay, letters in zip((short, long), DELAYS, ("AB", "EF"), strict=True):
        binary, rate = (
            results[f"binary, d = {delay} ms, seed 1"],
            results[f"input noise, d = {delay} ms"],
        )
        simulated(own, binary, "autocovariance", (0,), COLORS[0], "binary")
        simulated(own, rate, "autocovariance", (0,), COLORS[1], "input noise", marker="x")
        both_theories(own, binary, "autocovariance", (0,))
        finish(own, f"{letters[0]}  single neuron, d = {delay} ms", "autocovariance")
        for name, (pair, color) in PAIRS.items():
            simulated(cross, binary, "cross_covariance", pair, color, name)
            simulated(cross, rate, "cross_covariance", pair, color, marker="x")
            both_theories(cross, binary, "cross_covariance", pair, name == "II")
        finish(cross, f"{letters[1]}  binary (lines) and input noise (crosses)", "cross-covariance")

    realizations = [results[f"binary, d = 0.1 ms, seed {seed}"] for seed in SEEDS]
    at_mean = with_theory(realizations[0], "slope_at_mean")
    name = "population_covariance"
    for axes, pair, title in zip(
        populations, (EE, II), ("C  excitatory", "D  inhibitory"), strict=True
    ):
        for result, color in zip(realizations, (COLORS[0], COLORS[5], COLORS[2]), strict=True):
            simulated(
                axes, result, name, pair, color, f"binary, seed {result.scenario.simulation.seed}"
            )
        simulated(
            axes,
            results["input noise, d = 0.1 ms"],
            name,
            pair,
            COLORS[1],
            "input noise",
            marker="x",
        )
        both_theories(axes, realizations[0], name, pair)
        predicted(axes, at_mean, name, pair, "slope at the mean", style="-.")
        finish(axes, f"{title} population, d = 0.1 ms", "autocovariance")
    return figure, {**results, "binary, d = 0.1 ms, seed 1, slope at the mean": at_mean}


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
