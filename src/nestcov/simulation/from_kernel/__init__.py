"""Reads a scenario from a network that a user's script has built in NEST's kernel."""

import warnings
from collections.abc import Mapping
from typing import Any

from nestcov.errors import NestcovWarning
from nestcov.scenario import Scenario
from nestcov.simulation.from_kernel.description import describe


def scenario_from_kernel(
    populations: Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario of the network that these NodeCollections form, by population name.

    Call it after connecting, and under MPI on every rank. It is a short random scenario where all
    neurons and synapses bear that out, and else has the network's matrix. What it approximates or
    leaves out, it warns of. What no scenario describes is named in one `InputError`.

    Args:
        populations: A NodeCollection for each name.
        changes: Dotted keys, as for `load_scenario`. ``{"analysis.network": "drawn"}`` gives the
            matrix of a random network too.

    Returns:
        A scenario, for `analyze`, `run` and the theory.

    Example:
        >>> small = {"network.n_excitatory": 200, "simulation.duration": 2000}
        >>> scenario = nestcov.load_scenario("hawkes", small)
        >>> populations = nestcov.build_network(scenario).populations
        >>> nestcov.scenario_from_kernel(populations).sizes.tolist()
        [200, 50]
    """
    notes: list[str] = []
    scenario = describe(populations, changes or {}, notes)
    for note in notes:
        warnings.warn(note, NestcovWarning, stacklevel=2)
    return scenario
