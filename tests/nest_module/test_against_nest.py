"""Every generator, recorder and synapse type that the kernel lists, with our neurons and NEST's."""

import numpy as np
import pytest

from helpers import fresh_kernel

pytestmark = pytest.mark.module
ORIGINALS = {"lif_neuron_nestml": "iaf_psc_exp", "lif_delta_neuron_nestml": "iaf_psc_delta"}
TIMES = [1.0, 2.5, 7.0]
GENERATORS = {
    "ac_generator": {"amplitude": 300.0, "frequency": 50.0},
    "dc_generator": {"amplitude": 300.0},
    "gamma_sup_generator": {"rate": 200.0, "n_proc": 10, "gamma_shape": 2},
    "inhomogeneous_poisson_generator": {"rate_times": [1.0], "rate_values": [2000.0]},
    "mip_generator": {"rate": 3000.0, "p_copy": 0.5},
    "noise_generator": {"mean": 100.0, "std": 100.0},
    "ppd_sup_generator": {"rate": 200.0, "n_proc": 10},
    "pulsepacket_generator": {"pulse_times": [5.0], "activity": 20, "sdev": 1.0},
    "sinusoidal_gamma_generator": {"rate": 2000.0, "order": 2.0},
    "spike_generator": {"spike_times": TIMES, "spike_weights": [1.0, -2.0, 3.0]},
    "step_current_generator": {"amplitude_times": TIMES, "amplitude_values": [9.0, -50.0, 70.0]},
    "step_rate_generator": {"amplitude_times": TIMES, "amplitude_values": [9.0, -50.0, 70.0]},
}


def of_type(nest, kind):
    return [name for name in nest.node_models if nest.GetDefaults(name, "element_type") == kind]


def outcome(nest, build, *arguments):
    """What ``build`` gives in a new kernel, or None if NEST refuses it."""
    fresh_kernel()
    try:
        return build(*arguments)
    except nest.NESTError:
        return None


def assert_same(found, expected, label):
    assert (found is None) == (expected is None), label
    if expected is not None:
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=label)


@pytest.mark.parametrize("ours", ORIGINALS)
def test_generators(nest, ours):
    def potentials(model, generator, synapse):
        neurons = nest.Create(model, 3)
        source = nest.Create(generator, params=GENERATORS.get(generator, {"rate": 2000.0}))
        nest.Connect(source, neurons, syn_spec={"synapse_model": synapse, "weight": 0.5})
        nest.Simulate(20.0)
        return neurons.V_m

    silent = []
    for generator in of_type(nest, "stimulator"):
        # Our neurons take their seeds from the stream that the generators draw from.
        expected = outcome(nest, potentials, ours, generator, "static_synapse")
        assert_same(
            outcome(nest, potentials, ours, generator, "nestcov_synapse"), expected, generator
        )
        original = outcome(nest, potentials, ORIGINALS[ours], generator, "static_synapse")
        assert (original is None) == (expected is None), generator
        if expected is None or -70 in expected:
            silent.append(generator)
        elif generator.split("_")[0] in ("ac", "dc", "spike", "step"):
            assert_same(expected, original, generator)
    assert silent == ["spike_dilutor", "step_rate_generator"]  # the first only passes spikes on


@pytest.mark.parametrize("ours", ORIGINALS)
def test_recorders(nest, ours):
    def recorded(model, recorder):
        neurons, device = nest.Create(model, 2, {"I_e": [500.0, 700.0]}), nest.Create(recorder)
        if "record_from" in device.get():
            device.record_from = ["V_m"]
            nest.Connect(device, neurons)
        else:
            nest.Connect(neurons[0], device)
            nest.Connect(
                neurons[1],
                device,
                syn_spec={"receptor_type": int(recorder == "correlation_detector")},
            )
        nest.Simulate(60.0)
        status = device.get()
        keys = "count_histogram", "count_covariance", "sums"
        parts = [*status.get("events", {}).values(), *(status.get(key, []) for key in keys)]
        return np.concatenate([np.ravel(each) for each in parts])

    working = []
    for recorder in of_type(nest, "recorder"):
        expected = outcome(nest, recorded, ORIGINALS[ours], recorder)
        assert_same(outcome(nest, recorded, ours, recorder), expected, recorder)
        working += [recorder] * bool(expected is not None and expected.any())
    assert {"multimeter", "spike_recorder", "correlation_detector"} <= set(working)


@pytest.mark.parametrize("ours", ORIGINALS)
def test_synapse_types_deliver_and_learn_the_same(nest, ours):
    def learned(model, synapse):
        sender, target = nest.Create(model, 2, {"I_e": [900.0, 600.0]})
        defaults = nest.GetDefaults(synapse)
        if "volume_transmitter" in defaults:
            transmitter = nest.Create("volume_transmitter")
            nest.Connect(sender, transmitter)
            nest.SetDefaults(synapse, {"volume_transmitter": transmitter})
        # The two that draw random numbers are made certain.
        sure = {"U": 1.0, "u": 1.0, "tau_rec": 1e-6} if "quantal" in synapse else {}
        nest.Connect(sender, target, syn_spec={"synapse_model": synapse, **sure})
        nest.Simulate(100.0)
        weight = nest.GetConnections(sender, target).get().get("weight", 0.0)
        return target.V_m, weight, target.Ca, target.t_spike, target.post_trace

    changed = []
    for synapse in [name for name in nest.synapse_models if "nestcov" not in name]:
        expected = outcome(nest, learned, ORIGINALS[ours], synapse)
        assert_same(outcome(nest, learned, ours, synapse), expected, synapse)
        changed += [synapse] * (expected is not None and expected[1] not in (0, 1))
    assert {"stdp_synapse", "stdp_triplet_synapse", "vogels_sprekeler_synapse"} <= set(changed)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [("hawkes_neuron_nestml", {"c_2": 30_000.0}), ("ginzburg_neuron_nestml", {"tau_m": 0.2})],
)
def test_each_spike_and_transition_enters_the_history(nest, model, parameters):
    neuron = nest.Create(model, params=parameters | {"tau_Ca": 1e15, "beta_Ca": 1.0})
    recorder = nest.Create("spike_recorder")
    nest.Connect(neuron, recorder)
    nest.Simulate(20.0)
    times = recorder.events["times"]
    assert neuron.Ca == pytest.approx(len(times if "hawkes" in model else set(times)))
    assert neuron.t_spike == times[-1]


@pytest.mark.parametrize("tau_syn", [10.0, 10.0000001, 9.99999999999998, 10.01])
def test_synaptic_time_constant_may_be_the_membranes(nest, tau_syn):
    neuron = nest.Create("lif_neuron_nestml", params={"tau_syn_ex": tau_syn, "I_syn_ex": 100.0})
    nest.Simulate(10.0)
    gap = 10 * (1 / 10 - 1 / tau_syn)
    assert neuron.V_m + 70 == pytest.approx(
        4 / np.e * (np.expm1(gap) / gap if gap else 1), rel=1e-11
    )


def test_same_seed_again_restarts_our_streams(nest):
    neuron, found = nest.Create("rate_input_neuron_nestml", params={"gaussian_noise": True}), []
    for is_seeded in (True, True, False):
        if is_seeded:
            nest.rng_seed = 5
        nest.Simulate(1.0)
        found.append(neuron.noise)
    assert found[0] == found[1] != found[2]


def test_huge_weight_leaves_the_others_exact(nest):
    source, clamped, other = nest.Create(
        "ginzburg_neuron_nestml", 3, {"theta": -100.0, "tau_m": 0.1}
    )
    for target, weight in ((clamped, -1e15), (other, 0.1)):
        nest.Connect(
            source, target, syn_spec={"synapse_model": "nestcov_synapse", "weight": weight}
        )
    nest.Simulate(10.0)
    assert other.h == 0.1


def test_binary_neuron_may_feed_two_channels_of_a_detector(nest):
    neuron = nest.Create("ginzburg_neuron_nestml")
    settings = {"N_channels": 2, "tau_max": 5.0, "delta_tau": 1.0}
    detector = nest.Create("correlospinmatrix_detector", params=settings)
    for channel in (0, 1):
        nest.Connect(neuron, detector, syn_spec={"receptor_type": channel})
    nest.Simulate(300.0)
    assert np.max(detector.count_covariance) > 0


def test_own_poisson_input_has_its_rates_and_signs(nest):
    drive = {"poisson_rates": [4000.0, 1000.0, 500.0], "poisson_weights": [1.0, -2.0, 3.0]}
    silent = {"V_th": 1e9, "tau_syn_ex": 1e12, "tau_syn_in": 1e12}
    neurons = nest.Create("lif_neuron_nestml", 40_000, drive | silent)
    nest.Simulate(10.0)
    for values, mean, variance in ((neurons.I_syn_ex, 55, 85), (neurons.I_syn_in, -20, 40)):
        assert abs(np.mean(values) - mean) < 4 * np.sqrt(variance / 40_000)
        assert abs(np.var(values) / variance - 1) < 4 * np.sqrt(2 / 40_000)
