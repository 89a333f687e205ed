"""What the figure scripts share: their options, the stored simulations, and the output."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from tqdm import tqdm

import nestcov
from nestcov import Result, Scenario
from nestcov.plotting import STYLE, save_figure

Results = Mapping[str, Result]
Draw = Callable[[Results], tuple[Figure, Results]]
"""Takes the simulations by name, and returns the figure and the comparisons that it shows."""

parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
parser.add_argument("--quick", action="store_true", help="at reduced size and duration")
parser.add_argument("--threads", type=int, default=1, help="per rank")
parser.add_argument("--out", type=Path, default=Path("out"), help="for figures/ and simulations/")
OPTIONS = parser.parse_args()
FIGURES = OPTIONS.out / "figures"
STORE = nestcov.Store(OPTIONS.out / "simulations", threads=OPTIONS.threads)
matplotlib.rcParams.update(STYLE)


def paper(preset: str, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A preset that runs until a verdict is possible, or its reduced version."""
    recording = {"simulation.duration": 20_000, "simulation.precision": 0.05}
    scenario = nestcov.load_scenario(
        preset, {"analysis.sample": 100, "simulation.max_duration": 100_000} | recording
    )
    if OPTIONS.quick and scenario.sizes.sum() > 5000:
        # A quarter of the neurons with the same in-degree has the same working point.
        scenario = scenario.replace({"network.n_excitatory": 2000, "network.p": 0.4})
    scenario = scenario.replace(changes or {})
    return reduced(scenario) if OPTIONS.quick else scenario


def reduced(scenario: Scenario) -> Scenario:
    """Too short for a verdict, and so with a response that is measured only roughly."""
    duration = scenario.simulation.duration / 10
    return scenario.replace(
        {"simulation.duration": duration, "simulation.precision": None, "analysis.tolerance": 0.4}
    )


def large_rate_network(site: str, delay: float) -> Scenario:
    """A step of a sixteenth of the time constant saves most of the time."""
    grid = {"simulation.resolution": 0.25, "analysis.bin_width": 0.25}
    return paper("rate-output", grid | {"network.delay": delay, "neuron.model": f"rate_{site}"})


def with_theory(result: Result, linearization: str) -> Result:
    """The same estimate, compared with another linearization."""
    return nestcov.analyze(
        result, result.scenario.replace({"analysis.linearization": linearization})
    )


def _cost(scenario: Scenario) -> float:
    """Roughly in proportion to the time that the simulation takes."""
    per_neuron = 7 if scenario.neuron.signal == "rate" else 1
    return per_neuron * scenario.sizes.sum() * scenario.simulation.duration


def simulate(scenarios: Iterable[Scenario], allow_unstable: bool = False) -> None:
    """Run those that are not stored yet, and show the progress over all of them."""
    by_content = {scenario.model_dump_json(): scenario for scenario in scenarios}
    missing = [scenario for scenario in by_content.values() if scenario not in STORE]
    total, done = sum(map(_cost, missing)), 0.0
    is_shown = bool(missing) and nestcov.is_root() and sys.stderr.isatty()
    with tqdm(total=total, disable=not is_shown, bar_format="{l_bar}{bar}| {remaining}") as bar:

        def show(before: float, cost: float, stage: str, fraction: float) -> None:
            bar.update(before + cost * fraction * (stage == "simulating") - bar.n)

        for number, scenario in enumerate(missing, start=1):
            size = f"{scenario.sizes.sum():,} {scenario.neuron.model} neurons"
            line = f"{done / total:4.0%}  simulation {number} of {len(missing)}: {size}"
            if nestcov.is_root():
                bar.write(line, file=sys.stderr)
            STORE.run(scenario, partial(show, done, _cost(scenario)), allow_unstable=allow_unstable)
            done += _cost(scenario)


def make(
    script: str, scenarios: Mapping[str, Scenario], draw: Draw, allow_unstable: bool = False
) -> Results:
    """Simulate what is missing, and write the figure under the script's name."""
    try:
        simulate(scenarios.values(), allow_unstable)
        figure, comparisons = draw({name: STORE.run(each) for name, each in scenarios.items()})
        if OPTIONS.quick and scenarios:
            figure.suptitle(
                "REDUCED: smaller and shorter simulations than the source's", color="0.35"
            )
        for suffix in (".png", ".pdf"):
            save_figure(figure, FIGURES / f"{Path(script).stem}{suffix}")
    except nestcov.NestcovError as error:
        sys.exit(str(error))
    if nestcov.is_root():
        print(f"wrote {FIGURES / Path(script).stem}.png and .pdf")
    return comparisons
