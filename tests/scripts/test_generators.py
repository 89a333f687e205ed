"""Generators whose input the fast models make themselves, against the same generators in stock
NEST."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import is_within_errors, routes, script_kernel, traces, watch

pytestmark = pytest.mark.module
INTEGRATOR = {"tau_m": 1e5, "C_m": 0.1, "E_L": 0.0, "V_m": 0.0, "V_th": 1e100}
"""Its potential gains a step's current, or the summed weights."""
LEVELS = {"dc_generator": "amplitude", "noise_generator": "mean", "poisson_generator": "rate"}
HIGH = 2.3e5
"""In Hz: a step without a spike has a chance of 1e-10."""


def by_step(meter):
    potentials = np.pad(traces(meter, "V_m"), [(0, 0), (1, 0)])
    return potentials[:, 1:] - potentials[:, :-1] * np.exp(-0.1 / INTEGRATOR["tau_m"])


ACTIONS = {
    "level": lambda s, n: s.generator.set({s.key: s.unit * (n % 3) / (1 + (s.unit < 9) * n)}),
    "stop": lambda s, n: s.generator.set(stop=max(s.now() + n / 10, s.generator.start)),
    "start": lambda s, n: s.generator.set(start=s.now() + n / 10, stop=1e3),
    "origin": lambda s, n: s.generator.set(origin=n / 2),
    "freeze": lambda s, n: s.generator.set(frozen=not s.generator.frozen),
    "weights": lambda s, n: s.nest.GetConnections(s.generator, s.neurons[2 + n % 8]).set(
        weight=n + 1
    ),
    "delays": lambda s, n: s.nest.GetConnections(s.generator).set(delay=0.5 + n / 10),
    "connect": lambda s, n: s.nest.Connect(s.generator, s.neurons[n], syn_spec={"delay": 1.2}),
    "neuron": lambda s, n: s.neurons[n].set(t_ref=n / 2),
}


class Script:
    def __init__(self, kind, is_fast, threads):
        self.nest = nest = script_kernel(is_fast, threads)
        nest.set(min_delay=0.5, max_delay=2.0)
        self.key, self.unit = LEVELS[kind], HIGH if kind == "poisson_generator" else 3.0
        # The last is NEST's own, and gets its events from the same generator.
        self.neurons = nest.Create("iaf_psc_delta", 9, INTEGRATOR)
        self.neurons += nest.Create("iaf_psc_delta", 1, INTEGRATOR | {"refractory_input": True})
        extra = {"dt": 0.1} if kind == "noise_generator" else {}
        self.generator = nest.Create(kind, params={self.key: self.unit, "start": 0.3} | extra)
        delays = 0.5 + np.arange(8)[:, None] / 10
        nest.Connect(self.generator, self.neurons[2:], syn_spec={"delay": delays})
        self.meter = watch(self.neurons, "V_m")

    def now(self):
        return round(self.nest.biological_time, 6)

    def run(self, actions):
        for steps, name, number in actions:
            self.nest.Simulate(steps / 10)
            ACTIONS[name](self, number)
        self.nest.Simulate(6.0)
        return by_step(self.meter)


@pytest.mark.parametrize("kind", LEVELS)
@settings(max_examples=40)
@given(
    actions=st.lists(
        st.tuples(st.integers(1, 15), st.sampled_from(sorted(ACTIONS)), st.integers(0, 9)),
        max_size=8,
    ),
    threads=st.integers(1, 2),
)
def test_every_change_is_obeyed_to_the_step(nest, kind, actions, threads):
    if (
        kind == "poisson_generator"
    ):  # twice the rate is too high for the fast path, which is a case too
        ours, theirs = (Script(kind, each, threads).run(actions) > 0.5 for each in (True, False))
    else:
        ours, theirs = (Script(kind, each, threads).run(actions) for each in (True, False))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def noise(is_fast, changes=(), **settings):
    nest = script_kernel(is_fast)
    neurons = nest.Create("iaf_psc_delta", 200, INTEGRATOR)
    generator = nest.Create("noise_generator", params={"mean": 2.0, "std": 3.0} | settings)
    nest.Connect(generator, neurons, syn_spec={"weight": 0.5})
    meter = watch(neurons, "V_m")
    for change in changes:
        nest.Simulate(3.3)
        generator.set(change)
        neurons.set(t_ref=1.0)
    nest.Simulate(100.0)
    return by_step(meter)


def test_noise_is_drawn_anew_in_the_same_steps(nest):
    changes = [{"std": 1.0}, {"mean": 0.0}, {}, {"dt": 0.3}, {"stop": 60.0}]
    ours, theirs = (noise(each, changes, dt=0.7, start=1.2) for each in (True, False))
    is_new = [np.abs(np.diff(each, axis=1)).max(axis=0) > 1e-6 for each in (ours, theirs)]
    assert is_new[1].sum() > 100
    np.testing.assert_array_equal(*is_new)


def test_noise_is_normal_and_independent(nest):
    routes()
    values = (noise(True, dt=0.1)[:, 20:] / 0.5 - 2) / 3
    assert ("noise_generator", "") in routes()
    moments = [values, values**2, values**3, values**4, values[1:] * values[:-1]]
    moments += [values[:, 1:] * values[:, :-1], np.abs(values) > 3]
    found = np.array([each.mean() for each in moments])
    errors = np.array([each.std() / np.sqrt(each.size) for each in moments])
    assert is_within_errors(found, [0, 1, 0, 3, 0, 0, 0.0027], errors, values.size)
    assert not is_within_errors(found[1], 1.02**2, errors[1], values.size)


def test_poisson_input_has_its_rate_and_is_private(nest):
    nest = script_kernel(True)
    neurons = nest.Create("iaf_psc_delta", 202, INTEGRATOR)
    rates = np.where(np.arange(202) % 2, 4000.0, 15000.0)
    nest.Connect(nest.Create("poisson_generator", 202, {"rate": rates}), neurons, "one_to_one")
    nest.Connect(nest.Create("poisson_generator", params={"rate": 5000.0}), neurons)
    meter = watch(neurons, "V_m")
    routes()
    nest.Simulate(100.0)
    assert ("poisson_generator", "") in routes()
    means = (rates[:, None] + 5000) / 1e4
    values = (np.round(by_step(meter)[:, 20:]) - means) / np.sqrt(means)
    moments = [values[::2], values[1::2], values**2, values[1:] * values[:-1]]
    found = np.array([each.mean() for each in moments])
    errors = np.array([each.std() / np.sqrt(each.size) for each in moments])
    assert is_within_errors(found, [0, 0, 1, 0], errors, values.size)
    assert not is_within_errors(found[0], 0.02 * np.sqrt(2), errors[0], values.size)


@pytest.mark.parametrize("has_parrots", [False, True])
@pytest.mark.parametrize("kind", ["sinusoidal", "inhomogeneous"])
def test_varying_poisson_input_follows_its_rate_to_the_step(nest, kind, has_parrots):
    nest = script_kernel(True, threads=2)
    neurons = nest.Create("iaf_psc_delta", 400, INTEGRATOR)
    times = np.arange(1, 301) / 10
    rates = 2e4 + 1.5e4 * np.sin(2 * np.pi * 0.7 * times)
    settings = {"rate": 2e4, "amplitude": 1.5e4, "frequency": 700.0}
    if kind == "inhomogeneous":
        settings = {"rate_times": times, "rate_values": rates}
    generator = nest.Create(f"{kind}_poisson_generator", params=settings)
    nest.Create("spike_recorder")  # so that each parrot shares the thread of its target
    targets = nest.Create("parrot_neuron", 400) if has_parrots else neurons
    nest.Connect(generator, targets, syn_spec={"delay": 0.7})
    if has_parrots:
        nest.Connect(targets, neurons, "one_to_one", {"delay": 0.7})
    meter = watch(neurons, "V_m")
    routes()
    for duration in 10.0, 0.3, 19.7:
        nest.Simulate(duration)
    assert (f"{kind}_poisson_generator", "") in routes()
    delay = 7 * (1 + has_parrots)
    counts = np.round(by_step(meter))[:, delay + 1 : delay + 251]

    def is_poisson(means):
        values = (counts - means) / np.sqrt(means)
        moments = [values, values**2, values[1:] * values[:-1], values[:, 1:] * values[:, :-1]]
        errors = [each.std() / np.sqrt(each.size) for each in moments]
        return is_within_errors(
            [each.mean() for each in moments], [0, 1, 0, 0], np.array(errors), values.size
        )

    assert is_poisson(rates[1:251] / 1e4)
    assert not is_poisson(rates[:250] / 1e4)


@pytest.mark.parametrize(
    ("kind", "settings", "reason"),
    [
        ("noise_generator", {"std": 2.0, "std_mod": 1.0, "frequency": 50.0}, "std_mod"),
        ("noise_generator", {"std": 2.0}, "multimeter"),
        ("poisson_generator", {"rate": 1e6}, "too high"),
        ("dc_generator", {"amplitude": 2.0, "start": 3.0}, ""),
    ],
)
def test_what_nest_must_send_has_the_very_numbers_of_a_stock_run(nest, kind, settings, reason):
    def run(is_fast):
        nest = script_kernel(is_fast)
        neurons = nest.Create("iaf_psc_delta", 5, INTEGRATOR)
        generator = nest.Create(kind, params=settings)
        nest.Connect(generator, neurons)
        meters = [(watch(neurons, "V_m"), "V_m")]
        if reason in ("multimeter", ""):
            meters.append((watch(generator, "I"), "I"))
        nest.Simulate(10.0)
        return np.vstack([traces(*each) for each in meters])

    routes()
    np.testing.assert_allclose(run(True), run(False), atol=1e-6)
    (reported,) = (why for name, why in routes() if name == kind)
    assert reason in reported
    assert bool(reason) == bool(reported)


def test_a_rate_set_between_prepare_and_cleanup_waits_as_in_nest(nest):
    def has_input(is_fast):
        script = Script("poisson_generator", is_fast, 1)
        script.generator.rate = 1e-9
        with nest.RunManager():
            nest.Run(3.0)
            script.generator.rate = HIGH
            nest.Run(3.0)
        nest.Simulate(5.0)
        return by_step(script.meter) > 0.5

    np.testing.assert_array_equal(has_input(True), has_input(False))


def test_generator_without_targets_sends_once_it_has_some(nest):
    def counted(is_fast):
        nest = script_kernel(is_fast, threads=2)
        source = nest.Create("poisson_generator", params={"rate": 1000.0})
        nest.Connect(*nest.Create("iaf_psc_exp", 2))
        nest.Simulate(10.0)
        parrot = nest.Create("parrot_neuron", params={"flush_event_send_interval": 1e6})  # as stock
        nest.Connect(source, parrot, syn_spec="static_synapse_lbl")
        nest.Connect(parrot, spikes := nest.Create("spike_recorder"))
        nest.Simulate(100.0)
        return spikes.n_events

    assert counted(is_fast=True) == counted(is_fast=False) > 0
