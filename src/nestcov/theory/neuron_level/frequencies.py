"""The few frequencies at which a drawn network is solved."""

import numpy as np

from nestcov.support.arrays import Floats
from nestcov.theory.linear.stability import Mode
from nestcov.theory.neuron_level.model import NeuronLevelModel

_SPACING = 0.25
"""As a share of the distance to the nearest pole."""
_TURN = 0.9
"""Of the longest delay's phase from one to the next, for as long as two synapses in a row count."""
_FADED = 0.03
_MAX_FOR_DELAYS = 60


def strengths(model: NeuronLevelModel, omega: Floats) -> Floats:
    """The summed squares of A, over their largest value."""
    summed = np.array([model.network.matrix(term**2).sum(axis=1) for term in model.terms])
    squares = np.einsum("tfn,tn->f", np.abs(model.response(omega)) ** 2, summed)
    return squares / (squares.max() + 1e-100)


def solved_frequencies(model: NeuronLevelModel, mode: Mode, radius: float) -> Floats:
    """The frequencies to solve at, from 0 to the highest that the model resolves."""
    coarse = model.smooth_frequencies
    faded = coarse[strengths(model, coarse) > _FADED].max(initial=0)
    for_delays = max(_TURN / (model.network.delays.max() + 1e-9), faded / _MAX_FOR_DELAYS)
    bulk = 1 / model.bulk_time(radius)
    found = [0.0]
    while (omega := found[-1]) < coarse[-1]:
        to_pole = max(
            abs(omega - complex(abs(mode.pole.real), mode.damping)), 0.01 * (omega + bulk)
        )
        # Beyond where the network has faded, a spline needs only follow a power law.
        step = _SPACING * min(omega + bulk, 1.5 * to_pole) * (1 if omega < faded else 1.6)
        found.append(omega + min(step, for_delays + 0.5 * max(omega - faded, 0)))
    return np.array(found)
