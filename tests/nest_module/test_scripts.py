"""Random sequences of what a script can do between Simulate calls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import fresh_kernel

pytestmark = pytest.mark.module
SIZE = 9
NETWORKS = {
    # the targets, what is observed of them, and sources of NEST's
    "binary": ("ginzburg_neuron_nestml", {"tau_m": 0.5}, "h", "ginzburg_neuron", {"tau_m": 0.3}),
    "hawkes": (
        "hawkes_neuron_nestml",
        {"c_2": 3e3},
        "V_m",
        "pp_psc_delta",
        {"c_2": 3e3, "dead_time": 0.0},
    ),
    "lif": (
        "lif_neuron_nestml",
        {"I_e": 9e3, "t_ref": 0.2},
        "I_syn_ex",
        "iaf_psc_exp_ps",
        {"I_e": 2e4},
    ),
}


def connections(script, neuron):
    return script.nest.GetConnections(script.everything[neuron], script.neurons)


# These leave NEST's addresses of the spikes under way valid, so that it is a reference.
SAFE = {
    "create a device": lambda s, n: s.nest.Create("spike_recorder"),
    "create neurons": lambda s, n: s.nest.Create(s.model, n + 1),
    "record": lambda s, n: s.nest.Connect(s.neurons[n], s.nest.Create("spike_recorder")),
    "list connections": lambda s, n: s.nest.GetConnections(),
    "prepare only": lambda s, n: s.nest.Simulate(0.0),
    "reseed": lambda s, n: s.nest.set(rng_seed=n + 1),
    "set a parameter": lambda s, n: s.neurons[n].set(tau_m=1.0 + n),
    "freeze": lambda s, n: s.neurons[n].set(frozen=not s.neurons[n].frozen),
    "add a current": lambda s, n: s.nest.Connect(
        s.nest.Create("dc_generator", params={"amplitude": 1.0}), s.neurons[n], syn_spec=s.spec(1.0)
    ),
}
# After these, NEST's binary neurons keep a wrong input.
EDITS = {
    "set weights": lambda s, n: connections(s, 2 * n).set(weight=0.25 * n),
    "set delays": lambda s, n: connections(s, 2 * n).set(delay=0.5 + n / 10),
}


class Script:
    def __init__(self, kind, synapse, threads, is_compressed):
        self.nest = nest = fresh_kernel(threads=threads, use_compressed_spikes=is_compressed)
        self.model, parameters, self.observed, foreign, its_parameters = NETWORKS[kind]
        nest.set(min_delay=0.5, max_delay=2.0)
        self.synapse, self.neurons = synapse, nest.Create(self.model, SIZE, parameters)
        self.everything = self.neurons + nest.Create(foreign, SIZE, its_parameters)
        weights = np.random.default_rng(1).integers(1, 9, (SIZE, 2 * SIZE)) / 8
        nest.Connect(self.everything, self.neurons, "all_to_all", self.spec(weights))

    def spec(self, weight):
        return {"synapse_model": self.synapse, "weight": weight, "delay": 0.7}

    def run(self, actions):
        found = []
        for steps, action, number in actions:
            self.nest.Simulate(steps / 10)
            action(self, number)
            found.append(self.neurons.get(self.observed))
        self.nest.Simulate(3.0)
        return [*found, self.neurons.get(self.observed)]


def sequences(actions):
    step = st.tuples(st.integers(1, 12), st.sampled_from(sorted(actions)), st.integers(0, SIZE - 1))
    return st.lists(step, min_size=2, max_size=8)


@pytest.mark.parametrize("kind", NETWORKS)
@settings(max_examples=25)
@given(data=st.data(), threads=st.integers(1, 2), is_compressed=st.booleans())
def test_fast_equals_stock(nest, kind, data, threads, is_compressed):
    known = SAFE | (EDITS if kind != "binary" else {})
    actions = [(steps, known[name], n) for steps, name, n in data.draw(sequences(known))]
    fast, stock = (
        Script(kind, synapse, threads, is_compressed).run(actions)
        for synapse in ("nestcov_synapse", "static_synapse")
    )
    assert np.std(stock[-1]) > 0
    np.testing.assert_allclose(fast, stock, atol=1e-9)


def rewire(script, number):
    """Idle connections that move every other one in NEST's tables, some of them removed again."""
    nest, spec = script.nest, script.spec(0.0)
    nest.Connect(script.everything[number], script.neurons, syn_spec=spec)
    added = nest.Create(script.model, params={"frozen": True})
    nest.Connect(script.everything, added, syn_spec=spec)
    if number % 2:
        nest.GetConnections(script.everything[:number], added).disconnect()


@pytest.mark.parametrize("kind", NETWORKS)
@settings(max_examples=15)
@given(actions=sequences(["rewire"]), threads=st.integers(1, 2))
def test_idle_connections_change_nothing(nest, kind, actions, threads):
    """NEST's own synapses lose or misroute spikes here, so the reference makes no connection."""

    def only_create(script, _):
        script.nest.Create(script.model, params={"frozen": True})

    rewired, plain = (
        Script(kind, synapse, threads, True).run([(steps, action, n) for steps, _, n in actions])
        for synapse, action in (("nestcov_synapse", rewire), ("static_synapse", only_create))
    )
    np.testing.assert_allclose(rewired, plain, atol=1e-9)
