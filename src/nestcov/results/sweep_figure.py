"""The picture of a sweep."""

import itertools
import json
import re
import warnings
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from nestcov.plotting import COLORS, STYLE, ShownFigure
from nestcov.support.arrays import Floats

_MAX_CURVES = 6
_KEY_UNITS = {
    r"delay\w*|tau\w*|\w+_tau|t_ref|dead_time|duration|warmup|resolution|\w*window|bin_width": "ms",
    r"base_rate": "Hz",
    r"[vV]_\w+": "mV",
}


def plot_sweep(data: xr.Dataset) -> Figure:
    keys = json.loads(data.attrs["varied"])
    shown = [key for key in keys if data.sizes[key] > 1][:2]
    data = data.isel({key: 0 for key in keys if key not in shown})
    data = data.sortby([key for key in shown if data[key].dtype.kind in "if"])
    if "lag" in data.coords:
        data = data.sel(lag=0, method="nearest")
    with matplotlib.rc_context(
        {**STYLE, "text.parse_math": False, "axes.formatter.use_mathtext": False}
    ):
        figure = ShownFigure(figsize=(8.5, 6))
        with warnings.catch_warnings(action="ignore"):  # of averages over failed points
            if len(shown) == 2:
                _draw_maps(figure, data, *shown)
            else:
                _draw_curves(figure, data, shown[0] if shown else "seed")
        figure.suptitle(", ".join(f"{k} = {data[k].item()}" for k in keys if k not in shown))
    return figure


def _with_unit(key: str) -> str:
    """The key's label, with its unit if that is the same in every neuron model."""
    name = key.rpartition(".")[2]
    units = (unit for names, unit in _KEY_UNITS.items() if re.fullmatch(names, name))
    return key + "".join(f" ({unit})" for unit in units)


def _places(axes: Axes, data: xr.Dataset, key: str, side: str = "x") -> Floats:
    """Values that are no numbers stand side by side."""
    values = data[key].values
    axes.set(**{f"{side}label": _with_unit(key)})
    if values.dtype.kind in "if":
        return values.astype(float)
    axes.set(**{f"{side}ticks": range(len(values)), f"{side}ticklabels": values})
    return np.arange(len(values), dtype=float)


def _over_seeds(values: xr.DataArray, key: str = "") -> Any:
    return values.values if key == "seed" else values.mean("seed").values


def _draw_curves(figure: Figure, data: xr.Dataset, key: str) -> None:
    grid = figure.subplots(2, 2).ravel()
    for axes in grid:
        x = _places(axes, data, key)
    names = list(data["population"].values) if "population" in data.coords else []
    pairs = list(itertools.combinations_with_replacement(names, 2))
    if len(pairs) > _MAX_CURVES:
        pairs = [(name, name) for name in names]
    is_rate = data.attrs["activity_unit"] == "Hz"
    for name, color in zip(names, COLORS[:_MAX_CURVES], strict=False):
        _draw_curve(grid[0], x, data.sel(population=name), key, "mean", "mean_error", name, color)
    for (a, b), color in zip(pairs, COLORS[:_MAX_CURVES], strict=False):
        pair, label = data.sel(population_a=a, population_b=b), f"{a} – {b}"
        _draw_curve(grid[1], x, pair, key, "cross_covariance", "standard_error", label, color)
    grid[0].set(ylabel="mean" + (" (Hz)" if is_rate else ""))
    grid[1].set(ylabel="cross-covariance at lag 0" + (" (Hz²)" if is_rate else ""))
    grid[2].plot(x, _over_seeds(data["mode_damping"], key), ".-")
    grid[2].axhline(0, color="0.5", lw=0.5)
    grid[2].set(ylabel="damping of the leading mode (1/ms)")
    if data["relative_error"].notnull().any():
        for name in ("relative", "statistical"):
            grid[3].plot(x, 100 * _over_seeds(data[f"{name}_error"], key), ".-", label=name)
        grid[3].set(ylabel="error (%)", ylim=(0, None))
    else:
        grid[3].plot(x, _over_seeds(data["mode_frequency"], key), ".-")
        grid[3].set(ylabel="frequency of the leading mode (Hz)")
    marks = {"unstable": data["unstable"], "failed": data["status"] == "failed"}
    for axes in grid:
        for (label, is_so), marker in zip(marks.items(), "^x", strict=True):
            if len(at := x[_over_seeds(is_so, key) > 0]):
                on_axis = axes.get_xaxis_transform()
                axes.plot(at, 0 * at + 0.03, f"k{marker}", transform=on_axis, label=label)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    if "estimate_mean" in data:
        has_scatter = "estimate_mean_scatter" in data and key != "seed"
        bars = "the scatter between networks" if has_scatter else "2 standard errors"
        figure.supxlabel(f"lines: theory; dots: simulation ± {bars}", fontsize="medium")


def _draw_curve(
    axes: Axes, x: Floats, data: xr.Dataset, key: str, name: str, error: str, label: str, color: str
) -> None:
    if is_simulated := f"estimate_{name}" in data:
        bars = 2 * _over_seeds(data[f"estimate_{error}"], key)
        if f"estimate_{name}_scatter" in data and key != "seed":
            bars = data[f"estimate_{name}_scatter"].values
        values = _over_seeds(data[f"estimate_{name}"], key)
        axes.errorbar(x, values, bars, fmt="o", ms=3, color=color, label=f" {label}")
    if f"theory_{name}" in data:
        values = _over_seeds(data[f"theory_{name}"], key)
        text = None if is_simulated else f" {label}"  # a leading underscore would hide it
        axes.plot(x, values, marker="_", color=color, label=text)


def _draw_maps(figure: Figure, data: xr.Dataset, across: str, up: str) -> None:
    maps: dict[str, xr.DataArray] = {}
    is_rate = data.attrs["activity_unit"] == "Hz"
    if "population" in data.coords:
        first = data["population"].values[0]
        pair = data.sel(population_a=first, population_b=first)
        for prefix, source in (("theory", "theory"), ("estimate", "simulation")):
            if f"{prefix}_cross_covariance" in data:
                title = f"{source}: covariance {first} – {first} at lag 0" + (
                    " (Hz²)" if is_rate else ""
                )
                maps[title] = pair[f"{prefix}_cross_covariance"]
    # Covariances diverge at the instability, and a few points there would take up the scale.
    sizes = np.abs(np.concatenate([[np.nan], *(each.values.ravel() for each in maps.values())]))
    shared = CenteredNorm(halfrange=float(np.nan_to_num(np.nanpercentile(sizes, 90))) or 1.0)
    styles: list[dict[str, Any]] = [{"cmap": "RdBu_r", "norm": shared} for _ in maps]
    if data["relative_error"].notnull().any():
        maps["relative error (%)"] = 100 * data["relative_error"]
    elif "theory_mean" in data and (data["theory_mean"].fillna(0) != 0).any():
        maps[f"theory: mean of {first}" + (" (Hz)" if is_rate else "")] = data["theory_mean"].sel(
            population=first
        )
    else:
        maps["spectral radius"] = data["spectral_radius"]
    maps["frequency of the leading mode (Hz)"] = data["mode_frequency"]
    maps["damping of the leading mode (1/ms)"] = data["mode_damping"]
    styles += [{"cmap": "YlGn"}] * 4
    damping, frequency = (_over_seeds(data[f"mode_{n}"]).T for n in ("damping", "frequency"))
    lines = {
        "onset of ringing": (np.where(np.isnan(frequency), np.nan, (frequency > 0) - 0.5), ":"),
        "onset of sustained oscillation or instability": (damping, "-"),
    }
    legend = {}
    for place, (title, values), style in zip(range(1, 5), maps.items(), styles, strict=False):
        axes = figure.add_subplot(2, 2, place, title=title, facecolor="0.8")
        x, y = _places(axes, data, across), _places(axes, data, up, "y")
        mesh = axes.pcolormesh(x, y, _over_seeds(values).T, shading="nearest", **style)
        figure.colorbar(mesh, ax=axes, extend="both" if "norm" in style else "neither")
        for label, (level, dashes) in lines.items():
            if np.nanmin(level) < 0 < np.nanmax(level):
                line = axes.contour(x, y, level, [0], colors="k", linestyles=dashes)
                legend[f"predicted {label}"] = line.legend_elements()[0][0]
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=2)
