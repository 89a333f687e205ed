"""Tells how far plastic weights have moved."""

from dataclasses import dataclass

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.synapse_list import read_synapses
from nestcov.simulation.synapse_models import synapse_models
from nestcov.support.arrays import Floats, Integers

_SAMPLED_NEURONS = 64
_MARKED = 0.05
"""Of the weights. It is half of the verdict's usual tolerance."""


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights onto a sample of these neurons."""

    ids: Integers
    time: float
    sample: Floats


def weights_if_plastic(ids: Integers) -> Weights | None:
    """The weights, or None if the kernel has no synapse with STDP. All ranks must call this."""
    if not any(each.is_stdp for each in synapse_models().values()):
        return None
    sampled = ids[:: len(ids) // _SAMPLED_NEURONS + 1]
    return Weights(ids, nest.biological_time, read_synapses(sampled).rows.weights)


def note_on_movement(models: list[str], earlier: Weights | None) -> str | None:
    """A note on how far the weights have moved.

    None if that is little, or nothing was simulated.
    """
    if not nest.biological_time:
        return None
    fact = f"The synapses of {', '.join(sorted(set(models)))} count with their present weights"
    present = weights_if_plastic(earlier.ids) if earlier else None
    if not (earlier and present and len(present.sample) == len(earlier.sample)):
        return f"{fact}. Create the Recorder after connecting, to learn how far they have moved."
    moved = present.sample != earlier.sample
    before, after = earlier.sample[moved], present.sample[moved]
    share = np.abs(after - before).sum() / max(np.abs(before).sum(), np.abs(after).sum(), 1e-300)
    if share <= _MARKED:
        return None
    return (
        f"{fact}, but those have moved by {100 * share:.0f} % of their size since "
        f"{earlier.time:g} ms, so the recording mixes several networks."
    )
