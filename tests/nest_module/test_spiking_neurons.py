import numpy as np
import pytest
import scipy.stats

from helpers import FALSE_ALARM, fresh_kernel, is_within_errors, listen, traces, watch

pytestmark = pytest.mark.module
HAWKES, LIF = "hawkes_neuron_nestml", "lif_neuron_nestml"


def drive_alike(nest, ours, builtin, weights):
    """The same spikes and currents onto both."""
    random = np.random.default_rng(1)
    for weight in weights:
        times = np.sort(random.integers(1, 2000, 400)) / 10
        source = nest.Create("spike_train_injector", params={"spike_times": times})
        nest.Connect(source, ours, syn_spec={"synapse_model": "nestcov_synapse", "weight": weight})
        nest.Connect(source, builtin, syn_spec={"weight": weight})
    current = nest.Create("ac_generator", params={"amplitude": 200.0, "frequency": 40.0})
    nest.Connect(current, ours + builtin)


def counts_per_step(recorder, neurons, steps):
    events = recorder.events
    cells = (
        (np.asarray(events["senders"]) - 1) * steps + np.round(np.asarray(events["times"]) * 10) - 1
    )
    return np.bincount(cells.astype(int), minlength=neurons * steps)


def fits(values, distribution):
    """The p-value of a chi-squared test, with the tails pooled."""
    low, high = distribution.ppf([0.002, 0.998]).astype(int)
    observed = np.bincount(np.clip(values, low, high) - low, minlength=high - low + 1)
    expected = np.diff([0, *distribution.cdf(np.arange(low, high)), 1]) * len(values)
    return scipy.stats.chisquare(observed, expected).pvalue


def test_hawkes_potential_equals_pp_psc_delta(nest):
    shared = {"tau_m": 7.0, "C_m": 200.0, "I_e": 50.0, "with_reset": False, "dead_time": 0.0}
    ours, builtin = nest.Create(HAWKES, params=shared), nest.Create("pp_psc_delta", params=shared)
    drive_alike(nest, ours, builtin, [0.5, -0.3])
    meters = watch(ours, "V_m"), watch(builtin, "V_m")
    nest.Simulate(200.0)
    found, expected = (traces(meter, "V_m") for meter in meters)
    assert expected.std() > 1
    np.testing.assert_allclose(found, expected, atol=1e-11)


def test_lif_equals_iaf_psc_exp(nest):
    shared = {"tau_syn_ex": 1.5, "tau_syn_in": 3.0, "I_e": 300.0, "t_ref": 1.7, "V_reset": -65.0}
    ours, builtin = nest.Create(LIF, params=shared), nest.Create("iaf_psc_exp", params=shared)
    drive_alike(nest, ours, builtin, [150.0, -40.0])
    meters = watch(ours, "V_m"), watch(builtin, "V_m")
    recorders = listen(ours), listen(builtin)
    nest.Simulate(200.0)
    assert recorders[1].n_events > 5
    np.testing.assert_array_equal(recorders[0].events["times"], recorders[1].events["times"])
    np.testing.assert_allclose(*(traces(meter, "V_m") for meter in meters), atol=1e-10)


@pytest.mark.parametrize("mean", [0.05, 2.5, 80.0])
def test_hawkes_counts_are_poisson(nest, mean):
    steps = int(400 / mean**0.5)
    recorder = listen(nest.Create(HAWKES, 100, {"c_2": mean * 1e4}))
    nest.Simulate(steps / 10)
    counts = counts_per_step(recorder, 100, steps)
    assert fits(counts, scipy.stats.poisson(mean)) > FALSE_ALARM
    assert fits(counts, scipy.stats.poisson(1.1 * mean)) < FALSE_ALARM


def test_hawkes_intervals_with_dead_time_are_geometric(nest):
    recorder = listen(nest.Create(HAWKES, params={"c_2": 5000.0, "dead_time": 1.0}))
    nest.Simulate(10_000.0)
    waits = np.round(np.diff(recorder.events["times"]) * 10).astype(int) - 10
    assert waits.min() == 1
    assert fits(waits, scipy.stats.geom(1 - np.exp(-0.5))) > FALSE_ALARM
    assert fits(waits, scipy.stats.geom(0.5)) < FALSE_ALARM


@pytest.mark.parametrize(("c_1", "c_2", "c_3"), [(20.0, 30.0, 0.3), (-20.0, 30.0, 0.0)])
def test_hawkes_intensity_is_rectified_sum(nest, c_1, c_2, c_3):
    at_four_mv = {"I_e": 100.0, "V_m": 4.0, "c_1": c_1, "c_2": c_2, "c_3": c_3}
    recorder = listen(nest.Create(HAWKES, 200, at_four_mv))
    nest.Simulate(1000.0)
    expected = 200 * max(4 * c_1 + c_2 * np.exp(4 * c_3), 0)
    assert abs(recorder.n_events - expected) <= 4 * np.sqrt(expected)  # c_3 = 0 gives 40 % less


def test_hawkes_follows_a_changing_intensity(nest):
    neurons = nest.Create(HAWKES, 2000, {"c_1": 100.0, "c_2": 20.0, "tau_m": 1.0})
    nest.Connect(
        nest.Create("ac_generator", params={"amplitude": 900.0, "frequency": 200.0}), neurons
    )
    recorder, meter = listen(neurons), watch(neurons[0], "V_m")
    nest.Simulate(21.0)
    counts = counts_per_step(recorder, 2000, 210).reshape(2000, 210).sum(axis=0)[:200]
    expected = 2000 * 1e-4 * np.maximum(100 * traces(meter, "V_m")[0] + 20, 0)
    assert not counts[expected == 0].any()
    assert is_within_errors(counts, expected, np.sqrt(expected + 1), blocks=10**6)
    assert not is_within_errors(counts, np.roll(expected, 2), np.sqrt(expected + 1), blocks=10**6)


def test_hawkes_reset_returns_to_rest(nest):
    neuron = nest.Create(HAWKES, params={"c_2": 200.0, "I_e": 100.0, "with_reset": True})
    recorder, meter = listen(neuron), watch(neuron, "V_m")
    nest.Simulate(201.0)
    at_rest = (np.flatnonzero(traces(meter, "V_m")[0] == 0) + 1) / 10
    times = np.unique(recorder.events["times"])
    assert len(times) > 10
    np.testing.assert_allclose(at_rest, times[times <= 200])


@pytest.mark.parametrize(("model", "latency"), [(HAWKES, 1.0), (LIF, 1.1)])
def test_first_answer_to_a_spike_bounds_the_effective_delay(nest, model, latency):
    source, neuron = (
        nest.Create("spike_train_injector", params={"spike_times": [2.0]}),
        nest.Create(model),
    )
    nest.Connect(source, neuron, syn_spec={"synapse_model": "nestcov_synapse", "weight": 2e5})
    recorder = listen(neuron)
    nest.Simulate(4.0)
    assert recorder.events["times"][0] == pytest.approx(2.0 + latency)


def test_multiplicity_reaches_the_target(nest):
    source, target = (
        nest.Create(HAWKES, params={"c_2": 3e4}),
        nest.Create(HAWKES, params={"tau_m": 1e12, "c_1": 0.0}),
    )
    nest.Connect(source, target, syn_spec={"synapse_model": "nestcov_synapse", "delay": 0.1})
    recorder = listen(source)
    nest.Simulate(10.0)
    source.c_2 = 0.0
    nest.Simulate(1.0)
    assert target.V_m == pytest.approx(recorder.n_events)
    assert recorder.n_events > 200


@pytest.mark.parametrize("mean", [0.03, 0.7, 5.9, 40.0])
def test_lif_drive_is_poisson_and_independent(nest, mean):
    forgetful = {"tau_syn_ex": 1e-3, "tau_syn_in": 1e-3}
    drive = {"poisson_rates": [mean * 1e4, 1e4], "poisson_weights": [1.0, -1.0]}
    neurons = nest.Create(LIF, 200, forgetful | drive)
    meter = watch(neurons, "I_syn_ex", "I_syn_in")
    nest.Simulate(200.0)
    counts, others = (
        np.round(np.abs(traces(meter, key))).astype(int) for key in ("I_syn_ex", "I_syn_in")
    )
    assert fits(counts.ravel(), scipy.stats.poisson(mean)) > FALSE_ALARM
    assert fits(others.ravel(), scipy.stats.poisson(1.0)) > FALSE_ALARM
    assert fits(counts.ravel(), scipy.stats.poisson(1.1 * mean)) < FALSE_ALARM
    for a, b in ((counts, others), (counts[1:], counts[:-1]), (counts[:, 1:], counts[:, :-1])):
        assert scipy.stats.pearsonr(a.ravel(), b.ravel()).pvalue > FALSE_ALARM


@pytest.mark.parametrize("key", ["I_e", "tau_m", "poisson_rates"])
def test_neurons_do_not_take_on_their_neighbours_parameters(key):
    """Equal blocks of neurons share one copy, and a table that only equal neurons can use."""

    def potentials(changed):
        nest = fresh_kernel()
        driven = {"poisson_rates": [1.5e4], "poisson_weights": [5.0]}
        neurons = nest.Create(LIF, 43, driven)
        nest.Simulate(30.0)
        for index in changed:
            neurons[index].set([{key: [7.0] if key == "poisson_rates" else 7.0}])
        nest.Simulate(200.0)
        return np.array(neurons.V_m)

    some = [0, 9, *range(16, 24), 42]
    none, every = potentials([]), potentials(range(43))
    assert np.abs(none - every).min() > 0.1
    expected = np.where(np.isin(range(43), some), every, none)
    np.testing.assert_allclose(potentials(some), expected, atol=1e-10)


def test_runaway_stops_with_a_message():
    nest = fresh_kernel(threads=2)
    neurons = nest.Create(HAWKES, 50, {"c_2": 100.0})
    nest.Connect(neurons, neurons, syn_spec={"synapse_model": "nestcov_synapse", "weight": 1e3})
    with pytest.raises(nest.NESTError, match="diverged"):
        nest.Simulate(1000.0)
    nest.ResetKernel()


def test_frozen_neurons_stand_still_and_the_others_go_on(nest):
    neurons = nest.Create(HAWKES, 3, {"V_m": 1.0, "tau_m": 1.0})
    for frozen in ([True, False, False], [False, True, True], [True, True, False]):
        neurons.frozen = frozen
        nest.Simulate(1.0)
    np.testing.assert_allclose(neurons.V_m, np.exp([-1, -1, -2]))


def test_lif_delta_equals_iaf_psc_delta(nest):
    parameters = {"tau_m": 7.0, "t_ref": 1.5, "V_reset": -66.0, "I_e": 300.0}
    neurons = nest.Create("lif_delta_neuron_nestml", params=parameters)
    neurons += nest.Create("iaf_psc_delta", params=parameters)
    random = np.random.default_rng(1)
    for weight in (2.5, -1.5):
        times = np.sort(random.integers(1, 2000, 300)) / 10
        source = nest.Create("spike_generator", params={"spike_times": times})
        nest.Connect(source, neurons, syn_spec={"weight": weight})
    current = nest.Create("ac_generator", params={"amplitude": 200.0, "frequency": 40.0})
    nest.Connect(current, neurons)
    meter, recorder = watch(neurons, "V_m"), listen(neurons)
    nest.Simulate(200.0)
    assert recorder.n_events > 20
    np.testing.assert_allclose(*traces(meter, "V_m"), rtol=0, atol=1e-10)
