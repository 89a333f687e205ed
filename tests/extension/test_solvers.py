"""Each way to take a step of nonlinear equations, against SciPy and against the others."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from nestcov.extension.codegen import exponentials, nodes
from nestcov.extension.codegen.nodes import Node

from helpers import fresh_kernel, listen, sorted_spikes, watch

MODELS = Path(__file__).with_name("solvers.nestml")
SIZE, STEP = 403, 0.1


def drawn(random):
    """From smooth to stiff, so that some neurons of most vectors need substeps."""
    ranges = {"fast": (-1, 1.5), "slow": (-1, 1), "g": (-3, 0.3), "k": (-3, 1)}
    values = {key: 10 ** random.uniform(*ends, SIZE) for key, ends in ranges.items()}
    return values | {"V": random.uniform(-75, -52, SIZE)}


def linear_slopes(time, V, g, k, rise, fast, slow):
    change = (-60 - V) / 20 - g * V + k * (-80 - V)
    return change, -fast * g, rise - slow * k, -slow * rise


def rough_slopes(time, V, g, k, fast, slow):
    opening = np.exp((V + 50) / 20) + np.exp((V + 45) / 5) / 9 + np.exp(-(V + 70) / 10)
    change = opening - g * V + k * (-80 - V) - abs(V + 60) + np.sin(slow * time)
    return change, -fast * g, opening / 50 - slow * k


def errors_of_one_step(model, tolerance):
    """Of the potentials, relative to 1 + their size."""
    nest, values = fresh_kernel(models=MODELS), drawn(np.random.default_rng(1))
    if model == "linear_in_itself":
        values["rise"] = values["k"][::-1] * values["slow"]
    given = {key: each.tolist() for key, each in values.items()}
    neurons = nest.Create(f"{model}_nestml", SIZE, given | {"error_tolerance": tolerance})
    nest.Simulate(STEP)
    slopes = rough_slopes if model == "rough" else linear_slopes
    values["k"] = values["k"] * (0.999 if model == "rough" else 1)
    start = [values[key] for key in ("V", "g", "k", "rise") if key in values]

    def all_slopes(time, flat):
        return np.ravel(slopes(time, *flat.reshape(-1, SIZE), values["fast"], values["slow"]))

    solution = solve_ivp(all_slopes, (0, STEP), np.ravel(start), "DOP853", rtol=1e-13, atol=1e-13)
    expected = solution.y[:SIZE, -1]
    crosses_kink = (model == "rough") & ((values["V"] + 60) * (expected + 60) < 0)
    return np.abs(neurons.V - expected) / (1 + np.abs(expected)), crosses_kink


@pytest.mark.module
@pytest.mark.parametrize("model", ["linear_in_itself", "rough"])
def test_a_step_keeps_its_tolerance(nest, model):
    for tolerance in 1e-4, 1e-6, 1e-9:
        errors, crosses_kink = errors_of_one_step(model, tolerance)
        assert errors[~crosses_kink].max() < 5 * tolerance  # it holds for each of several substeps
        # No estimate from a few slopes knows where a kink lies between them.
        assert errors.max() < 100 * tolerance
    assert errors_of_one_step(model, 1e-3)[0].max() > 2e-6


def driven(threads, pieces, watches):
    nest, values = fresh_kernel(threads=threads, models=MODELS), drawn(np.random.default_rng(2))
    given = {key: each.tolist() for key, each in values.items()}
    neurons = nest.Create("rough_nestml", SIZE, given | {"drive": 40.0})
    neurons[:200].set(fast=2.0, slow=0.7)  # whole vectors with the same parameters
    source = nest.Create("spike_generator", params={"spike_times": [1.0, 3.3, 3.4]})
    nest.Connect(source, neurons, syn_spec={"weight": 0.2})
    recorder = listen(neurons)
    if watches:
        watch(neurons, "V")
    for piece in pieces:
        nest.Simulate(piece)
    return sorted_spikes(recorder), neurons.get(["V", "k", "fired_at"])


@pytest.mark.module
def test_neuron_does_not_depend_on_those_that_it_is_solved_with(nest):
    """A watched neuron is solved in its own lane, and others are moved to where there is room."""
    spikes, state = driven(1, [12.0], watches=True)
    assert len(spikes) > SIZE
    last = {sender: time for time, sender in spikes}
    np.testing.assert_allclose([state["fired_at"][n - 1] for n in last], list(last.values()))
    for threads, pieces in (1, [12.0]), (2, [0.3, 5.0, 6.7]):
        np.testing.assert_equal(driven(threads, pieces, watches=False), (spikes, state))


def value_of(node, x):
    operands = [value_of(each, x) for each in node.operands]
    functions = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "math": np.exp}
    if node.kind in ("constant", "state"):
        return node.value if node.kind == "constant" else x
    return functions.get(node.kind, np.negative)(*operands)


LINES = st.tuples(
    st.integers(-80, 80), st.sampled_from([-40, -18, -5, -4, 2.5, 5, 10]), st.booleans()
)


@given(st.lists(LINES, min_size=2, max_size=6))
def test_related_exponentials_keep_their_values(lines):
    x, found = Node("state", value="x"), []
    for offset, scale, is_turned in lines:
        ends = (x, nodes.constant(offset))[:: -1 if is_turned else 1]
        found.append(nodes.math("exp", nodes.divide(Node("-", ends), nodes.constant(scale))))
    samples = np.linspace(-100, 50, 7)
    for node, product in exponentials.related(found).items():
        np.testing.assert_allclose(value_of(product, samples), value_of(node, samples), 1e-12)


@given(LINES)
def test_binary_exponent_gives_the_exponential(line):
    offset, scale, is_turned = line
    difference = Node("-", (Node("state", value="x"), nodes.constant(offset)))
    factors = (difference, nodes.constant(0.3))[:: -1 if is_turned else 1]
    node = nodes.math("exp", nodes.divide(Node("*", factors), nodes.constant(scale)))
    samples = np.linspace(-100, 50, 7)
    power = 2 ** value_of(exponentials.binary_exponent(node), samples)
    np.testing.assert_allclose(power, value_of(node, samples), 1e-12)


def test_one_exponential_serves_its_powers():
    x = Node("state", value="x")
    found = [nodes.math("exp", nodes.divide(x, nodes.constant(n))) for n in (5, 40, 4, 18, -5)]
    assert set(exponentials.related(found)) == {found[0], found[2]}
