"""The memory that a network is said to need."""

import pytest

import nestcov
from nestcov.simulation.limits import check_memory
from nestcov.support import memory

NETWORK = {"n_excitatory": 8000, "gamma": 0.25, "p": 0.1, "weight": 0.1, "g": 5.0, "delay": 1.5}
SPREAD = {"network.delay_std": 0.75, "network.weight_std": 0.01}


def test_spread_synapses_onto_a_neuron_from_a_file_may_need_a_copy(monkeypatch):
    """With a model that counts its spikes, these two networks take 310 and 477 MB."""
    monkeypatch.setattr(memory, "available_memory", lambda: 470e6)
    neuron = {"model": "nestml", "file": "iaf_psc_delta_neuron"}
    equal = nestcov.load_scenario({"network": NETWORK, "neuron": neuron})
    check_memory(equal, stock=False)
    with pytest.raises(nestcov.InputError, match="GB of memory"):
        check_memory(equal.replace(SPREAD), stock=False)
