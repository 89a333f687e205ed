"""The table [network] of any network, with each synapse and each neuron's position."""

from typing import Any

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.projections import delay_table
from nestcov.simulation.from_kernel.synapses import KernelSynapses
from nestcov.simulation.synapse_list import matrices_of, read_synapses
from nestcov.support import ranks
from nestcov.support.arrays import Floats


def delays_by_projection(members: Members, synapses: KernelSynapses) -> Floats | None:
    """The delay of each projection, in ms. None if delays differ within a projection."""
    delay = np.zeros((len(members.names),) * 2)
    step = nest.resolution  # NEST gathers its whole status for each look
    for a, b in np.ndindex(delay.shape):
        if len(steps := synapses.between(a, b).steps):
            if np.ptp(steps):
                return None
            delay[a, b] = round(int(steps[0]) * step, 12)
    return delay_table(delay)


def matrix_table(
    members: Members, scale: Floats, delay: Floats | None, notes: list[str]
) -> dict[str, Any]:
    rows = read_synapses(members.ids, is_source=members.is_source).rows
    weights, delays, inexact = matrices_of(rows, scale)
    if inexact:
        notes.append(
            f"{inexact:,} pairs of neurons have several synapses that differ in delay or sign. "
            "Each pair's count as one, of their summed weight and their mean delay."
        )
    timing = {"delay_matrix": delays} if delay is None else {"delay": delay}
    return {"matrix": weights} | timing | _space(members, notes)


def _space(members: Members, notes: list[str]) -> dict[str, Any]:
    layers = [nodes.spatial for nodes in members.nodes]
    if not any(layers):
        return {}
    if not all(layers) or len({len(each["extent"]) for each in layers}) > 1:
        notes.append("The positions are left out, since the populations do not all share a space.")
        return {}
    space: dict[str, Any] = {"positions": np.concatenate([*map(_positions, members.nodes)])}
    extents = {tuple(each["extent"]) if each["edge_wrap"] else None for each in layers}
    if len(extents) > 1:
        notes.append("The populations' spaces wrap differently, so distances count without that.")
    return space | {"extent": extents.pop() if len(extents) == 1 else None}


def _positions(nodes: Any) -> Floats:
    """NEST gives them only for the neurons of its own rank."""
    if ranks.count() == 1:
        return np.atleast_2d(nest.GetPosition(nodes))
    local = np.flatnonzero(nodes.get("local")).tolist()
    own = {n: nest.GetPosition(nodes[n]) for n in local}
    found = {n: place for share in ranks.gather(own) for n, place in share.items()}
    return np.array([found[n] for n in range(len(nodes))])
