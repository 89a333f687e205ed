"""Randomly written models against routes that share nothing with the code generator."""

import numpy as np
import pytest
from extension.random_models import RandomModel
from scipy.integrate import solve_ivp

from helpers import fresh_kernel

pytestmark = pytest.mark.module
WEIGHTS_BY_STEP = [[], [], [1.5], [], [2.0, -2.0], [0.0]]
KERNELS = {
    "exp(-t / {0} ms)": lambda t, a, b: np.exp(-t / a),
    "e / {0} ms * t * exp(-t / {0} ms)": lambda t, a, b: np.e / a * t * np.exp(-t / a),
    "exp(-t / {0} ms) - exp(-t / {1} ms)": lambda t, a, b: np.exp(-t / a) - np.exp(-t / b),
    "exp(1 - t / {0} ms) * cos(t / {1} ms + 1)": lambda t, a, b: (
        np.exp(1 - t / a) * np.cos(t / b + 1)
    ),
    "(t / {0} ms)**2 * e**(-t / {1} ms) - sin(t * 1 kHz) / 4": lambda t, a, b: (
        (t / a) ** 2 * np.exp(-t / b) - np.sin(t) / 4
    ),
}
TERMS = {
    "{0}": lambda x, y, t: x,
    "{0} * {1} / 1 mV": lambda x, y, t: x * y,
    "tanh({0} / 0.001 V) * 1 mV": lambda x, y, t: np.tanh(x),
    "sin(t / 1 ms) * {1}": lambda x, y, t: np.sin(t) * y,
}


def written(folder, models):
    for name, text in models.items():
        (folder / f"{name}.nestml").write_text(text)
    return [folder / f"{name}.nestml" for name in models]


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 90), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_statements_and_units(nest, tmp_path, seeds):
    models = [RandomModel(seed) for seed in seeds]
    fresh_kernel(models=written(tmp_path, {model.name: model.text for model in models}))
    starts = [[model.start() for _ in range(11)] for model in models]
    groups = [nest.Create(f"{m.name}_nestml", 11, s) for m, s in zip(models, starts, strict=True)]
    for step, weights in enumerate(WEIGHTS_BY_STEP):
        for weight in weights:
            source = nest.Create("spike_train_injector", params={"spike_times": [step / 10]})
            synapse = {"synapse_model": "nestcov_synapse", "weight": weight, "delay": 0.1}
            nest.Connect(source, sum(groups[1:], groups[0]), syn_spec=synapse)
    nest.Simulate(len(WEIGHTS_BY_STEP) / 10)
    for model, neurons, given in zip(models, groups, starts, strict=True):
        for neuron, start in zip(neurons, given, strict=True):
            for name, value in model.run(start, WEIGHTS_BY_STEP).items():
                assert np.allclose(neuron.get(name), value, 1e-8, 1e-10), (name, start, model.text)


class RandomEquations:
    """x, y and its derivative, each with a random further term and a random kernel."""

    def __init__(self, seed):
        random, self.name = np.random.default_rng(seed), f"equations_{seed}"
        self.times = np.round(random.uniform(0.3, 3, (2, 2)), 2)
        self.kernels = [list(KERNELS)[(seed + n) % len(KERNELS)] for n in (0, 2)]
        self.terms = random.choice(list(TERMS)[: len(TERMS) if seed % 2 else 1], 2)
        self.gains = np.round(random.uniform(-0.5, 0.5, 2), 2)
        first, second = (k.format(*t) for k, t in zip(self.kernels, self.times, strict=True))
        self.text = f"""
model {self.name}:
    parameters:
        tau s = 2 ms
    state:
        x V = 1 mV
        y mV = 0 mV
        y' mV/s = 0.5 V/s
    equations:
        kernel first = {first}
        kernel second = {second}
        inline of_y mV = {self.gains[0]} * {self.terms[0].format("y", "x")}
        inline of_x mV = {self.gains[1]} * {self.terms[1].format("x", "y")}
        x' = (of_y - x + convolve(first, ex) * 1 mV + I * 1 GOhm) / tau + other * 1 mV
        y'' = -y' / tau + (of_x - y - convolve(second, inh) * 1 mV) / tau**2
    input:
        ex <- excitatory spike
        inh <- inhibitory spike
        other <- spike
        I nA <- continuous
    update:
        integrate_odes()
"""

    def solution(self, tau):
        """After spikes at 1 ms (0.7 and -0.4) and at 2 ms (0.3), and 0.2 pA from 1.1 ms on."""

        def slopes(t, state):
            x, y, rising = state
            first, second = (
                KERNELS[k](t - 1, *times) * (t > 1)
                for k, times in zip(self.kernels, self.times, strict=True)
            )
            of_y, of_x = self.gains * [TERMS[self.terms[0]](y, x, t), TERMS[self.terms[1]](x, y, t)]
            return [
                (of_y - x + 0.7 * first + 0.2 * (t > 1.1)) / tau,
                rising,
                -rising / tau + (of_x - y - 0.4 * second) / tau**2,
            ]

        state = np.array([1.0, 0.0, 0.5])
        for span in ((0, 1), (1, 1.1), (1.1, 2), (2, 5)):
            state[0] += 0.3 * (span[0] == 2)
            state = solve_ivp(slopes, span, state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        return state


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 36), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_equations_kernels_and_ports(nest, tmp_path, seeds):
    models, taus = [RandomEquations(seed) for seed in seeds], [0.4, 1.0, 2.0, 7.0, 2.5]
    fresh_kernel(models=written(tmp_path, {model.name: model.text for model in models}))
    groups = [nest.Create(f"{model.name}_nestml", len(taus), {"tau": taus}) for model in models]
    neurons, receptors = sum(groups[1:], groups[0]), groups[0][0].receptor_types
    assert receptors == {"EX": 1, "INH": 1, "OTHER": 2}
    for time, weight, port in ((0.5, 0.7, "EX"), (0.5, -0.4, "INH"), (1.5, 0.3, "OTHER")):
        source = nest.Create("spike_train_injector", params={"spike_times": [time]})
        synapse = {"weight": weight, "delay": 0.5, "receptor_type": receptors[port]}
        nest.Connect(source, neurons, syn_spec=synapse | {"synapse_model": "nestcov_synapse"})
    current = nest.Create("dc_generator", params={"amplitude": 0.2, "start": 0.6})
    nest.Connect(current, neurons, syn_spec={"delay": 0.5})
    nest.Simulate(5.0)
    for model, group in zip(models, groups, strict=True):
        found = np.transpose([group.get(name) for name in ("x", "y", "y__d")])
        is_linear = all(term == "{0}" for term in model.terms)
        assert group[0].route == f"vectorized, {'exact' if is_linear else 'adaptive'}"
        expected = [model.solution(tau) for tau in taus]
        tolerance = 1e-9 if is_linear else 1e-4
        np.testing.assert_allclose(found, expected, tolerance, tolerance, err_msg=model.text)
