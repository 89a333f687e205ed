"""The fast synapses against NEST's own, on the same neurons with the same random numbers."""

import numpy as np
import pytest

import nestcov

from helpers import fresh_kernel, traces, watch

pytestmark = pytest.mark.module

# Parameters, the observed state, and the size of a weight.
MODELS = {
    "ginzburg_neuron_nestml": ({"tau_m": 1.0}, "h", 0.25),
    "hawkes_neuron_nestml": ({"c_2": 2000.0, "tau_m": 2.0}, "V_m", 8.0),
    "lif_neuron_nestml": ({"poisson_rates": [5e4], "poisson_weights": [20.0]}, "V_m", 32.0),
    "rate_input_neuron_nestml": ({}, "rate", 1 / 32),
    "rate_output_neuron_nestml": ({}, "rate", 1 / 32),
}


def synapses_for(model):
    if model.startswith("rate"):
        return "nestcov_rate_synapse", "rate_connection_delayed"
    return "nestcov_synapse", "static_synapse"


def bernoulli(p):
    return {"rule": "pairwise_bernoulli", "p": p}


def network(model, synapse, shortest, size=150, threads=2, **settings):
    """Has rows of every kind: dense and sparse, shared and own weights, and multapses."""
    nest = fresh_kernel(threads=threads, **settings)
    nest.set(min_delay=shortest, max_delay=shortest + 2.0)
    parameters, name, scale = MODELS[model]
    neurons, random = nest.Create(model, size, parameters), np.random.default_rng(1)

    def connect(sources, rule, weight, delay):
        spec = {"synapse_model": synapse, "weight": weight * scale, "delay": shortest + delay}
        nest.Connect(sources, neurons, rule, spec)

    third = size // 3
    connect(neurons[:third], bernoulli(0.7), 0.25, 0.0)
    connect(neurons[third : 2 * third], {"rule": "fixed_indegree", "indegree": 20}, -0.5, 1.1)
    shape = size, size - 2 * third
    connect(
        neurons[2 * third :],
        "all_to_all",
        random.integers(-99, 99, shape) / 128,
        random.integers(0, 3, shape) / 10,
    )
    return nest, neurons, name


def trace(model, synapse, shortest, pieces, **options):
    nest, neurons, name = network(model, synapse, shortest, **options)
    meter = watch(neurons[::7], name) if shortest <= 1 else None
    for piece in pieces:
        nest.Simulate(piece)
    return traces(meter, name) if meter else np.array(neurons.get(name))


@pytest.mark.parametrize("shortest", [0.1, 0.7, 1.3, 4.1])
@pytest.mark.parametrize("model", MODELS)
def test_fast_equals_stock_also_in_pieces(model, shortest):
    fast, stock = synapses_for(model)
    expected = trace(model, stock, shortest, [28.7])
    assert expected.std() > 0.01
    for pieces in ([28.7], [0.3, 5.0, 0.1, 12.2, 11.1]):
        np.testing.assert_allclose(trace(model, fast, shortest, pieces), expected, atol=1e-9)


@pytest.mark.parametrize("model", list(MODELS)[:2])
@pytest.mark.parametrize(
    "settings", [{"use_compressed_spikes": False}, {"threads": 3, "size": 1200}]
)
def test_fast_equals_stock_in_other_kernels(model, settings):
    fast, stock = (trace(model, s, 0.5, [5.0], **settings) for s in synapses_for(model))
    np.testing.assert_allclose(fast, stock, atol=1e-8)


@pytest.mark.parametrize("delay", [0.1, 3.0])
def test_sparse_rate_network_equals_stock(delay):
    def run(synapse):
        nest = fresh_kernel()
        neurons = nest.Create("rate_output_neuron_nestml", 5000)
        spec = {"synapse_model": synapse, "weight": 0.2, "delay": delay}
        nest.Connect(neurons, neurons, {"rule": "fixed_indegree", "indegree": 3}, spec)
        nest.Simulate(9.0)
        return neurons.rate

    fast, stock = map(run, synapses_for("rate"))
    assert np.std(stock) > 0.01
    np.testing.assert_allclose(fast, stock, atol=1e-12)


@pytest.mark.parametrize("p", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("size", [333, 1501])
def test_rates_of_a_single_step_equal_stock(size, p):
    def run(synapse):
        nest = fresh_kernel()
        neurons = nest.Create("rate_output_neuron_nestml", size)
        spec = {"synapse_model": synapse, "weight": -0.01, "delay": 0.1}
        nest.Connect(neurons[: min(450, size)], neurons, bernoulli(p), spec)
        nest.Simulate(1.0)
        return neurons.rate

    fast, stock = map(run, synapses_for("rate"))
    assert np.std(stock) + abs(np.mean(stock)) > 1e-4
    np.testing.assert_allclose(fast, stock, atol=1e-12)


@pytest.mark.parametrize("delay", [0.5, 0.8, 1.7])
@pytest.mark.parametrize(("targets", "indegree"), [(1, 900), (6, 3000), (203, 120), (203, 700)])
def test_rates_of_many_steps_equal_stock(targets, indegree, delay):
    """Sources that fill several chunks, multapses, and targets whose in-degrees differ widely."""

    def run(synapse):
        nest = fresh_kernel()
        sources = nest.Create("rate_output_neuron_nestml", 1000)
        neurons = nest.Create("rate_output_neuron_nestml", targets + 2)
        spec = {"synapse_model": synapse, "weight": -0.01, "delay": delay}
        rule = {"rule": "fixed_indegree", "indegree": indegree}
        nest.Connect(sources, neurons[2:], rule, spec)
        nest.Connect(sources[:7], neurons[1:], syn_spec=spec | {"weight": 0.03})
        nest.Simulate(6.0)
        return neurons.rate

    fast, stock = map(run, synapses_for("rate"))
    assert np.abs(stock).max() > 1e-3
    np.testing.assert_allclose(fast, stock, atol=1e-12)


@pytest.mark.parametrize("has_own_weights", [False, True])
@pytest.mark.parametrize(("shortest", "longest"), [(0.1, 1.0), (0.1, 15.0), (0.7, 4.0), (4.5, 9.0)])
def test_rates_with_spread_delays_equal_stock(shortest, longest, has_own_weights):
    """What is under way when the weights change arrives with the old ones."""

    def run(synapse):
        nest = fresh_kernel(threads=2)
        nest.set(min_delay=shortest, max_delay=longest)
        sources = nest.Create("rate_output_neuron_nestml", 900)
        neurons = sources[:37]
        weight = nest.random.normal(0, 0.01) if has_own_weights else -0.01
        delay = nest.random.uniform(shortest, longest)
        spec = {"synapse_model": synapse, "weight": weight, "delay": delay}
        nest.Connect(sources, neurons, {"rule": "fixed_indegree", "indegree": 60}, spec)
        found = []
        for piece in 33.3, 0.1, 2.0, 21.0:
            nest.Simulate(piece)
            found.append(neurons.rate)
            if piece < 1:
                nest.GetConnections(sources[:300]).weight = 0.02
        return found

    fast, stock = map(run, synapses_for("rate"))
    assert np.std(stock) > 1e-3
    np.testing.assert_allclose(fast, stock, atol=1e-12)


@pytest.mark.parametrize("kinds", [1, 12])
@pytest.mark.parametrize("model", list(MODELS)[:2])
def test_many_events_in_one_step_equal_stock(model, kinds):
    """More than a byte counts, several from one source, and more weights than get bitmaps."""
    parameters = {"c_2": 3e4} if "hawkes" in model else {"tau_m": 0.05}

    def run(synapse):
        nest = fresh_kernel()
        sources, targets = nest.Create(model, 720, parameters), nest.Create(model, 301)
        for kind in range(kinds):
            spec = {"synapse_model": synapse, "weight": -(kind + 1) / 64}
            nest.Connect(sources[kind::kinds], targets, bernoulli(0.9), spec)
        nest.Simulate(4.0)
        return targets.get(MODELS[model][1])

    fast, stock = map(run, synapses_for(model))
    assert max(stock) < -1
    np.testing.assert_allclose(fast, stock, rtol=1e-12)


@pytest.mark.parametrize("latest", [0.0, 2.0])
@pytest.mark.parametrize("model", list(MODELS)[1:3])
def test_spread_synapses_equal_stock_through_edits_and_freezing(model, latest):
    """Long rows of one sign are read from NEST's table, and their input waits in lists."""
    parameters, name, scale = MODELS[model]

    def run(synapse):
        nest = fresh_kernel(threads=2)
        nest.set(min_delay=0.2, max_delay=2.5)
        neurons, random = nest.Create(model, 203, parameters), np.random.default_rng(1)

        def connect(sources, sign):
            shape = len(neurons), len(sources)
            weights = sign * scale * random.uniform(0, 0.1, shape)
            delays = (0.2 + random.uniform(0, latest, shape)).round(1)
            spec = {"synapse_model": synapse, "weight": weights, "delay": delays}
            nest.Connect(sources, neurons, "all_to_all", spec)

        connect(neurons[100:], -1)
        connect(neurons[:100], 1)
        nest.Simulate(20.1)
        nest.GetConnections(neurons[:20], neurons[::3]).set(weight=-scale / 8, delay=0.9)
        nest.Simulate(3.0)
        neurons[50:53].set(frozen=True)
        nest.Simulate(1.0)
        assert np.flatnonzero(neurons.frozen).tolist() == [50, 51, 52]
        neurons.set(frozen=False)
        nest.Simulate(5.9)
        return neurons.get(name)

    fast, stock = map(run, synapses_for(model))
    assert np.std(stock) > 0.01
    np.testing.assert_allclose(fast, stock, atol=1e-9)


@pytest.mark.parametrize("model", list(MODELS)[1:])
def test_changed_weights_and_delays_take_effect(model):
    def run(synapse):
        nest, neurons, name = network(model, synapse, 0.5)
        nest.Simulate(10.0)
        nest.GetConnections(neurons[:20], neurons).set(weight=MODELS[model][2] / 2, delay=0.9)
        nest.Simulate(10.0)
        return neurons.get(name)

    np.testing.assert_allclose(*map(run, synapses_for(model)), atol=1e-9)


@pytest.mark.parametrize("moment", [10.0, 10.3])
@pytest.mark.parametrize("model", MODELS)
def test_rewiring_loses_no_event_under_way(model, moment):
    def run(rewire):
        nest, neurons, name = network(model, synapses_for(model)[0], 0.5)
        nest.Simulate(moment)
        if rewire:
            spec = {"synapse_model": synapses_for(model)[0], "weight": 0.0}
            nest.Connect(neurons, neurons, {"rule": "fixed_indegree", "indegree": 3}, spec)
        nest.Simulate(20.0 - moment)
        return neurons.get(name)

    np.testing.assert_allclose(run(rewire=True), run(rewire=False), atol=1e-9)


def test_binary_input_follows_every_kind_of_change():
    model = "ginzburg_neuron_nestml"
    nest, neurons, _ = network(model, "nestcov_synapse", 0.5)
    spec = {"synapse_model": "nestcov_synapse", "weight": 0.3}
    nest.Simulate(7.3)
    nest.GetConnections(neurons[:30], neurons).set(weight=-0.1)
    nest.Simulate(3.0)
    added = nest.Create(model, 20, {"tau_m": 1.0})
    nest.Connect(neurons + added, neurons + added, {"rule": "fixed_indegree", "indegree": 9}, spec)
    nest.Simulate(4.2)
    nest.GetConnections(neurons[100:110], neurons[:50]).disconnect()
    nest.Simulate(5.0)
    neurons += added
    neurons.set(tau_m=1e9, t_next=1e9)
    nest.Simulate(5.0)
    listed = nest.GetConnections().get(["source", "target", "weight"])
    sent = np.array(neurons.S)[np.array(listed["source"]) - 1] * listed["weight"]
    np.testing.assert_allclose(neurons.h, np.bincount(listed["target"], sent)[1:], atol=1e-9)


@pytest.mark.parametrize("model", list(MODELS)[::3])
def test_connections_are_listed_as_stock_ones(model):
    def listing(synapse):
        nest, _, _ = network(model, synapse, 0.5, size=30)
        nest.Simulate(1.0)
        columns = nest.GetConnections().get(["source", "target", "weight", "delay"])
        return sorted(zip(*columns.values(), strict=True))

    fast, stock = map(listing, synapses_for(model))
    assert fast == stock
    assert len(stock) > 1000


@pytest.mark.parametrize(
    ("source", "target", "synapse", "message"),
    [
        ("lif_neuron_nestml", "ginzburg_neuron_nestml", "nestcov_synapse", "Binary and spiking"),
        ("lif_neuron_nestml", "rate_input_neuron_nestml", "nestcov_synapse", "takes no input"),
        ("lin_rate_ipn", "lin_rate_ipn", "nestcov_rate_synapse", "Use rate_connection_delayed"),
        ("rate_input_neuron_nestml", "lif_neuron_nestml", "nestcov_synapse", "sends no spikes"),
    ],
)
def test_target_that_cannot_be_served_is_refused(nest, source, target, synapse, message):
    with pytest.raises(nest.NESTError, match=message):
        nest.Connect(nest.Create(source), nest.Create(target), syn_spec={"synapse_model": synapse})


@pytest.mark.parametrize("size", [70_000, pytest.param(200_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", list(MODELS)[::3])
def test_more_neurons_than_16_bits_count(nest, model, size):
    is_rate = model.startswith("rate")
    neurons = nest.Create(model, size, {"rho": 0.0} if is_rate else {"tau_m": 0.5})
    random = np.random.default_rng(1)
    sources, targets = random.integers(0, size, (2, 3 * size))
    weights = random.integers(1, 9, 3 * size) / 1024
    spec = {
        "synapse_model": synapses_for(model)[0],
        "weight": weights,
        "delay": np.full(3 * size, 0.2),
    }
    nest.Connect(sources + 1, targets + 1, "one_to_one", spec)
    if is_rate:
        drive = random.normal(size=size)
        neurons.set(tau=0.01, mu=drive.tolist())
    nest.Simulate(2.0)
    if not is_rate:
        neurons.set(t_next=1e9)
    nest.Simulate(1.0)
    sent = np.array(neurons.get("rate" if is_rate else "S"))
    received = sent - drive if is_rate else neurons.h
    np.testing.assert_allclose(
        received, np.bincount(targets, weights * sent[sources], size), atol=1e-9
    )


def test_install_is_safe_to_repeat(nest):
    neuron = nest.Create("lif_neuron_nestml")
    nestcov.install()
    assert neuron.V_m == -70
    nest.ResetKernel()
    nestcov.install()
    nest.local_num_threads = 2
    nestcov.install()
    assert len(nest.Create("lif_neuron_nestml", 3)) == 3


def test_kernel_counts_every_spike():
    nest = fresh_kernel(threads=2)
    neurons = nest.Create("hawkes_neuron_nestml", 50, {"c_2": 3e3})
    nest.Connect(neurons, neurons, syn_spec={"synapse_model": "nestcov_synapse", "weight": 0.0})
    nest.Simulate(5.0)
    unwatched = nest.local_spike_counter

    nest = fresh_kernel(threads=2)
    neurons = nest.Create("hawkes_neuron_nestml", 50, {"c_2": 3e3})
    recorder = nest.Create("spike_recorder")
    nest.Connect(neurons, recorder)
    nest.Simulate(5.0)
    assert unwatched == nest.local_spike_counter == recorder.n_events > 100
