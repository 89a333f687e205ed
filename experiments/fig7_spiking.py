"""Figure 7: spiking networks have the covariances of the rate network with output noise."""

from matplotlib.figure import Figure

from nestcov.plotting import COLORS

from common import Results, large_rate_network, make, paper
from curves import EE, EI, II, both_theories, finish, panels, simulated

SCENARIOS = {
    "LIF": paper("lif", {"analysis.auxiliary": 1000}),  # the same run as in figure 8
    "Hawkes": paper("hawkes", {"simulation.duration": 50_000}),
    "output noise": large_rate_network("output", 3),
}
COLUMNS = [
    ("single neuron", "autocovariance", {"E": (0,), "I": (1,)}),
    ("mixed pairs", "cross_covariance", {"EI": EI}),
    ("like pairs", "cross_covariance", {"EE": EE, "II": II}),
    ("population", "population_covariance", {"E": EE, "I": II}),
]


def draw(results: Results) -> tuple[Figure, Results]:
    figure, grid = panels(3, 4, width=3.2)
    letters = iter("ABCDEFGHIJKL")
    for row, (model, result) in zip(grid, results.items(), strict=True):
        for axes, (title, name, indices) in zip(row, COLUMNS, strict=True):
            colors = COLORS[:2] if len(indices) > 1 else COLORS[2:3]
            for (label, index), color in zip(indices.items(), colors, strict=True):
                simulated(axes, result, name, index, color, label, reach=25)
            for number, index in enumerate(indices.values()):
                both_theories(axes, result, name, index, number == 0, reach=25)
            if name != "cross_covariance":  # the peak at lag 0 lies far off the scale
                peaks = (
                    getattr(part, name)[index].max() for part in (result.estimate, result.theory)
                )
                axes.text(
                    0.02,
                    0.98,
                    "peak of I: {:,.0f}\ntheory: {:,.0f}".format(*peaks),
                    transform=axes.transAxes,
                    va="top",
                    size="small",
                )
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.3 * (high - low))
            quantity = "cross-covariance" if name == "cross_covariance" else "autocovariance"
            finish(
                axes, f"{next(letters)}  {model}: {title}", f"{quantity} (Hz²)", loc="upper right"
            )
    return figure, results


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
