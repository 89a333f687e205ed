"""The networks whose speed is compared, and how long each side runs them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import nestcov


@dataclass(frozen=True)
class Workload:
    """Times are in ms. Stock NEST runs one window, and ours many."""

    preset: str
    warmup: float
    window: float
    windows: int = 20
    changes: dict[str, Any] = field(default_factory=dict)
    runs_in_brian: bool = True


def _quarter_of_the_circuit() -> dict[str, Any]:
    """Potjans and Diesmann's own values, by which simulators are compared, with all in-degrees."""
    scenario = nestcov.load_scenario("microcircuit")
    populations = [each.model_dump(exclude_none=True) for each in scenario.populations]
    for each in populations:
        each["size"] = round(each["size"] / 4)
    onto, source = scenario.names.index("L4E"), scenario.names.index("L4I")
    populations[onto]["neuron"] = {"drive": [{"rate": 2100 * 8.0, "weight": 0.1756}]}
    indegrees = np.array(scenario.network.indegree)
    indegrees[onto, source] = 794.6
    return {
        "populations": populations,
        "network.indegree": indegrees.tolist(),
        "network.multapses": True,
        "network.weight_std": (np.abs(scenario.network.weight) / 10).tolist(),
        "network.delay_std": (np.array(scenario.network.delay) / 2).tolist(),
    }


WORKLOADS = {
    "binary": Workload("binary", 200.0, 1800.0, 10),
    "binary-large": Workload("binary-large", 60.0, 90.0),
    "hawkes": Workload("hawkes", 60.0, 300.0),
    "lif": Workload("lif", 120.0, 120.0),
    "brunel": Workload("brunel", 120.0, 120.0),
    "rate-input": Workload("rate-input", 20.0, 40.0, 40, runs_in_brian=False),
    "rate-output": Workload("rate-output", 12.0, 90.0, 20, runs_in_brian=False),
    "microcircuit / 4": Workload(
        "microcircuit", 150.0, 200.0, changes=_quarter_of_the_circuit(), runs_in_brian=False
    ),
}
