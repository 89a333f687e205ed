"""The very network that NEST draws for a random scenario, as a scenario with an explicit matrix."""

import numpy as np
import scipy.sparse

from nestcov.extension.pynest import join_ranks
from nestcov.scenario import Scenario, load_scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.simulation.kernel import Progress, borrowed_kernel, ignore_progress, reset_kernel
from nestcov.simulation.network import build_network
from nestcov.simulation.synapse_list import listed_synapses
from nestcov.support import ranks
from nestcov.support.arrays import Floats
from nestcov.support.memory import require_memory

_BYTES_PER_SYNAPSE = 110
"""NEST's own, their list, and the two matrices while they are made."""


def drawn_scenario(
    scenario: Scenario, threads: int, stock: bool = False, progress: Progress = ignore_progress
) -> Scenario:
    """The draw depends on the seed, and on ranks times threads. NEST's kernel must be empty.

    All ranks must call it, and each gets the whole network. A multapse becomes one synapse, of the
    summed weight and the mean delay.
    """
    join_ranks()
    circuit, size = circuit_of(scenario), int(scenario.sizes.sum())
    count = float(scenario.sizes @ scenario.indegrees.sum(axis=1))
    with ranks.in_unison():
        require_memory(
            _BYTES_PER_SYNAPSE * count,
            f"Reading a drawn network of {count:,.0f} synapses",
            'Use analysis.network = "average".',
        )
    with borrowed_kernel():
        reset_kernel(scenario, threads)
        build_network(scenario, stock=stock, progress=progress)
        sources, targets, weights, delays = listed_synapses(1, size)
    weights /= np.repeat(scenario.neuron.in_nest(circuit, stock).weight_scale, scenario.sizes)[
        targets
    ]

    def summed(values: Floats) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((values, (targets, sources)), shape=(size, size))

    network = {"matrix": summed(weights), "delay": scenario.network.delay}
    if circuit.delay_std.any():
        mean = summed(delays)
        mean.data /= summed(np.ones(len(delays))).data
        step = scenario.simulation.resolution
        mean.data = step * np.round(mean.data / step)
        network = {"matrix": network["matrix"], "delay_matrix": mean}
    own = [each.model_dump() for each in scenario.populations] or [
        {"name": name, "size": int(n), "neuron": {}}
        for name, n in zip(scenario.names, scenario.sizes, strict=True)
    ]
    if drive := scenario.neuron.drive_of(circuit):
        # It may have been solved for, and a matrix would solve it anew for each neuron.
        for population, weight, rate in zip(own, drive.weights, drive.rates, strict=True):
            population["neuron"] |= scenario.neuron.keys_for_drive(weight, rate)
    tables = scenario.model_dump() | {"network": network, "populations": own}
    return load_scenario(tables, {"analysis.auxiliary": 0})
