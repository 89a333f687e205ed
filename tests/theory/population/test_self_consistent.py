"""The self-consistent theory, against routes that share no code with it."""

import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, owens_t

import nestcov
from nestcov import load_scenario, theory
from nestcov.theory.population import self_consistent
from nestcov.theory.population.gaussian_gain import GaussianInput

from helpers import is_within_errors

RULES = ["fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"]
LAGS = np.array([-12.0, -2.5, 0.0, 4.0, 10.0])
pytestmark = pytest.mark.filterwarnings("ignore:The spectral radius")


@pytest.mark.parametrize(
    ("preset", "changes", "expected"),
    [
        ("binary", {}, [0.52846, 9.447e-4, 3.807e-4, -1.832e-4, 5.944e-4, 0.0996]),
        (
            "binary",
            {"network.rule": "fixed_outdegree"},
            [0.52654, 6.237e-4, 2.320e-4, -1.923e-4, 3.859e-4, 0.0830],
        ),
        (
            "binary",
            {"neuron.beta": 2, "neuron.theta": -1.5},
            [0.39646, 1.732e-3, 9.06e-4, 8.0e-5, 1.127e-3, 0.1197],
        ),
        ("hawkes", {}, [22.646, 34.99, 34.77, 34.54, 2.52, 42.0]),
    ],
)
def test_values_of_a_separate_implementation(preset, changes, expected):
    found = theory.predict(load_scenario(preset, changes), [0, 10])
    (ee, ei), (_, ii) = found.cross_covariance
    values = [found.mean[0], ee[0], ei[0], ii[0], ee[1], found.autocovariance[0, 1]]
    assert values == pytest.approx(expected, rel=0.005)


@given(st.floats(-2.5, 2.5), st.floats(0.1, 4), st.floats(-0.95, 0.97))
def test_hard_threshold_has_the_covariance_of_owens_formula(mean, std, correlation):
    given = GaussianInput(np.array([mean]), np.array([std]), np.zeros(1))
    found = given.covariance(1.0 * (given.points > 0), np.array([[correlation, 1.0]]))[0]
    x, up = mean / std, ndtr(mean / std)
    both_up = up - 2 * owens_t(x, np.sqrt((1 - correlation) / (1 + correlation)))
    assert found == pytest.approx([both_up - up**2, up * (1 - up)], abs=1e-4)


def drawn_matrix(scenario, random):
    def block(a, b):
        rows, columns = scenario.sizes[a], scenario.sizes[b]
        order = random.random((rows, columns)) + (a == b) * np.eye(rows, columns)
        if scenario.network.rule == "pairwise_bernoulli":
            return order < scenario.network.p
        axis = int(scenario.network.rule == "fixed_indegree")
        return order.argsort(axis).argsort(axis) < scenario.degrees[a, b]

    return np.block([[block(a, b) * scenario.weights[a, b] for b in (0, 1)] for a in (0, 1)])


@pytest.mark.parametrize("rule", RULES)
def test_rate_theory_is_the_mean_over_drawn_networks(rule):
    """Without a delay, each drawn matrix has its exact covariance from Lyapunov's equation."""
    changes = {"network.n_excitatory": 240, "network.weight": 0.042, "network.delay": 0}
    scenario = load_scenario("rate-input", changes | {"network.rule": rule})
    random, (tau, rho), one = np.random.default_rng(1), (10.0, 2.23), np.eye(300)
    means = scipy.linalg.block_diag(*(np.full(size, 1 / size) for size in scenario.sizes))
    exact = np.array(
        [
            scipy.linalg.solve_continuous_lyapunov(
                (drawn_matrix(scenario, random) - one) / tau, -one * (rho / tau) ** 2
            )
            for _ in range(24)
        ]
    )
    values = np.column_stack([(means @ exact @ means.T).reshape(24, 4), exact.trace(0, 1, 2) / 300])

    def fits(linearization):
        found = theory.predict(scenario.replace({"analysis.linearization": linearization}), [0])
        expected = np.append(found.population_covariance, found.autocovariance[:, 0] @ [0.8, 0.2])
        # The theory leaves out terms of order 1 / N of the smaller population.
        error = values.std(axis=0, ddof=1) / np.sqrt(24) + np.abs(expected) / 60 / 4
        return is_within_errors(values.mean(axis=0), expected, error, blocks=24)

    assert fits("self_consistent")
    assert not fits("paper")


@pytest.mark.parametrize("rule", RULES[:2])
@pytest.mark.parametrize(
    ("preset", "neuron"),
    [("binary", {}), ("hawkes", {}), ("hawkes", {"dead_time": 2.0}), ("lif", {})],
)
def test_splitting_a_population_changes_nothing(preset, neuron, rule):
    whole = load_scenario(preset, {"network.rule": rule})
    whole = whole.replace({f"neuron.{key}": value for key, value in neuron.items()})
    (e, i), (w_e, w_i) = whole.sizes, whole.weights[0]
    tables = whole.model_dump()
    tables["network"] |= {"n_excitatory": None, "gamma": None, "g": None}
    tables["network"]["weight"] = [[w_e, w_e, w_i]] * 3
    tables["populations"] = [
        {"name": name, "size": size}
        for name, size in zip("ABI", (e // 4, 3 * e // 4, i), strict=True)
    ]
    expected, found = theory.predict(whole, LAGS), theory.predict(tables, LAGS)
    np.testing.assert_allclose(found.mean, expected.mean[[0, 0, 1]], rtol=1e-4)
    shares = np.array([[0.25, 0.75, 0], [0, 0, 1]])
    joined = np.einsum("ai,ijt,bj->abt", shares, found.population_covariance, shares)
    peak = np.abs(joined).max()
    np.testing.assert_allclose(joined, expected.population_covariance, atol=2e-3 * peak)


@pytest.mark.parametrize("preset", ["binary", "hawkes", "lif", "rate-input"])
def test_linear_model_has_the_predicted_population_covariance(preset):
    scenario = load_scenario(preset, {"network.rule": "fixed_indegree"})
    model = theory.linearize(scenario)
    assert isinstance(model, theory.LinearModel)
    step = 0.02
    lags = np.arange(-200 + step / 2, 200, step)
    found = theory.predict(scenario, lags)
    integral = found.population_covariance.sum(axis=-1) * step
    if found.delta_weight is not None:
        integral += np.diag(found.delta_weight / scenario.sizes)
    spectrum = theory.cross_spectrum(model, [0.0])[..., 0].real
    np.testing.assert_allclose(integral, spectrum, atol=2e-3 * spectrum.max())


@settings(max_examples=25)
@given(
    st.sampled_from(RULES),
    st.floats(0.005, 0.2),
    st.floats(4, 10),
    st.floats(-4, 3),
    st.sampled_from([0.3, 2.0, np.inf]),
    st.floats(0.1, 4),
)
def test_any_binary_network_gets_a_possible_answer_or_a_reason(rule, weight, g, theta, beta, delay):
    network = {"rule": rule, "weight": weight, "g": g, "delay": delay, "n_excitatory": 1000}
    changes = {f"network.{key}": value for key, value in network.items()}
    scenario = load_scenario("binary", changes | {"neuron.theta": theta, "neuron.beta": beta})
    try:
        with warnings.catch_warnings(action="ignore", category=nestcov.NestcovWarning):
            found = theory.predict(scenario, LAGS)
    except nestcov.UnstableNetworkError as error:
        assert "unstable" in str(error)
        return
    variance, most = found.autocovariance[:, 2], found.mean * (1 - found.mean)
    assert (np.abs(found.autocovariance) <= variance[:, None] + 1e-9).all()
    assert (variance <= most + 1e-9).all()
    if rule == "fixed_indegree":
        np.testing.assert_allclose(variance, most, atol=1e-7)
    assert np.linalg.eigvalsh(found.population_covariance[..., 2]).min() > -1e-9


def test_failure_to_converge_is_said(monkeypatch):
    monkeypatch.setattr(self_consistent, "_MAX_PASSES", 2)
    with pytest.raises(nestcov.WorkingPointError, match="did not converge"):
        theory.predict(load_scenario("binary", {"analysis.linearization": "self_consistent"}))
    with pytest.warns(
        nestcov.NestcovWarning, match="'paper', since 'self_consistent' fails.*converge"
    ):
        assert theory.predict("binary").mean[0] == pytest.approx(0.528337)


def test_unstable_network_still_has_its_linear_model():
    model = theory.linearize(load_scenario("hawkes", {"network.delay": 20}))
    assert not theory.leading_mode(model).is_stable


def test_working_point_differs_from_the_papers():
    scenario = load_scenario("binary", {"neuron.beta": 2, "neuron.theta": -1.5})
    chosen = scenario.replace({"analysis.linearization": "paper"})
    assert theory.working_point(scenario).mean[0] == pytest.approx(0.39646, rel=1e-4)
    assert theory.working_point(chosen).mean[0] != pytest.approx(0.39646, rel=1e-3)


def test_explicit_matrix_has_a_prediction_and_no_linear_model():
    scenario = {
        "network": {"matrix": [[0.0, 0.0], [0.5, 0.0]], "delay": 1.0},
        "neuron": {"model": "hawkes", "tau": 2.0, "base_rate": 20.0},
        "analysis": {"linearization": "self_consistent"},
    }
    assert theory.predict(scenario).neuron_mean[0] == pytest.approx(20)
    with pytest.raises(nestcov.InputError, match="no LinearModel"):
        theory.linearize(scenario)
