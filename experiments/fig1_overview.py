"""Figure 1: how the neuron models map to the two linear rate models."""

from matplotlib.figure import Figure

from nestcov.plotting import COLORS

from common import Results, make

SCENARIOS = {}
BOXES = {
    "binary": (0, 2, "Binary neurons\nstate 0 or 1, redrawn\nat Poisson times", COLORS[0]),
    "hawkes": (0, 1, "Hawkes neurons\nspikes with a rectified,\nlinear intensity", COLORS[1]),
    "lif": (0, 0, "Integrate-and-fire neurons\nspikes at a threshold", COLORS[1]),
    "input": (
        1.1,
        2,
        "Rates with input noise\n"
        r"$\tau\dot r = -r + W r(t-d) + x$"
        "\n"
        r"$\rho^2 = 2\tau a(1-a)$",
        COLORS[0],
    ),
    "output": (
        1.1,
        0.5,
        "Rates with output noise\n"
        r"$\tau\dot r = -r + W y(t-d)$"
        "\n"
        r"$y = r + x,\ \rho^2$ = firing rate",
        COLORS[1],
    ),
    "result": (2, 1.25, "Covariances\nautocovariance\n+ echo\n+ common input", COLORS[2]),
}
ARROWS = [
    ("binary", "input", "slope of the gain,\naveraged over the input"),
    ("hawkes", "output", "chance of a\npositive intensity"),
    ("lif", "output", "response at the\nworking point"),
    ("input", "result", ""),
    ("output", "result", ""),
]


def draw(results: Results) -> tuple[Figure, Results]:
    figure = Figure(figsize=(9, 3.8))
    axes = figure.add_subplot(xlim=(-0.35, 2.3), ylim=(-0.4, 2.75))
    axes.set_axis_off()
    boxes = {}
    for name, (x, y, text, color) in BOXES.items():
        frame = {"boxstyle": "round,pad=0.6", "facecolor": (color, 0.12), "edgecolor": color}
        boxes[name] = axes.text(x, y, text, ha="center", va="center", bbox=frame, linespacing=1.4)
    for start, end, label in ARROWS:
        (x0, y0), (x1, y1) = BOXES[start][:2], BOXES[end][:2]
        ends = {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
        axes.annotate(
            "",
            (x1, y1),
            (x0, y0),
            arrowprops={"arrowstyle": "-|>", "color": "0.2"} | ends,
            zorder=4,
        )
        side = -1 if start == "lif" else 1
        axes.text(
            (x0 + x1) / 2,
            (y0 + y1) / 2 + 0.24 * side,
            label,
            ha="center",
            va="center",
            size="small",
        )
    for x, title in ((0, "network model"), (1.1, "linear model"), (2, "closed form")):
        axes.text(x, 2.62, title, ha="center", weight="bold")
    return figure, {}


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
