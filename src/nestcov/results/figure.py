"""The picture of a result."""

import itertools

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from nestcov.plotting import COLORS, STYLE, draw_estimate
from nestcov.results.contents import Contents

_MOST_SHOWN = 4


def plot_result(result: Contents) -> Figure:
    """One panel for each pair of the first populations, and of the first chosen neurons."""
    shown, estimate, theory = result.covariances, result.estimate, result.theory
    panels = [
        (
            "cross_covariance",
            "standard_error",
            a,
            b,
            f"{shown.populations[a]} – {shown.populations[b]}",
        )
        for a, b in _pairs(len(shown.populations))
    ] + [
        (
            "pairwise",
            "pairwise_error",
            a,
            b,
            f"neuron {shown.neurons[a]} – neuron {shown.neurons[b]}",
        )
        for a, b in itertools.combinations(range(min(len(shown.neurons), _MOST_SHOWN)), 2)
    ]
    reach = 5 / 3 * result.scenario.analysis.window if result.scenario else 0
    within = np.abs(shown.lags) <= (reach or np.inf)
    lags, columns = shown.lags[within], min(len(panels), 3)
    rows = -(-len(panels) // columns)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(max(3.3 * columns, 6), 2.7 * rows + 0.7))
        for index, (name, error_name, a, b, title) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index + 1)
            if estimate:
                values, error = (getattr(estimate, key)[a, b, within] for key in (name, error_name))
                draw_estimate(axes, lags, values, error, COLORS[0], "estimate ± 2 standard errors")
            if theory:
                values = getattr(theory, name)[a, b, within]
                axes.plot(
                    lags, values, color=COLORS[1], ls="--" if estimate else "-", label="theory"
                )
            axes.set_title(title, parse_math=False)
            axes.set_xlabel("lag (ms)")
            if index % columns == 0:
                axes.set_ylabel("cross-covariance" + (" (Hz²)" if shown.unit == "Hz" else ""))
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2
        )
        figure.suptitle(_title(result), parse_math=False)
    return figure


def _pairs(count: int) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(min(count, _MOST_SHOWN)), 2))


def _title(result: Contents) -> str:
    title = "Recorded activity"
    if scenario := result.scenario:
        title = f"{scenario.sizes.sum():,} {scenario.neuron.model} neurons"
    if (comparison := result.comparison) and np.isfinite(comparison.relative_error):
        title += f": relative error {100 * comparison.relative_error:.1f} %, {comparison.verdict}"
    if (count := len(result.covariances.populations)) > _MOST_SHOWN:
        title += f" (first {_MOST_SHOWN} of {count} populations)"
    return title
