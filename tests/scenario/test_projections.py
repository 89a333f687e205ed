"""In-degrees, delays by projection, spread, drives and external populations."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import nestcov
from nestcov import load_scenario, theory
from nestcov.networks.distributions import weight_distribution
from nestcov.scenario.networks import network_of

from helpers import FALSE_ALARM, is_within_errors, small

BRUNEL, RENART, CIRCUIT = "brunel", "renart", "microcircuit"
BY_PAPER = {"analysis.linearization": "paper", "neuron.kernel_tau": 4.0}


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        (BRUNEL, {"network.p": 0.1}, "exclude each other"),
        (BRUNEL, {"network.indegree": 3000}, "from I onto E: network.indegree is more"),
        (BRUNEL, {"neuron.mu": 3}, "drive takes the place"),
        (BRUNEL, {"neuron.drive": None}, "neuron: mu is missing"),
        (BRUNEL, {"network.delay": [[1.0, 2.0]]}, "2 rows"),
        (BRUNEL, {"network.delay_std": 100}, "at most 2,000 steps"),
        (BRUNEL, {"network.delay": 0, "network.delay_std": 0.01}, "below one step"),
        (RENART, {"populations.X.activity": 2}, "populations.X.activity: a mean state"),
        (RENART, {"populations.I.activity": 0.2}, "onto I: its target is external"),
        (RENART, {"populations.I.size": -1}, "populations.I.size"),
        (CIRCUIT, {"populations.L5I.neuron.tau_s": 0}, "populations.L5I.neuron: tau_s"),
        (CIRCUIT, {"populations.L4E.neuron.drive": None}, "populations.L4E.neuron: mu is missing"),
    ],
)
def test_mistake_is_named(source, changes, message):
    with pytest.raises(nestcov.InputError, match=message):
        load_scenario(source, changes)


@pytest.mark.parametrize("rule", ["fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"])
def test_indegree_is_the_mean_number_of_inputs(rule):
    np.testing.assert_allclose(
        load_scenario(BRUNEL, {"network.rule": rule}).indegrees, [[1000, 250]] * 2
    )


@given(st.floats(0.01, 3), st.floats(0.01, 3), st.sampled_from([-1, 1]))
def test_weights_have_the_moments_of_a_cut_normal_distribution(mean, std, sign):
    found = weight_distribution(np.array([sign * mean]), np.array([std]))[0]
    expected = scipy.stats.truncnorm(-mean / std, np.inf, mean, std)
    for order in (1, 2, 3):
        assert found.moment(order) == pytest.approx(sign**order * expected.moment(order), rel=1e-5)


@pytest.mark.parametrize("stock", [False, True])
def test_theory_has_the_weights_and_delays_that_nest_draws(nest, stock):
    spread = {"network.weight_std": 0.04, "network.delay_std": [0.3, 0.0]}
    scenario = small("binary", spread | {"network.delay": [[0.25, 0.7], [0.4, 1.1]]}, 400)
    groups, circuit = (
        list(nestcov.build_network(scenario, stock=stock).populations.values()),
        network_of(scenario),
    )
    omega = np.array([2.0, 9.0])
    for a, b in np.ndindex(2, 2):
        drawn = nest.GetConnections(groups[b], groups[a]).get(["weight", "delay"])
        weights, waves = np.array(drawn["weight"]), np.exp(-1j * np.outer(drawn["delay"], omega))
        values = np.column_stack([weights, weights**2, waves])
        error = values.std(axis=0) / np.sqrt(len(values)) + 1e-9
        moments = [circuit.weight_distribution[a, b].moment(order) for order in (1, 2)]
        expected = np.array([*moments, *circuit.delayed(omega)[:, a, b]])
        assert is_within_errors(values.mean(axis=0), expected, error)
        assert scipy.stats.ttest_1samp(weights, scenario.weights[a, b]).pvalue < FALSE_ALARM


@pytest.mark.parametrize(
    ("g", "eta", "reset", "rate"),
    [(5, 2, 0, 32.0331), (3, 2, 10, 327.0085), (6, 4, 10, 55.8413), (4.5, 0.9, 10, 6.5167)],
)
def test_brunels_rates_are_those_of_nnmt(g, eta, reset, rate):
    drive = [{"rate": 1e4 * eta, "weight": 0.1}]
    scenario = load_scenario(
        BRUNEL, {"network.g": g, "neuron.drive": drive, "neuron.v_reset": reset} | BY_PAPER
    )
    assert theory.working_point(scenario).mean == pytest.approx(rate, rel=1e-4)


def test_microcircuits_rates_are_those_of_nnmt():
    rates = [0.7222, 2.6882, 4.1893, 5.6713, 6.5575, 8.2856, 1.1285, 7.6747]
    # NNMT keeps the fractions of the in-degrees, which a network cannot have.
    unrounded = load_scenario(CIRCUIT, {"network.rule": "pairwise_bernoulli"} | BY_PAPER)
    assert theory.working_point(unrounded).mean == pytest.approx(rates, rel=2e-3)


def test_diffusion_says_when_firing_is_too_regular_for_it():
    scenario = load_scenario(BRUNEL, {"analysis.linearization": "diffusion"})
    with pytest.warns(nestcov.NestcovWarning, match="Fano factor"):
        assert theory.predict(scenario, [0]).mean == pytest.approx(32.1, rel=0.02)  # as simulated
