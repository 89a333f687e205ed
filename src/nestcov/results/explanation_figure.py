"""The picture of a network's modes, and of the pathways behind them."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from nestcov.errors import InputError
from nestcov.plotting import COLORS, STYLE, ShownFigure
from nestcov.results.summary import mode_in_words
from nestcov.theory.findings import ExplainedMode, per_percent

_TITLES = {"damping": "damping, 1/s per %", "frequency": "frequency, Hz per %"}


def plot_modes(names: Sequence[str], modes: Sequence[ExplainedMode], follows: bool) -> Figure:
    """A row for each mode. Where the working point follows, the damping is also shown without."""
    panels = [("shape", False), ("damping", False), ("frequency", False)]
    if follows:
        panels.append(("damping", True))
    side = 2.4 + 0.1 * min(len(names), 16)
    with matplotlib.rc_context(STYLE):
        figure = ShownFigure(figsize=(1.1 * side * len(panels), side * len(modes) + 0.4))
        grid = figure.subplots(len(modes), len(panels), squeeze=False)
        for row, mode in zip(grid, modes, strict=True):
            for axes, (panel, fixed) in zip(row, panels, strict=True):
                draw_panel(panel, axes, names, mode, fixed)
        figure.suptitle("The modes, and their change per 1 % more weight of each pathway")
    return figure


def draw_panel(
    panel: str, axes: Axes, names: Sequence[str], mode: ExplainedMode, fixed: bool
) -> None:
    if panel != "shape" and panel not in _TITLES:
        raise InputError(f"There is no panel {panel!r}. They are shape, damping and frequency.")
    places = np.arange(len(names))
    if panel == "shape":
        axes.bar(places, np.abs(mode.shape), color=COLORS[0])
        for place, value in enumerate(mode.shape):
            phase = f"{round(np.angle(value, deg=True))}°"
            axes.text(place, abs(value), phase, ha="center", va="bottom", fontsize="x-small")
        title = mode_in_words(mode.frequency, mode.damping)
        axes.set(title=title, ylabel="amplitude, and phase", ylim=(0, 1.1))
    else:
        values = per_percent(mode.at_fixed_working_point if fixed else mode.sensitivity)[panel]
        norm = CenteredNorm(halfrange=np.abs(values).max() or 1.0)
        # Red is towards the oscillation, and towards a faster one.
        image = axes.imshow(values, "RdBu" if panel == "damping" else "RdBu_r", norm=norm)
        axes.figure.colorbar(image, ax=axes, shrink=0.8)
        title = f"{_TITLES[panel]}\nat a fixed working point" if fixed else _TITLES[panel]
        axes.set(title=title, xlabel="source", ylabel="target")
        axes.set_yticks(places, names, parse_math=False)
    is_crowded = sum(map(len, names)) > 16
    axes.set_xticks(places, names, parse_math=False, rotation=90 * is_crowded)
