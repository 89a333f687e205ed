"""The recorder in the kernel, against NEST's devices."""

import numpy as np
import pytest

import nestcov

from helpers import fresh_kernel, listen, traces, watch

pytestmark = pytest.mark.module


def record(model, parameters):
    nest = fresh_kernel(threads=2)
    populations = {"A": nest.Create(model, 40, parameters), "B": nest.Create(model, 5, parameters)}
    neurons = populations["A"] + populations["B"]
    recorder = nestcov.Recorder(populations, bin_width=0.5, start=5.0, neurons=[3, 42])
    return nest, populations, neurons, recorder


def assert_same_activity(found, expected):
    assert expected.population_means.std() > 0
    np.testing.assert_allclose(found.population_means, expected.population_means, atol=1e-9)
    chosen = [each.sums[:, each.layout.chosen] * each.scale for each in (found, expected)]
    np.testing.assert_allclose(*chosen, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("hawkes_neuron_nestml", {"c_2": 8000.0}),
        ("pp_psc_delta", {"c_2": 8000.0, "dead_time": 0.0}),
        ("ginzburg_neuron_nestml", {"tau_m": 0.2}),
        ("ginzburg_neuron", {"tau_m": 0.2}),
    ],
)
def test_no_event_is_lost(model, parameters):
    nest, populations, neurons, recorder = record(model, parameters)
    spikes = listen(neurons)
    for piece in (3.3, 20.0, 0.1, 36.6):
        nest.Simulate(piece)
        recorder.collect()
    expected = nestcov.from_device(
        spikes, populations, binary="ginzburg" in model, bin_width=0.5, start=5.0, neurons=[3, 42]
    )
    assert_same_activity(recorder.activity(), expected)


@pytest.mark.parametrize("model", ["rate_output_neuron_nestml", "lin_rate_opn"])
def test_rates_are_averaged_over_each_bin(model):
    nest, _, neurons, recorder = record(model, {})
    meter = watch(neurons, "noisy_rate")
    nest.Simulate(61.0)
    expected = traces(meter, "noisy_rate")[:, 50:600].reshape(45, -1, 5).mean(axis=2)
    found = recorder.activity().population_means[:, :110]
    np.testing.assert_allclose(
        found, [expected[:40].mean(axis=0), expected[40:].mean(axis=0)], atol=1e-12
    )


def test_binary_neurons_that_are_up_already_count(nest):
    neurons = nest.Create("ginzburg_neuron_nestml", 30, {"tau_m": 0.1, "theta": -100.0})
    nest.Simulate(5.0)
    recorder = nestcov.Recorder({"all": neurons})
    nest.Simulate(5.0)
    np.testing.assert_allclose(recorder.activity().population_means, np.ones((1, 5)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bin_width": 0.25}, "multiples"),
        ({"neurons": [99]}, "none of the"),
        ({"sample": 0}, "sample"),
    ],
)
def test_bad_settings_are_refused(nest, options, message):
    with pytest.raises(nestcov.InputError, match=message):
        nestcov.Recorder({"A": nest.Create("lif_neuron_nestml", 3)}, **options)


def test_mixed_signals_and_overlaps_are_refused(nest):
    spiking, binary = nest.Create("lif_neuron_nestml", 3), nest.Create("ginzburg_neuron", 3)
    with pytest.raises(nestcov.InputError, match="no mixture"):
        nestcov.Recorder({"A": spiking, "B": binary})
    with pytest.raises(nestcov.InputError, match="overlap"):
        nestcov.Recorder({"A": spiking, "B": spiking[1:]})


def test_recorder_of_an_earlier_kernel_says_so(nest):
    recorders = []
    for _ in range(2):
        fresh_kernel()
        recorders.append(nestcov.Recorder({"A": nest.Create("lif_neuron_nestml", 3)}))
    with pytest.raises(nestcov.InputError, match="ResetKernel"):
        recorders[0].activity()


@pytest.mark.parametrize(
    "model", ["hawkes_neuron_nestml", "ginzburg_neuron", "rate_input_neuron_nestml"]
)
def test_origin_and_stop_cut_out_a_part(nest, model):
    neurons = {"all": nest.Create(model, 5, {"c_2": 900.0} if "hawkes" in model else {})}
    whole, part = (
        nestcov.Recorder(neurons),
        nestcov.Recorder(neurons, origin=3.0, start=2.0, stop=9.5),
    )
    nest.Simulate(30.0)
    assert part.activity().times[0] == whole.activity().times[5]
    np.testing.assert_array_equal(part.activity().sums, whole.activity().sums[5:12])
    with pytest.raises(nestcov.InputError, match="stop lies before start"):
        nestcov.Recorder(neurons, start=40.0, stop=35.0)


def test_recorder_adds_nothing_to_the_kernel(nest):
    cells = nest.Create("iaf_psc_alpha", 5, {"I_e": 500.0})
    recorder = nestcov.Recorder({"cells": cells})
    nest.Simulate(100.0)
    assert (nest.network_size, nest.num_connections) == (5, 0)
    assert recorder.activity().population_means.any()
