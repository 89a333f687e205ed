"""How far our theory and the paper's are from simulations, over models, rules and couplings."""

import argparse
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import nestcov
from nestcov import Result, Scenario
from nestcov.plotting import COLORS, STYLE, save_figure

from accuracy_grid import BY_COUPLING, DIFFUSION_RANGE, NEAR_PRESETS, RULES, Case

MARKERS = dict(zip(RULES, "os^", strict=True))
FLOOR = 1.0
"""In percent. Smaller errors, which the runs cannot tell from zero, are drawn here."""


@dataclass(frozen=True)
class Outcome:
    model: str
    rule: str
    mean: float
    radius: float
    statistical: float
    systematic: dict[str, float]
    """By linearization, ours first. NaN where it finds the network unstable."""


def scenarios(case: Case) -> list[Scenario]:
    seeds = range(1, case.seeds + 1)
    return [
        nestcov.load_scenario(case.preset, case.changes | {"simulation.seed": s}) for s in seeds
    ]


def systematic_error(result: Result, linearization: str) -> float:
    scenario = result.scenario.replace({"analysis.linearization": linearization})
    try:
        return 100 * nestcov.analyze(result, scenario).comparison.systematic_error
    except nestcov.InputError:
        return np.nan


def outcome(folder: Path, scenario: Scenario) -> Outcome | str:
    """On one thread, so that the networks are the same on every machine. A refusal is its text."""
    warnings.simplefilter("ignore", nestcov.NestcovWarning)  # this grid is what sets their ranges
    try:
        result = nestcov.Store(folder).run(scenario)
    except nestcov.InputError as error:
        return str(error)
    names = dict.fromkeys(
        [result.info["linearization"], scenario.neuron.linearizations[0], "paper"]
    )
    return Outcome(
        scenario.neuron.model,
        scenario.network.rule,
        float(result.estimate.mean.mean()),
        result.info["spectral_radius"],
        100 * result.comparison.statistical_error,
        {name: systematic_error(result, name) for name in names},
    )


def table(cases: list[Case], found: list[list[Outcome | str]]) -> list[str]:
    rows = [
        "| network | mean | radius | statistical | ours | each network | paper's |",
        "|---" * 7 + "|",
    ]
    for case, (first, *others) in zip(cases, found, strict=True):
        if isinstance(first, str):
            rows.append(f"| {case.label} | {first} | | | | | |")
            continue
        runs = [first, *others]
        errors = {name: [run.systematic[name] for run in runs] for name in first.systematic}
        by_paper = np.median(errors.pop("paper"))
        for name, values in errors.items():
            cells = [
                case.label + (f", `{name}`" if len(errors) > 1 else ""),
                f"{round(np.mean([run.mean for run in runs]), 2) + 0:.3g}",
                f"{first.radius:.2f}",
                f"{np.median([run.statistical for run in runs]):.1f} %",
                f"**{np.median(values):.1f} %**",
                ", ".join(f"{value:.1f}" for value in values),
                f"{by_paper:.0f} %" if np.isfinite(by_paper) else "unstable",
            ]
            rows.append(f"| {' | '.join(cells)} |")
    return rows


def draw(outcomes: list[Outcome]) -> Figure:
    models = list(dict.fromkeys(each.model for each in outcomes))
    figure = Figure(figsize=(2.9 * len(models), 3.6))
    for axes, model in zip(figure.subplots(1, len(models), sharey=True), models, strict=True):
        for each in (each for each in outcomes if each.model == model):
            ours, *_, by_paper = np.maximum(list(each.systematic.values()), FLOOR)
            axes.plot(each.radius, by_paper, MARKERS[each.rule], color=COLORS[1], mfc="none", ms=4)
            axes.plot(each.radius, ours, MARKERS[each.rule], color=COLORS[0], ms=4)
        axes.axhline(10, color="0.6", lw=0.8, zorder=0)
        axes.set(title=model, xlabel="spectral radius", xlim=(0, 1), yscale="log")
    figure.axes[0].set_ylabel("systematic error (%)")
    figure.axes[0].yaxis.set_major_formatter("{x:g}")
    handles = [
        Line2D([], [], color=COLORS[0], marker="o", ls="", label="our theory"),
        Line2D([], [], color=COLORS[1], marker="o", mfc="none", ls="", label="paper's theory"),
        *(Line2D([], [], color="0.3", marker=MARKERS[r], ls="", label=n) for r, n in RULES.items()),
        Line2D([], [], color="0.6", lw=0.8, label="default tolerance"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="simulations at a time")
    parser.add_argument(
        "--out", type=Path, default=Path("out"), help="for accuracy/ and simulations/"
    )
    options = parser.parse_args()
    groups = {"near": NEAR_PRESETS, "range": DIFFUSION_RANGE, "coupling": BY_COUPLING}
    wanted = [each for cases in groups.values() for case in cases for each in scenarios(case)]
    outcomes = []
    # A forked process would inherit a NEST whose threads it does not have.
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for each in pool.map(partial(outcome, options.out / "simulations"), wanted):
            outcomes.append(each)
            print(f"network {len(outcomes)} of {len(wanted)}: {each}", file=sys.stderr, flush=True)
    remaining, folder = iter(outcomes), options.out / "accuracy"
    matplotlib.rcParams.update(STYLE)
    save_figure(
        draw([each for each in outcomes if isinstance(each, Outcome)]), folder / "accuracy.png"
    )
    for name, cases in groups.items():
        found = [[next(remaining) for _ in range(case.seeds)] for case in cases]
        (folder / f"{name}.md").write_text("\n".join([*table(cases, found), ""]), encoding="utf-8")
    print(f"wrote the picture and its tables into {folder}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from the last finished simulation.")
