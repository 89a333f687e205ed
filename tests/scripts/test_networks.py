"""Whole networks without random input are the same on the fast path, to rounding."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import listen, routes, script_kernel, sorted_spikes

pytestmark = pytest.mark.module
MODELS = "iaf_psc_alpha", "iaf_psc_exp", "iaf_psc_exp_htum", "iaf_psc_alpha_ps", "parrot_neuron"
RULES = (
    {"rule": "fixed_indegree", "indegree": 6},
    {"rule": "fixed_indegree", "indegree": 5, "allow_multapses": False, "allow_autapses": False},
    {"rule": "pairwise_bernoulli", "p": 0.3},
    {"rule": "pairwise_bernoulli", "p": 0.4, "allow_autapses": False},
    {"rule": "fixed_outdegree", "outdegree": 4},
    {"rule": "fixed_outdegree", "outdegree": 7, "allow_multapses": False, "allow_autapses": False},
    {"rule": "fixed_total_number", "N": 100},
    {"rule": "fixed_total_number", "N": 300, "allow_autapses": False},
    {"rule": "all_to_all", "allow_autapses": False},
)
SYNAPSES = "static_synapse", "static_synapse_hpc", "copy", "copy_of_copy", "stdp_synapse"
GROUPS = st.lists(st.sampled_from(MODELS), min_size=1, max_size=3)
PROJECTION = st.tuples(st.sampled_from(RULES), st.sampled_from(SYNAPSES), st.booleans())


def listed(connections):
    keys = "source", "target", "synapse_model", "receptor", "delay", "weight"
    rows = zip(*(np.atleast_1d(connections.get(key)).tolist() for key in keys), strict=True)
    return sorted((*row[:-1], round(row[-1], 7)) for row in rows)


def network(is_fast, threads, models, projections, is_compressed):
    nest = script_kernel(is_fast, threads, use_compressed_spikes=is_compressed)
    nest.CopyModel("static_synapse", "copy", {"weight": -31.0, "delay": 1.7})
    nest.CopyModel("copy", "copy_of_copy", {"weight": 17.0})
    start = {"I_e": nest.random.uniform(400, 600), "V_m": nest.random.uniform(-70, -56)}
    groups = [
        nest.Create(m, 18, {} if m == "parrot_neuron" else start) for m in MODELS[:1] + models
    ]
    everyone = sum(groups[1:], groups[0])
    cells = [each for each in groups if each[0].model != "parrot_neuron"]
    for rule, synapse, is_spread in projections:
        spec = {"synapse_model": synapse}
        if is_spread:
            spec |= {"weight": nest.random.uniform(1, 40), "delay": nest.random.uniform(1, 3)}
        nest.Connect(sum(cells[1:], cells[0]), everyone, rule, spec)
    recorder = listen(everyone)
    nest.Simulate(60.0)
    nest.GetConnections(everyone[:5], everyone).set(weight=9.0)
    with nest.RunManager():
        nest.Run(20.0)
        nest.Run(20.3)
    counts = [nest.GetDefaults(each, "num_connections") for each in SYNAPSES]
    sizes = nest.network_size, nest.num_connections, nest.local_spike_counter
    return sorted_spikes(recorder), listed(nest.GetConnections()), counts, sizes


@settings(max_examples=40)
@given(st.integers(1, 3), GROUPS, st.lists(PROJECTION, min_size=1, max_size=3), st.booleans())
@pytest.mark.slow
def test_mixed_networks_are_the_same(nest, threads, models, projections, is_compressed):
    ours, theirs = (
        network(each, threads, tuple(models), projections, is_compressed) for each in (True, False)
    )
    np.testing.assert_allclose(ours[0], theirs[0], atol=1e-7)
    assert ours[1:] == theirs[1:]


def test_the_lists_of_models_and_rules_and_the_synapses_defaults_are_nests(nest):
    def answers(is_fast):
        nest = script_kernel(False)
        nest.SetDefaults("static_synapse", {"weight": 3.0, "delay": 2.0})
        nest.CopyModel("static_synapse_hpc", "early_synapse", {"weight": 4.0})
        nest.CopyModel("iaf_cond_exp", "early_neuron", {"I_e": 5.0})
        if is_fast:
            script_kernel(True, is_reset=False)
        names = "static_synapse", "static_synapse_hpc", "early_synapse", "early_neuron"
        defaults = [repr(nest.GetDefaults(each) | {"sizeof": 0}) for each in names]
        return defaults, nest.node_models, nest.synapse_models, nest.connection_rules

    assert answers(True) == answers(False)


def test_a_weight_recorder_gets_its_events_whenever_it_is_given(nest):
    def events(is_fast):
        nest = script_kernel(is_fast)
        cells = nest.Create("iaf_psc_exp", 3, {"I_e": [450.0, 500.0, 550.0]})
        weights = nest.Create("weight_recorder")
        nest.Connect(cells, cells, syn_spec={"weight": nest.random.uniform(1, 9)})
        nest.Simulate(30.0)
        nest.SetDefaults("static_synapse", {"weight_recorder": weights})
        nest.Simulate(50.0)
        found = weights.events
        rows = zip(*(found[key] for key in ("times", "senders", "targets", "weights")), strict=True)
        return np.array(sorted(rows)), cells.V_m

    routes()
    for ours, theirs in zip(events(True), events(False), strict=True):
        assert len(theirs)
        np.testing.assert_allclose(ours, theirs)
    assert ("static_synapse", "it has a weight_recorder") in routes()


def test_structural_plasticity_grows_the_same_network(nest):
    def grown(is_fast):
        nest = script_kernel(is_fast)
        ends = {"pre_synaptic_element": "axon", "post_synaptic_element": "spine"}
        spec = {"synapse_model": "static_synapse", "weight": 30.0} | ends
        nest.structural_plasticity_synapses = {"grown": spec}
        nest.structural_plasticity_update_interval = 10.0
        curve = {"growth_curve": "linear", "growth_rate": 0.05, "eps": 0.004, "continuous": False}
        elements = {"synaptic_elements": {"axon": curve, "spine": curve}}
        cells = nest.Create("iaf_psc_alpha", 8, elements | {"I_e": nest.random.uniform(380, 450)})
        nest.Connect(cells[:2], cells)
        recorder = listen(cells)
        nest.EnableStructuralPlasticity()
        nest.Simulate(200.0)
        return sorted_spikes(recorder), listed(nest.GetConnections(cells, cells)), cells.Ca

    ours, theirs = grown(True), grown(False)
    assert len(theirs[1]) > 16
    assert ours == theirs


@pytest.mark.parametrize("warmup", [100.0, 100.4])
def test_spikes_arrive_after_the_clock_is_set_back(nest, warmup):
    def potentials(is_fast):
        nest = script_kernel(is_fast)
        sender, target = nest.Create("iaf_psc_exp"), nest.Create("iaf_psc_exp")
        nest.Connect(sender, target, syn_spec={"weight": 500.0})
        pulse = nest.Create("dc_generator", params={"amplitude": 50.0, "start": 2.0, "stop": 4.0})
        nest.Connect(pulse, target)
        nest.Simulate(warmup)
        nest.Connect(nest.Create("voltmeter"), target)
        nest.Simulate(100.0)
        nest.biological_time = 0.0
        sender.V_m = -50.0
        nest.Simulate(6.0)
        return target.V_m

    assert potentials(True) == pytest.approx(potentials(False), abs=1e-9)
    assert potentials(False) > -68


def test_spatial_networks_and_disconnecting_are_the_same(nest):
    def run(is_fast):
        nest = script_kernel(is_fast, threads=2)
        drive = {"I_e": 450.0 + 100 * nest.spatial.pos.x}
        sheet = nest.Create("iaf_psc_alpha", params=drive, positions=nest.spatial.grid([6, 6]))
        rule = {"rule": "pairwise_bernoulli", "p": 0.7, "mask": {"circular": {"radius": 0.3}}}
        nest.Connect(sheet, sheet, rule, {"weight": 50 * nest.spatial.distance + 1})
        recorder = listen(sheet)
        nest.GetConnections(sheet[:4], sheet).disconnect()
        nest.Simulate(80.0)
        return sorted_spikes(recorder), listed(nest.GetConnections(sheet, sheet))

    assert run(True) == run(False)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_rules_draw_nests_network(nest, rule):
    def run(is_fast, threads):
        nest = script_kernel(is_fast, threads)
        cells = nest.Create("iaf_psc_exp", 30) + nest.Create("iaf_psc_alpha", 9)
        weight, delay = nest.random.normal(), nest.random.uniform(0.1, 3)
        or_default = nest.logic.conditional(nest.random.uniform() < 0.2, float("nan"), weight)
        specs = [{"weight": 2.0}, {"weight": weight}, {"delay": delay, "weight": or_default}]
        specs += [{"synapse_model": "stdp_synapse", "Wmax": 5.0, "delay": d} for d in (0.4, delay)]
        if rule["rule"] == "all_to_all":
            specs += [{"weight": np.arange(20.0 * 34).reshape(34, 20), "delay": delay}]
        for spec in specs:
            nest.Connect(cells[:20], cells[5:], rule, spec)
        found = listed(nest.GetConnections()), nest.min_delay, nest.max_delay
        with pytest.raises(nest.NESTError, match="greater than or equal to resolution"):
            nest.Connect(cells, cells, rule, {"delay": nest.random.uniform(-0.5, 3)})
        return found

    for threads in 1, 3:
        assert run(True, threads) == run(False, threads)


@pytest.mark.parametrize("generator", ["mt19937_64", "mt19937"])
@pytest.mark.parametrize("p", [0.0, 0.01, 0.5, 1.0])
def test_coin_tosses_take_nests_numbers(nest, p, generator):
    def run(is_fast):
        nest = script_kernel(is_fast, rng_type=generator)
        cells = nest.Create("iaf_psc_exp", 50)
        rule = {"rule": "pairwise_bernoulli", "p": p, "allow_autapses": False}
        nest.Connect(cells[:40], cells[20:], rule, {"weight": nest.random.normal()})
        nest.Connect(cells[:1], cells[:1])
        return listed(nest.GetConnections()), nest.random.uniform().GetValue()

    assert run(True) == run(False)


def test_frequent_edits_of_a_large_network_take_effect(nest):
    def run(is_fast):
        nest = script_kernel(is_fast)
        start = {"I_e": nest.random.uniform(400, 900), "V_m": nest.random.uniform(-70, -55)}
        cells = nest.Create("iaf_psc_exp", 400, start)
        nest.Connect(cells, cells, syn_spec={"weight": -0.5})
        some = nest.GetConnections(cells[:10], cells)
        for number, duration in enumerate([5.0, 3.0, 4.0, 9.0, 9.0, 9.0, 30.0, 2.0, 2.0]):
            if number % 5 < 2:
                some.weight = 3.0 * number
            nest.Simulate(duration)
        return cells.V_m

    np.testing.assert_allclose(run(True), run(False), atol=1e-9)
