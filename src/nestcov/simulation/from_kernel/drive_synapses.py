"""The synapses from generators onto the populations, directly or through private parrots."""

import numpy as np

from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.obstacles import Obstacles
from nestcov.simulation.synapse_list import Rows, SynapseList, read_synapses
from nestcov.support.words import listed


def drive_synapses(members: Members, obstacles: Obstacles) -> SynapseList:
    """A parrot's generators count as sources of its target, with the weight of the parrot."""
    direct, parrots = (
        read_synapses(members.ids, None, members.is_generator),
        members.private_parrots,
    )
    if not len(parrots):
        return direct
    is_parrot = np.zeros_like(members.is_generator)
    is_parrot[parrots] = True
    onward = read_synapses(members.ids, None, is_parrot)
    feeding = read_synapses(parrots, None, np.ones_like(is_parrot))
    sources = feeding.rows.sources
    if (sources >= 0).any() or not members.is_generator[-sources].all():
        names = listed(members.names_at(np.diff(onward.rows.bounds) > 0))
        obstacles.add(f"parrots pass the spikes of other neurons on to {names}")
        return direct
    # Each parrot has one synapse onward, whose place follows from the order of the IDs.
    synapse_of = feeding.rows.at_targets(np.argsort(-onward.rows.sources))
    neurons = np.arange(len(members))
    targets = np.append(
        direct.rows.at_targets(neurons), onward.rows.at_targets(neurons)[synapse_of]
    )
    order = np.argsort(targets, kind="stable")
    rows = Rows(
        np.searchsorted(targets[order], np.arange(len(members) + 1)),
        np.append(direct.rows.sources, sources)[order],
        np.append(direct.rows.weights, onward.rows.weights[synapse_of])[order],
        np.append(direct.rows.steps, onward.rows.steps[synapse_of])[order],
    )
    has_receptor = direct.has_receptor | onward.has_receptor | feeding.has_receptor.any()
    return SynapseList(
        rows, sorted({*direct.models, *onward.models, *feeding.models}), has_receptor
    )
