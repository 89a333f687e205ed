"""The plot of a result, and the one style that all of nestcov's figures share."""

import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestcov import ranks
from nestcov.arrays import Floats
from nestcov.atomic import atomic_path

if TYPE_CHECKING:
    from nestcov.result import Result

__all__ = ["COLORS", "STYLE", "draw_estimate", "save_figure"]

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's colours, which stay apart under every common colour blindness."""
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": matplotlib.cycler(color=COLORS),  # type: ignore[attr-defined]
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "figure.constrained_layout.use": True,
    "figure.titlesize": "large",
    "font.size": 9,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "text.usetex": False,
}
"""For `matplotlib.rc_context` or `matplotlib.rcParams.update`."""
_MOST_SHOWN = 4


def draw_estimate(
    axes: Axes, x: Floats, values: Floats, error: Floats, color: str, label: str | None = None
) -> None:
    """A measured curve, in a band of two standard errors."""
    axes.fill_between(x, values - 2 * error, values + 2 * error, color=color, alpha=0.25, lw=0)
    axes.plot(x, values, color=color, label=label)


def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: float = 150) -> None:
    """Save atomically, in the format that the suffix names. Under MPI, one rank writes."""
    if ranks.is_root():
        with atomic_path(Path(path), overwrite=True) as temporary, matplotlib.rc_context(STYLE):
            figure.savefig(temporary, dpi=dpi, format=Path(path).suffix[1:] or "png")


def plot_result(result: "Result") -> Figure:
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


def _title(result: "Result") -> str:
    title = "Recorded activity"
    if scenario := result.scenario:
        title = f"{scenario.sizes.sum():,} {scenario.neuron.model} neurons"
    if (comparison := result.comparison) and np.isfinite(comparison.relative_error):
        title += f": relative error {100 * comparison.relative_error:.1f} %, {comparison.verdict}"
    if (count := len(result.covariances.populations)) > _MOST_SHOWN:
        title += f" (first {_MOST_SHOWN} of {count} populations)"
    return title
