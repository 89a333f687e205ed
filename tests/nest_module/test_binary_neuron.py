import numpy as np
import pytest
import scipy.stats

from helpers import FALSE_ALARM, fresh_kernel, listen, traces, watch

pytestmark = pytest.mark.module
OURS = "ginzburg_neuron_nestml"
SYNAPSES = ["nestcov_synapse", "static_synapse"]


def states(recorder, sender, steps):
    """The state after each step of 0.1 ms, from spikes: two are up, and one is down."""
    events = recorder.events
    stamps = np.round(np.asarray(events["times"])[np.asarray(events["senders"]) == sender] * 10)
    counts = np.bincount(stamps.astype(int), minlength=steps + 1)[1 : steps + 1]
    return np.cumsum((counts == 2) * 1 - (counts == 1))


@pytest.mark.parametrize("current", [-1.0, 0.5, 2.0])
def test_activity_follows_the_full_gain(nest, current):
    gain = {"c_1": 0.05, "c_2": 0.8, "c_3": 0.7, "theta": 0.3}
    neurons = nest.Create(OURS, 5000, gain | {"tau_m": 1.0})
    nest.Connect(nest.Create("dc_generator", params={"amplitude": current}), neurons)
    nest.Simulate(30.0)

    def chance(linear_slope):
        expected = linear_slope * current + 0.4 * (1 + np.tanh(0.7 * (current - 0.3)))
        return scipy.stats.binomtest(int(sum(neurons.S)), 5000, np.clip(expected, 0, 1)).pvalue

    assert chance(0.05) > FALSE_ALARM > chance(-0.05)


def test_update_times_are_poisson_and_off_the_grid():
    nest = fresh_kernel(resolution=1.0)
    neurons = nest.Create(OURS, 20_000, {"tau_m": 2.0})
    nest.Simulate(20.0)
    waits = np.array(neurons.t_next) - 20.0
    assert scipy.stats.kstest(waits, "expon", (0, 2.0)).pvalue > FALSE_ALARM
    assert scipy.stats.kstest(np.ceil(waits), "expon", (0, 2.0)).pvalue < FALSE_ALARM


def test_spikes_encode_the_state(nest):
    neuron = nest.Create(OURS, params={"tau_m": 0.5})
    recorder, meter = listen(neuron), watch(neuron, "S")
    nest.Simulate(100.0)
    recorded = traces(meter, "S")[0]
    assert 0.3 < recorded.mean() < 0.7
    np.testing.assert_array_equal(states(recorder, 1, len(recorded)), recorded)


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("synapse", SYNAPSES)
@pytest.mark.parametrize("source_model", [OURS, "ginzburg_neuron"])
def test_input_equals_that_of_the_builtin_neuron(source_model, synapse, compressed):
    nest = fresh_kernel(threads=2, use_compressed_spikes=compressed)
    sources = nest.Create(source_model, 30, {"tau_m": 0.5})
    ours, builtin = nest.Create(OURS), nest.Create("ginzburg_neuron")
    random = np.random.default_rng(1)
    spec = {"weight": random.normal(size=(1, 30)), "delay": random.integers(3, 20, (1, 30)) / 10}
    nest.Connect(sources, ours, syn_spec=spec | {"synapse_model": synapse})
    nest.Connect(sources, builtin, syn_spec=spec)
    meters = watch(ours, "h"), watch(builtin, "h")
    nest.Simulate(100.0)
    found, expected = (traces(meter, "h") for meter in meters)
    assert expected.std() > 1
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("synapse", SYNAPSES)
def test_multapses_are_right(synapse, compressed):
    nest = fresh_kernel(use_compressed_spikes=compressed)
    source, target = nest.Create(OURS, params={"tau_m": 0.3}), nest.Create(OURS)
    for weight in (1.0, 1.0, 0.25):
        nest.Connect(source, target, syn_spec={"synapse_model": synapse, "weight": weight})
    meters = watch(source, "S"), watch(target, "h")
    nest.Simulate(100.0)
    np.testing.assert_array_equal(
        traces(meters[1], "h")[0, 10:], 2.25 * traces(meters[0], "S")[0, :-10]
    )


def test_multapse_onto_builtin_neuron_is_refused(nest):
    source, target = nest.Create(OURS), nest.Create("ginzburg_neuron")
    nest.Connect(source, target)
    nest.Connect(source, target)
    with pytest.raises(nest.NESTError, match="two connections from the same source"):
        nest.Simulate(1.0)


@pytest.mark.parametrize("synapse", SYNAPSES)
def test_pair_split_into_two_events_is_an_up_transition(nest, synapse):
    generator = nest.Create("spike_generator", params={"spike_times": [1.0, 1.0, 3.0]})
    neuron = nest.Create(OURS)
    nest.Connect(generator, neuron, syn_spec={"synapse_model": synapse, "weight": 0.5})
    seen = []
    for _ in range(2):
        nest.Simulate(3.0)
        seen.append(neuron.h)
    assert seen == [0.5, 0.0]


def test_input_is_the_weighted_sum_of_states_after_a_long_run():
    nest = fresh_kernel(threads=2)
    neurons = nest.Create(OURS, 200, {"tau_m": 0.2, "c_3": 0.001})
    weights = np.random.default_rng(1).normal(0, 100, (200, 200))
    nest.Connect(neurons, neurons, syn_spec={"synapse_model": "nestcov_synapse", "weight": weights})
    nest.Simulate(5000.0)
    neurons.set(tau_m=1e9, t_next=1e9)
    nest.Simulate(3.0)
    np.testing.assert_allclose(neurons.h, weights @ np.array(neurons.S), rtol=0, atol=1e-9)


@pytest.mark.parametrize("parameters", [{"tau_m": 0.0}, {"theta": float("nan")}, {"S": 0.5}])
def test_impossible_parameters_are_refused(nest, parameters):
    neuron = nest.Create(OURS)
    before = neuron.get()
    with pytest.raises(nest.NESTError, match=next(iter(parameters))):
        neuron.set(parameters)
    assert neuron.get(list(parameters)) == {key: before[key] for key in parameters}
