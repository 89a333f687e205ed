"""Each kind of input has a loop of its own, and a neuron's result must not show which it took."""

import numpy as np
import pytest

from helpers import listen, script_kernel, sorted_spikes

pytestmark = pytest.mark.module
WEIGHTS = {
    "iaf_psc_exp": 300.0,
    "iaf_psc_delta": 0.8,
    "iaf_psc_alpha": 100.0,
    "iaf_cond_exp": 15.0,
    "izhikevich": 2.0,
}
SOURCES = {
    "none": None,
    "train": ("poisson_generator", {"rate": 900.0}),
    "current": ("noise_generator", {"mean": 1.0, "std": 4.0, "dt": 0.7}),
    "pulse": ("step_current_generator", {"amplitude_times": [5, 13], "amplitude_values": [9, 0]}),
}


def simulated(model, source, further_current):
    nest = script_kernel(True)
    neurons = nest.Create(model, 24, {"V_m": np.linspace(-70, -58, 24)})
    times = np.arange(1.0, 60.0, 0.5)
    spikes = nest.Create("spike_generator", params={"spike_times": times})
    nest.Connect(spikes, neurons, syn_spec={"weight": WEIGHTS[model]})
    nest.Connect(neurons[:3], neurons, syn_spec={"weight": -0.1 * WEIGHTS[model]})
    if SOURCES[source]:
        name, parameters = SOURCES[source]
        nest.Connect(nest.Create(name, params=parameters), neurons)
    if further_current is not None:
        nest.Connect(nest.Create("ac_generator", params={"offset": further_current}), neurons)
    recorder = listen(neurons)
    nest.Simulate(60.0)
    return sorted_spikes(recorder), neurons.V_m


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("model", WEIGHTS)
def test_vanishing_current_changes_no_bit(nest, model, source):
    plain = simulated(model, source, None)
    assert plain[0]
    np.testing.assert_equal(simulated(model, source, 1e-100), plain)
    assert list(simulated(model, source, 1e-6)[1]) != list(plain[1])
