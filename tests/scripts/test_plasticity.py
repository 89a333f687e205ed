"""STDP on the fast path against stock NEST: the same spikes, weights and histories."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import listen, routes, script_kernel, sorted_spikes

pytestmark = pytest.mark.module
SYNAPSES = "stdp_synapse", "stdp_synapse_hpc", "stdp_pl_synapse_hom", "stdp_pl_synapse_hom_hpc"


def defaults_for(synapse, random):
    exponents = [0.0, 1.0, 0.4]
    shared = {"tau_plus": random.uniform(5, 30), "lambda": 0.05, "alpha": random.uniform(0.5, 1.5)}
    if "_pl_" in synapse:
        return shared | {"mu": float(random.choice(exponents))}
    rising, falling = random.choice(exponents, 2).tolist()
    return shared | {"mu_plus": rising, "mu_minus": falling, "Wmax": 30.0}


def learned(is_fast, synapse, seed, spoil=1.0):
    """Rates lie far apart, so that a synapse sees none or dozens of its target's spikes at once."""
    random = np.random.default_rng(seed)
    nest = script_kernel(is_fast, threads=1 + seed % 2)
    nest.set(min_delay=0.5, max_delay=3.0)
    defaults = defaults_for(synapse, random)
    nest.CopyModel(synapse, "learning", defaults | {"tau_plus": defaults["tau_plus"] * spoil})
    models = ("iaf_psc_alpha", 150), ("iaf_psc_exp", 17), ("mat2_psc_exp", 3)
    groups = [
        nest.Create(model, size, {"I_e": (350 + 10 ** random.uniform(0, 3.5, size)).tolist()})
        for model, size in models
    ]
    cells = sum(groups[1:], groups[0])
    cells[::3].set(tau_minus=33.0)
    spec = {"synapse_model": "learning", "weight": 5.0, "delay": 1.5}
    nest.Connect(cells[:12], cells, {"rule": "pairwise_bernoulli", "p": 0.9}, spec)
    spread = {"weight": nest.random.uniform(0, 30), "delay": nest.random.uniform(0.5, 3)}
    if "_pl_" not in synapse:
        spread |= {"alpha": nest.random.uniform(0.5, 2), "tau_plus": nest.random.uniform(5, 30)}
    nest.Connect(cells[12:], cells, {"rule": "fixed_indegree", "indegree": 5}, spec | spread)
    nest.Connect(cells[:3], cells[:9], syn_spec="stdp_triplet_synapse")  # it reads the same history
    recorder = listen(cells)
    nest.Simulate(100.3)
    cells[:20].set(tau_minus=11.0)
    nest.GetConnections(cells[:2], cells, "learning").weight = 9.0
    nest.Simulate(99.7)
    found = nest.GetConnections(cells, cells).get(["source", "target", "delay", "weight", "Kplus"])
    synapses = np.array(sorted(zip(*found.values(), strict=True)))
    return sorted_spikes(recorder), synapses, cells.archiver_length


@pytest.mark.parametrize("synapse", SYNAPSES)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_weights_are_nests(nest, synapse, seed):
    routes()
    spikes, synapses, histories = learned(True, synapse, seed)
    assert ("learning", "") in routes()
    their_spikes, their_synapses, their_histories = learned(False, synapse, seed)
    assert spikes == their_spikes
    np.testing.assert_allclose(synapses, their_synapses, rtol=1e-11, atol=1e-11)
    assert histories == their_histories


@pytest.mark.parametrize("synapse", SYNAPSES[::2])
def test_the_comparison_notices_a_time_constant_that_is_a_millionth_off(nest, synapse):
    right, wrong = (learned(True, synapse, 1, spoil)[1] for spoil in (1.0, 1.000001))
    assert np.abs(wrong - right).max() > 1e-9


@pytest.mark.parametrize("synapse", SYNAPSES[::2])
def test_negative_weights_traces_and_recorded_weights(nest, synapse):
    def run(is_fast):
        nest = script_kernel(is_fast)
        pair = nest.Create("iaf_psc_exp", 2, {"I_e": [500.0, 700.0]})
        bound = {} if "_pl_" in synapse else {"Wmax": -50.0}
        nest.Connect(pair[0], pair[1], syn_spec={"synapse_model": synapse, "weight": -9.0} | bound)
        nest.Simulate(100.0)
        found = [nest.GetConnections().weight, pair[1].post_trace, pair[1].V_m]
        recorder = nest.Create("weight_recorder")
        nest.SetDefaults(synapse, {"weight_recorder": recorder})
        nest.Simulate(50.0)
        assert recorder.n_events > 1
        return [*found, *recorder.events["weights"]]

    np.testing.assert_allclose(run(True), run(False), rtol=1e-12)
