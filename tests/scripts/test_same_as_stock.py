"""Corners in which a script must get stock NEST's result, or the right one where NEST is wrong."""

import numpy as np
import pytest

from helpers import is_within_errors, listen, routes, script_kernel, traces, watch

pytestmark = pytest.mark.module

SUM = {"tau_m": 1e6, "V_th": 1e15, "E_L": 0.0, "V_m": 0.0, "V_reset": 0.0, "C_m": 1.0}
"""An iaf_psc_delta that adds up its input."""


def both(script):
    """What it returns with nestcov, and with stock NEST."""
    return [script(script_kernel(is_fast)) for is_fast in (True, False)]


def corrections():
    return " ".join(sentence for name, sentence in routes() if not name)


@pytest.mark.parametrize("synapse", ["static_synapse", "static_synapse_hpc", "stdp_synapse"])
@pytest.mark.parametrize(("size", "indegree"), [(20, 20), (300, 30), (5000, 12)])
def test_connections_are_listed_in_nests_order(nest, synapse, size, indegree):
    def listed(nest):
        cells = nest.Create("iaf_psc_exp", size)
        spec = {"synapse_model": synapse, "weight": nest.random.uniform(1, 9)}
        for _ in range(2):  # the second sort begins with the result of the first
            nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": indegree}, spec)
            found = nest.GetConnections(cells[:10] + cells[-10:])
        return found.get(["source", "target", "weight"])

    ours, theirs = both(listed)
    assert ours == theirs
    assert theirs["target"] != sorted(theirs["target"])


@pytest.mark.parametrize("model", ["iaf_cond_exp", "iaf_cond_alpha"])
def test_a_potential_above_the_threshold_is_capped_within_a_coarse_step(nest, model):
    def spikes(nest):
        nest.resolution = 1.0
        cells, random = nest.Create(model, 50), np.random.default_rng(0)
        for weight, count in (25.0 if model.endswith("exp") else 10.0, 4000), (-10.0, 1000):
            trains = [{"spike_times": np.sort(random.integers(1, 500, count)) * 1.0} for _ in cells]
            sources = nest.Create("spike_generator", 50, trains)
            nest.Connect(sources, cells, "one_to_one", {"weight": weight})
        recorder = listen(cells)
        nest.Simulate(500.0)
        return recorder.n_events

    ours, theirs = both(spikes)
    assert theirs > 500
    assert ours == pytest.approx(theirs, rel=0.005)


def test_a_fast_binary_neuron_is_updated_at_most_once_in_a_step(nest):
    def transitions(nest, tau_m=1.0):
        nest.resolution = 1.0
        cells = nest.Create("ginzburg_neuron", 300, {"tau_m": tau_m})
        nest.Connect(nest.Create("noise_generator", params={"std": 0.1}), cells)
        meter = watch(cells, "S")
        nest.Simulate(400.0)
        counts = np.abs(np.diff(traces(meter, "S"))).sum(axis=1)
        return counts.mean(), counts.std() / np.sqrt(len(counts))

    (ours, error), (theirs, _) = both(transitions)
    assert is_within_errors(ours, theirs, error * np.sqrt(2), 300)
    wrong, _ = transitions(script_kernel(True), tau_m=1.1)
    assert not is_within_errors(wrong, theirs, error * np.sqrt(2), 300)


def test_an_instability_is_raised_when_it_happens(nest):
    def time_of_error(nest):
        cells = nest.Create("aeif_cond_exp", 3)
        pulse = nest.Create("dc_generator", params={"amplitude": -1e5, "start": 10.0, "stop": 30.0})
        nest.Connect(pulse, cells[1])
        with pytest.raises(nest.NESTErrors.NumericalInstability):
            nest.Simulate(500.0)
        return nest.biological_time

    ours, theirs = both(time_of_error)
    assert ours == theirs < 30
    # Stock NEST hangs on two threads. With nestcov they finish their slice.
    assert time_of_error(script_kernel(True, threads=2)) == theirs + 1


def test_long_delays_arrive(nest):
    def arrival(nest):
        nest.resolution = 0.001
        source, target = nest.Create("iaf_psc_delta", 2, [{"V_m": 0.0}, SUM])
        nest.Connect(source, target, syn_spec={"delay": 70.0})
        nest.Connect(
            nest.Create("dc_generator", params={"amplitude": 1.0}), target, None, {"delay": 71.0}
        )
        return [(nest.Simulate(each), target.V_m)[1] for each in (70.0, 0.002, 2.0)]

    ours, theirs = both(arrival)
    assert theirs == pytest.approx([0, 1, 2], abs=0.01)
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("model", ["iaf_psc_delta", "iaf_cond_exp"])
def test_an_infinite_weight_reaches_only_its_target(nest, model):
    def potentials(nest):
        cells = nest.Create(model, 40)
        cells[0].V_m = 0.0
        nest.Connect(cells[0], cells[5:], syn_spec={"weight": -np.inf})
        nest.Simulate(3.0)
        return (np.abs(cells.V_m) < 1e3).tolist()

    ours, theirs = both(potentials)
    assert ours == theirs == [True] * 5 + [False] * 35


def test_hpc_synapses_refuse_what_nests_do(nest):
    def refusals(nest):
        cells, found = nest.Create("iaf_psc_exp", 66_000), []
        meter = nest.Create("multimeter", params={"record_from": ["V_m"]})
        for ends in (meter, cells[0]), (cells[:2], cells[65_000:]):
            with pytest.raises(nest.NESTError) as error:
                nest.Connect(*ends, syn_spec="static_synapse_hpc")
            found.append(str(error.value))
        return found, nest.num_connections

    ours, theirs = both(refusals)
    assert ours == theirs


def test_edits_elsewhere_leave_random_input_alone(nest):
    def sums(edits):
        nest = script_kernel(True)
        cells, others = nest.Create("iaf_psc_delta", 9, SUM), nest.Create("iaf_psc_alpha", 2)
        nest.Connect(nest.Create("noise_generator", params={"std": 2.0, "dt": 10.0}), cells)
        nest.Connect(nest.Create("poisson_generator", params={"rate": 900.0}), cells)
        nest.Connect(others, others)
        for step in range(40):
            nest.Simulate(1.0)
            if edits:
                nest.GetConnections(others, others).weight = 1.0 + step
        return cells.V_m

    assert sums(edits=True) == sums(edits=False)


def test_the_seed_and_the_type_of_generator_choose_the_numbers(nest):
    def drawn(**settings):
        nest = script_kernel(True, **settings)
        cell, point_process = nest.Create("iaf_psc_delta", 1, SUM), nest.Create("pp_psc_delta")
        point_process.c_2 = 500.0
        nest.Connect(nest.Create("noise_generator", params={"std": 2.0}), cell)
        recorder = listen(point_process)
        nest.Simulate(50.0)
        return cell.V_m, tuple(recorder.events["times"])

    runs = drawn(), drawn(rng_seed=2), drawn(rng_type="Philox_32"), drawn(rng_type="mt19937")
    assert runs[0] == drawn()
    assert all(len(set(each)) == len(runs) for each in zip(*runs, strict=True))


@pytest.mark.parametrize("duration", [1.0, 0.5])
@pytest.mark.parametrize("synapse", ["static_synapse", "stdp_synapse", "static_synapse_lbl"])
@pytest.mark.parametrize("model", ["iaf_psc_exp", "iaf_psc_exp_htum"])
def test_spikes_under_way_reach_their_own_targets(nest, model, synapse, duration):
    def inputs(nest):
        sources, targets = nest.Create(model, 3), nest.Create("iaf_psc_delta", 3, SUM)
        nest.Connect(sources[1:], targets[1:], "one_to_one", synapse)
        sources[1].V_m = 0.0
        nest.Simulate(duration)
        nest.Connect(sources[0], targets[0], syn_spec=synapse)
        nest.Simulate(5.0)
        return np.round(targets.V_m, 3).tolist()

    routes()
    assert both(inputs) == [[0, 1, 0], [1, 0, 0]]
    assert "reached their own targets" in corrections()


def test_spikes_under_way_are_dropped_with_their_synapses(nest):
    nest = script_kernel(True)
    sources, targets = (
        nest.Create("iaf_psc_exp", 9, {"V_m": 0.0}),
        nest.Create("iaf_psc_delta", 9, SUM),
    )
    nest.Connect(sources, targets, "one_to_one")
    nest.Simulate(1.0)
    nest.Disconnect(sources[5:], targets[5:], conn_spec="one_to_one")
    nest.Simulate(3.0)
    assert np.round(targets.V_m, 3).tolist() == [1] * 5 + [0] * 4


@pytest.mark.parametrize(("change", "words"), [("multapse", "two synapses"), ("weight", "was up")])
def test_binary_input_is_right_where_nest_is_wrong(nest, change, words):
    def summed_input(nest):
        source, target = nest.Create(
            "ginzburg_neuron", 2, {"theta": -9.0, "c_3": 99.0, "tau_m": 0.1}
        )
        for _ in range(1 + (change == "multapse")):
            nest.Connect(source, target, syn_spec={"weight": 0.25})
        nest.Simulate(10.0)
        nest.GetConnections().weight = 0.25 if change == "multapse" else 0.5
        nest.Simulate(10.0)
        return target.h

    routes()
    ours, theirs = both(summed_input)
    assert ours == 0.5 != theirs
    assert words in corrections()


def test_an_ordinary_run_has_no_correction(nest):
    nest = script_kernel(True)
    routes()
    cells = nest.Create("ginzburg_neuron", 20, {"tau_m": 1.0})
    nest.Connect(cells, cells, syn_spec={"weight": 0.1})
    nest.Simulate(10.0)
    watch(cells, "S")
    nest.Simulate(10.0)
    assert not corrections()


def test_a_thawed_fast_neuron_does_not_overrun_its_multimeter(nest):
    nest = script_kernel(True, resolution=1.0)
    cells = nest.Create("iaf_psc_exp", 9)
    meter = nest.Create("multimeter", params={"record_from": ["V_m"], "interval": 5.0})
    nest.Connect(meter, cells, syn_spec={"delay": 10.0})
    with nest.RunManager():
        for is_frozen in True, False:
            cells.frozen = is_frozen
            nest.Run(200.0)
    assert set(meter.events["V_m"]) == {-70.0}


def test_a_thawed_neuron_that_goes_back_to_stock_loses_no_sample(nest):
    def samples(nest):
        nest.set(min_delay=0.5, max_delay=2.5)
        cell = nest.Create("iaf_psc_delta")
        meter = watch(cell, "V_m")
        with nest.RunManager():
            for is_frozen in True, False:
                cell.frozen = is_frozen
                nest.Run(3.0)
            cell.refractory_input = True
        nest.Simulate(3.5)
        return len(meter.events["times"])

    routes()
    ours, theirs = both(samples)
    assert theirs < ours == 60  # from 3 ms up to the last slice
    assert "had been frozen" in corrections()


def test_a_down_transition_after_the_clock_was_set_back_is_no_up_transition(nest):
    def input_left(nest):
        source, target = nest.Create("ginzburg_neuron", 2, {"tau_m": 1e-9, "c_3": 1e12})
        nest.Connect(source, target)
        for theta in -1.0, 1.0:
            nest.biological_time = 0.0
            source.theta = theta
            nest.Simulate(5.0)
        return target.h

    routes()
    assert both(input_left) == [0.0, 3.0]
    assert "clock of binary neurons" in corrections()


@pytest.mark.parametrize("has_recorder", [False, True])
def test_a_binary_neuron_counts_a_parrots_many_spikes_as_in_nest(nest, has_recorder):
    def summed(nest):
        if has_recorder:  # the synapse then delivers its events one by one
            nest.SetDefaults("static_synapse", {"weight_recorder": nest.Create("weight_recorder")})
        spikes = {"spike_times": [1.0], "spike_multiplicities": [5]}
        parrot, target = nest.Create("parrot_neuron"), nest.Create("ginzburg_neuron")
        nest.Connect(nest.Create("spike_generator", params=spikes), parrot)
        nest.Connect(parrot, target)
        nest.Simulate(10.0)
        return target.h

    assert both(summed) == [7.0, 7.0]


@pytest.mark.parametrize("mean", [0.003, 0.4, 3.0, 22.0])
def test_poisson_counts_have_their_distribution(nest, mean):
    import scipy.stats

    nest = script_kernel(True)
    cells = nest.Create("iaf_psc_delta", 100, SUM | {"tau_m": 1e-5})
    nest.Connect(nest.Create("poisson_generator", params={"rate": mean * 1e4}), cells)
    meter = watch(cells, "V_m")
    nest.Simulate(1000.0)
    counts = traces(meter, "V_m")[:, 20:].astype(int).ravel()

    def chance_under(mean):
        edges = np.unique(scipy.stats.poisson.ppf(np.linspace(1e-5, 1 - 1e-5, 10**5), mean))[:-1]
        shares = np.diff(scipy.stats.poisson.cdf(edges, mean), prepend=0, append=1)
        found = np.bincount(np.searchsorted(edges, counts), minlength=len(shares))
        return scipy.stats.chisquare(found, shares * len(counts)).pvalue

    assert chance_under(mean) > 1e-4
    assert chance_under(mean + 8 * np.sqrt(mean / len(counts))) < 1e-4
