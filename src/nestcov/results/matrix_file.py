"""An explicit matrix, and what goes by its neurons and synapses, as variables of a result file."""

from typing import Any

import numpy as np
import scipy.sparse
import xarray as xr

from nestcov.scenario.network import NetworkTable

_PACKED = {"zlib": True, "complevel": 1, "shuffle": True}
"""Weights and delays often take few values, and the targets come in order."""


def matrix_variables(network: NetworkTable) -> dict[str, xr.Variable]:
    if not (matrix := network.matrix):
        return {}
    entries = matrix.sparse.tocoo()
    by_synapse = {"weight": entries.data, "target": entries.row, "source": entries.col}
    if network.delay_matrix:
        by_synapse["delay"] = network.delay_matrix.at_synapses_of(matrix)
    found = {
        f"matrix_{name}": xr.Variable("connection", values, encoding=_PACKED if entries.nnz else {})
        for name, values in by_synapse.items()
    }
    found["matrix_weight"].attrs["size"] = len(matrix)
    if network.positions:
        values = network.positions.values
        found["positions"] = xr.Variable(("neuron", "axis")[: values.ndim], values)
    if own := network.per_neuron:
        found["per_neuron"] = xr.Variable(("key", "neuron"), [each.values for each in own.values()])
        found["key"] = xr.Variable("key", np.array(list(own), object))
    return found


def stored_matrix(data: xr.Dataset) -> dict[str, Any]:
    """The keys of the table [network] that those variables hold."""
    if "matrix_weight" not in data:
        return {}
    shape = (int(data["matrix_weight"].attrs["size"]),) * 2
    places = data["matrix_target"].values, data["matrix_source"].values
    found: dict[str, Any] = {
        key: scipy.sparse.coo_array((data[name].values, places), shape=shape)
        for key, name in (("matrix", "matrix_weight"), ("delay_matrix", "matrix_delay"))
        if name in data
    }
    if "positions" in data:
        found["positions"] = data["positions"].values
    if "per_neuron" in data:
        keys = data["key"].values.tolist()
        found["per_neuron"] = dict(zip(keys, data["per_neuron"].values, strict=True))
    return found
