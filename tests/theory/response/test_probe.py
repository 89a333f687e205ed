"""The module's probe, against NEST's kernel and against plain counting."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestcov
from nestcov.neurons import NestNeurons
from nestcov.simulation.probe import BATCH, NestProbe
from nestcov.theory.response.probe import ProbeSynapses, Timing
from nestcov.theory.response.trains import Trains

pytestmark = pytest.mark.module
PERIOD, WARMUP, LAGS = 3000, 700, 50


def probe_of(model, **parameters):
    return NestProbe(NestNeurons(model, parameters, np.ones(1)), 0)


def all_of(trains, weight, delay, neurons=BATCH, weights=1):
    """Each neuron gets every train."""
    flat, indegrees = np.ones(PERIOD, np.float32), np.full(neurons, len(trains.counts))
    tables = np.full(weights, weight, np.float32), np.array([delay], np.int32)
    return ProbeSynapses(trains, indegrees, *tables, flat / PERIOD, flat)


@pytest.mark.parametrize(
    ("model", "weight"),
    [
        *(("lif_delta_neuron_nestml", 2.0), ("lif_neuron_nestml", 256.0)),
        *(("iaf_psc_exp_htum", 256.0), ("iaf_psc_alpha", 128.0)),
    ],
)
def test_spikes_are_those_of_a_neuron_in_the_kernel(nest, model, weight):
    random = np.random.default_rng(1)
    pools = [Trains.poisson(rate, 20, PERIOD, random) for rate in (0.01, 0.002)]
    synapses = [all_of(pools[0], weight, 15), all_of(pools[1], -2 * weight, 7, weights=3)]
    fired, triggered = probe_of(model).run(range(BATCH), Timing(PERIOD, WARMUP, LAGS), 1, synapses)

    nest.ResetKernel()  # a probe of NEST's own neuron has moved the clock
    nestcov.install()
    neuron, recorder, counts = nest.Create(model), nest.Create("spike_recorder"), []
    for each in synapses:
        counts.append(np.bincount((each.trains.times + each.delays) % PERIOD, minlength=PERIOD))
        steps = np.repeat(np.arange(WARMUP + PERIOD), counts[-1][np.arange(-WARMUP, PERIOD)])
        source = nest.Create("spike_generator", params={"spike_times": 0.1 * steps[steps > 0]})
        nest.Connect(source, neuron, syn_spec={"weight": float(each.weights[0]), "delay": 0.1})
    nest.Connect(neuron, recorder)
    nest.Simulate(0.1 * (WARMUP + PERIOD))
    expected = np.round(recorder.events["times"] / 0.1).astype(int) - 1 - WARMUP
    expected = expected[expected >= 0]

    assert len(expected) > 5
    np.testing.assert_array_equal(fired.times[: fired.counts[0]], expected)
    if not model.endswith("_nestml"):  # each further one starts where the one before has ended
        return
    np.testing.assert_array_equal(fired.times, np.tile(expected, BATCH))
    before = [(x - x.mean())[expected[:, None] - np.arange(LAGS)].sum(axis=0) for x in counts]
    np.testing.assert_allclose(triggered, BATCH * np.array(before), atol=1e-2)


def test_precise_neurons_go_on_firing_when_probes_take_turns(nest):
    probes = [probe_of("iaf_psc_exp_ps", I_e=1e4, t_ref=10.0) for _ in range(2)]
    for probe in probes * 3:
        assert probe.run(range(BATCH), Timing(1000, 100), 1)[0].counts.min() >= 9


def test_neurons_that_fire_without_bound_are_refused(nest):
    probe = probe_of("hawkes_neuron_nestml", c_2=1e6, dead_time=0.0)
    with pytest.raises(nestcov.DivergenceError, match="more than once in each step"):
        probe.run(range(BATCH), Timing(100, 10), 1)


@given(trains=st.lists(st.lists(st.integers(0, 29), max_size=12), min_size=1, max_size=4))
def test_pairs_are_those_of_plain_counting(nest, trains):
    trains = [np.roll(sorted(each), 2 if len(set(each)) > 1 else 0).astype(int) for each in trains]
    packed = Trains(np.concatenate(trains).astype(np.int32), np.array([*map(len, trains)]))
    weights, expected = np.linspace(1, 2, 30), np.zeros(30)
    for steps in trains:
        lags, own = np.subtract.outer(steps, steps) % 30, weights[steps]
        np.add.at(expected, lags, np.add.outer(own, own) / 2 * ~np.eye(len(steps), dtype=bool))
    found = probe_of("lif_neuron_nestml").pairs(packed, weights, 12)
    np.testing.assert_allclose(found, expected[:12], rtol=1e-6)
