from pathlib import Path

import numpy as np
import pytest

from helpers import fresh_kernel, traces, watch

pytestmark = pytest.mark.module
MODEL = "corners_nestml"


@pytest.fixture
def kernel(nest):
    return fresh_kernel(threads=2, models=Path(__file__).with_name("corners.nestml"))


def test_vectors_have_each_neurons_size(kernel):
    short, long = kernel.Create(MODEL), kernel.Create(MODEL, 2)[1]
    long.set({"size": 3, "taps": [1.0, 2.0, 3.0]})
    meter = watch(long, "history_2")
    kernel.Simulate(2.0)
    assert (short.total, long.total, traces(meter, "history_2")[0, 0]) == (14, 42, 7)
    with pytest.raises(kernel.NESTError, match="taps must have 2 elements"):
        short.set({"taps": [1.0, 2.0, 3.0]})


def test_guard_sees_the_new_internal_and_changes_nothing(kernel):
    neuron = kernel.Create(MODEL)
    with pytest.raises(kernel.NESTError, match="requires counts > 0"):
        neuron.set(t_ref=0.0, x=1.0)
    neuron.t_ref = 1.0
    assert (neuron.t_ref, neuron.x) == (1, 0)


def test_timer_reaches_zero_exactly(kernel):
    neuron = kernel.Create(MODEL)
    kernel.Simulate(1.0)
    assert neuron.timer == 0


def test_exponential_over_its_whole_range(kernel):
    x = np.append(np.linspace(-750, 715, 1500), [0.0, 1e-20, -np.inf, np.inf])
    neurons = kernel.Create(MODEL, len(x), {"x": x.tolist()})
    kernel.Simulate(0.1)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(neurons.power, np.exp(x), rtol=5e-16, atol=1e-323)


@pytest.mark.parametrize("synapse", ["nestcov_synapse", "static_synapse"])
def test_ports_priorities_and_a_kernel_of_equations(kernel, synapse):
    neuron = kernel.Create(MODEL)
    source = kernel.Create("spike_train_injector", params={"spike_times": [1.0]})
    for port, weight in (("FIRST", 1.0), ("FIRST", -1.0), ("SECOND", 0.0), ("PORTS_1", 3.0)):
        spec = {"synapse_model": synapse, "receptor_type": neuron.receptor_types[port]}
        kernel.Connect(source, neuron, syn_spec=spec | {"weight": weight})
    current = kernel.Create("dc_generator", params={"amplitude": 5.0})
    spec = {"synapse_model": synapse, "receptor_type": neuron.continuous_inputs["I_B"]}
    kernel.Connect(current, neuron, syn_spec=spec)
    with pytest.raises(kernel.NESTError, match=r"[Rr]eceptor"):
        kernel.Connect(source, neuron, syn_spec={"synapse_model": synapse})
    kernel.Simulate(5.0)
    assert (neuron.order, neuron.I_a, neuron.I_b) == (21, 0, 5)
    assert neuron.shaped == pytest.approx(3 * 1.5 * np.exp(-1.5), rel=1e-12)
    neuron.fault = 5  # sets the convolution to zero, from where its second variable raises it
    kernel.Simulate(0.1)
    assert neuron.shaped == pytest.approx(3 * 0.05 * np.exp(-1.55), rel=1e-12)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(1, "outside the vector"), (2, "loop does not end"), (3, "without end"), (4, "no bound")],
)
def test_fault_names_its_line(kernel, fault, message):
    kernel.Create(MODEL, 9)[5].fault = fault
    with pytest.raises(kernel.NESTError, match=rf"corners.nestml, line \d+: .*{message}"):
        kernel.Simulate(5.0)
