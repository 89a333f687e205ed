"""Gives neurons their Poisson input and their currents from outside the network."""

from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.pynest import nest
from nestcov.neurons import Currents, Drive
from nestcov.simulation.nodes import ids_of
from nestcov.support.arrays import Floats, Integers

_MAX_SHARED_GENERATORS = 8
"""With more rates than that, each neuron gets a generator of its own."""


def connect_trains(nodes: Any, drive: Drive, units: Integers, synapse: dict[str, Any]) -> None:
    """``units`` go by neuron."""
    for rates, weights in zip(drive.rates[units].T, drive.weights[units].T, strict=True):
        distinct = np.unique(rates[rates > 0]).tolist()
        if len(distinct) > _MAX_SHARED_GENERATORS:
            generators = nest.Create("poisson_generator", len(nodes), {"rate": rates})
            nest.Connect(generators, nodes, "one_to_one", synapse | {"weight": weights})
            continue
        for rate in distinct:
            _connect("poisson_generator", {"rate": rate}, nodes, weights * (rates == rate), synapse)


def connect_currents(
    nodes: Any, currents: Currents, units: Integers, synapse: dict[str, Any]
) -> None:
    _connect("dc_generator", {"amplitude": 1.0}, nodes, currents.mean[units], synapse)
    noise = {"std": 1.0, "dt": float(currents.interval[units[0]])}
    _connect("noise_generator", noise, nodes, currents.std[units], synapse)


def _connect(
    model: str, settings: dict[str, float], nodes: Any, weights: Floats, synapse: dict[str, Any]
) -> None:
    """A new generator, onto the neurons whose weight is not zero."""
    if not weights.any():
        return
    targets = nodes if weights.all() else nest.NodeCollection(ids_of(nodes)[weights != 0].tolist())
    weights = weights[weights != 0]
    weight = weights[:, None] if np.ptp(weights) else float(weights[0])
    try:
        nest.Connect(
            nest.Create(model, params=settings), targets, None, synapse | {"weight": weight}
        )
    except nest.NESTError as error:
        raise InputError(f"The neurons take no input from a {model}: {error}") from None
