"""What a theory may need of NEST: a measured response, and the network that a seed draws."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nestcov.extension.nest_build import inspect_nest
from nestcov.response.cache import cached_response, response_from_child
from nestcov.response.measured import MeasuredResponse
from nestcov.scenario import Scenario
from nestcov.simulation.drawing import drawn_scenario
from nestcov.support.child_process import in_child
from nestcov.support.progress import Progress, ignore_progress


class Simulator(NamedTuple):
    measure: Callable[[Scenario], MeasuredResponse]
    draw: Callable[[Scenario], Scenario]


def in_this_process(threads: int, progress: Progress, stock: bool = False) -> Simulator:
    """All ranks must use it together, with an empty kernel."""
    return Simulator(
        partial(cached_response, threads=threads, progress=progress),
        partial(drawn_scenario, threads=threads, stock=stock, progress=progress),
    )


def in_other_processes(virtual_processes: int = 1, stock: bool = False) -> Simulator:
    """It leaves this kernel as it is. The draw is that of so many ranks times threads."""

    def is_scripts_own(scenario: Scenario) -> bool:
        """Such a class of neuron is unknown to any other process."""
        return type(scenario.kind).__module__ == "__main__"

    def measure(scenario: Scenario) -> MeasuredResponse:
        if is_scripts_own(scenario) and not scenario.kind.has_formula:
            return cached_response(scenario, 1, ignore_progress)
        return response_from_child(scenario)

    def draw(scenario: Scenario) -> Scenario:
        if is_scripts_own(scenario):
            return drawn_scenario(scenario, virtual_processes, stock)
        inspect_nest()
        return in_child(drawn_scenario, scenario, virtual_processes, stock)

    return Simulator(measure, draw)
