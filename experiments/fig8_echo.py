"""Figure 8: auxiliary neurons split the cross-covariance into echo and common input."""

from matplotlib.figure import Figure

from nestcov.plotting import COLORS

from common import Results, make, paper
from curves import EI, PAIRS, both_theories, finish, panels, simulated

SCENARIOS = {
    "binary": paper("binary-large", {"analysis.auxiliary": 1000}),
    "LIF": paper("lif", {"analysis.auxiliary": 1000}),
}


def draw(results: Results) -> tuple[Figure, Results]:
    figure, grid = panels(2, 2, width=4.2)
    for (echo, common), (model, result), letters in zip(
        grid.T, results.items(), ("AC", "BD"), strict=True
    ):
        for name, (pair, color) in PAIRS.items():
            simulated(echo, result, "echo", pair, color, name, reach=30)
            both_theories(echo, result, "echo", pair, name == "II", reach=30)
        simulated(common, result, "common_input", EI, COLORS[0], "auxiliary neurons", reach=30)
        both_theories(common, result, "common_input", EI, reach=30)
        ylabel = "covariance (Hz²)" if model == "LIF" else "covariance"
        finish(echo, f"{letters[0]}  {model}: echo", ylabel)
        finish(common, f"{letters[1]}  {model}: common input", ylabel)
    return figure, results


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
