import mpmath
import nnmt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import nestcov
from nestcov import load_scenario, theory
from nestcov.neurons.lif_drive import external_drive
from nestcov.neurons.lif_rate import rate_and_slopes
from nestcov.scenario.networks import network_of
from nestcov.theory.neurons import HawkesFormulas
from nestcov.theory.neurons.binary import averaged_gain

LIF = {"tau_m": 20.0, "tau_s": 2.0, "t_ref": 2.0, "v_threshold": 15.0, "v_reset": 0.0}


def by_paper(preset, changes=None):
    return load_scenario(preset, {"analysis.linearization": "paper"} | (changes or {}))


def weights_of(scenario):
    scenario = load_scenario(scenario)
    return theory.working_point(scenario).effective_weights(scenario.weights)[0]


def lif(mu, sigma):
    values = rate_and_slopes(np.array([mu], float), np.array([sigma], float), **LIF)
    return [value[0] for value in values]


def test_binary_matches_reference():
    point = theory.working_point(by_paper("binary"))
    found = [point.mean[0], point.input_mean[0], point.input_std[0]]
    assert found == pytest.approx([0.528337, -2.36279, 0.998393], rel=3e-6)
    assert theory.linearize(by_paper("binary")).noise[0] ** 0.5 == pytest.approx(2.23247, rel=3e-6)
    assert weights_of(by_paper("binary"))[0] == pytest.approx(0.0092186, rel=1e-5)
    at_mean = load_scenario("binary", {"analysis.linearization": "slope_at_mean"})
    assert weights_of(at_mean)[0] == pytest.approx(0.0111279, rel=1e-5)
    assert theory.working_point(by_paper("binary-large")).mean[0] == pytest.approx(
        0.502420, rel=2e-6
    )
    assert theory.linearize(by_paper("binary-large")).connectivity[0].sum() == pytest.approx(
        -1.65041, rel=1e-5
    )


@given(st.floats(-5, 5), st.floats(0.05, 5), st.floats(0.05, 20))
def test_averaged_gain_equals_quadrature(excess, std, beta):
    def average(function):
        limits = excess - 10 * std, excess + 10 * std
        kinks = np.clip([-5 / beta, 0, 5 / beta], *limits)
        return quad(lambda x: function(x) * norm.pdf(x, excess, std), *limits, points=kinks)[0]

    gain, slope = averaged_gain(*np.array([[excess], [std], [beta]]))
    assert gain[0] == pytest.approx(average(lambda x: (1 + np.tanh(beta * x)) / 2), abs=1e-7)
    assert slope[0] == pytest.approx(
        average(lambda x: beta * (1 - np.tanh(beta * x) ** 2) / 2), abs=1e-6
    )


def test_hard_threshold_matches_nnmt():
    scenario = by_paper("binary", {"neuron.beta": np.inf})
    point = theory.working_point(scenario)
    network = point.mean, scenario.weights, scenario.indegrees
    mu, sigma = nnmt.binary._mean_input(*network), nnmt.binary._std_input(*network)
    expected = nnmt.binary._mean_activity_for_given_input(mu, sigma, -2.5)
    np.testing.assert_allclose(point.mean, expected, rtol=1e-8)
    np.testing.assert_allclose(point.slope, norm.pdf(-2.5, point.input_mean, point.input_std))


def test_hawkes_matches_reference():
    point = theory.working_point(by_paper("hawkes"))
    found = [point.mean[0], point.input_mean[0], point.input_std[0], point.slope[0]]
    assert found == pytest.approx([22.54, 19.171, 25.615, 0.77290], rel=1e-4)
    paper = load_scenario("hawkes", {"analysis.linearization": "paper"})
    assert weights_of(paper)[0] == pytest.approx(0.0042510, rel=2e-5)


@pytest.mark.parametrize("dead_time", [0.0, 2.0])
def test_hawkes_variance_term_completes_the_static_response(dead_time):
    def rate(base_rate):
        return by_paper("hawkes", {"neuron.base_rate": base_rate, "neuron.dead_time": dead_time})

    change = np.diff([theory.working_point(rate(x)).mean[0] for x in (66.99, 67.01)])[0] / 0.02

    def predicted(linear):
        return linear.point.slope[0] / (1 - linear.model.connectivity[0].sum())

    formulas = HawkesFormulas(network_of(rate(67.0)))
    assert predicted(formulas.first_guess()) == pytest.approx(change, rel=1e-5)
    assert predicted(formulas.linearization()) != pytest.approx(change, rel=0.03)


def test_lif_matches_reference():
    assert lif(15, 10) == pytest.approx([24.010515, 0.0459365, 0.00117854], rel=5e-6)
    excitatory, inhibitory = weights_of(by_paper("lif"))
    assert [excitatory, -inhibitory / excitatory] == pytest.approx([0.0046054, 5.8925], rel=2e-5)


@given(st.floats(-10, 40), st.floats(3, 20))
def test_lif_rate_matches_nnmt(mu, sigma):
    expected = nnmt.lif.exp._firing_rate_shift(
        mu * 1e-3, sigma * 1e-3, V_0_rel=0.0, V_th_rel=15e-3, tau_m=20e-3, tau_r=2e-3, tau_s=2e-3
    )
    assert lif(mu, sigma)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("mu", "sigma"), [(-100, 5), (5, 0.5), (15, 0.01), (30, 0.001), (1e5, 1)])
def test_lif_rate_holds_far_from_threshold(mu, sigma):
    with mpmath.workdps(40):
        shift = abs(mpmath.zeta(0.5)) * mpmath.sqrt(mpmath.mpf(2) / 20 / 2)
        low, high = ((v - mpmath.mpf(mu)) / sigma + shift for v in (0, 15))
        points = [high - (high - low) * mpmath.mpf(4) ** -n for n in range(10)] + [high]
        integral = mpmath.quad(lambda y: mpmath.exp(y**2) * mpmath.erfc(-y), points)
        expected = float(1000 / (2 + 20 * mpmath.sqrt(mpmath.pi) * integral))
    assert lif(mu, sigma)[0] == pytest.approx(expected, rel=1e-8, abs=0)


def test_lif_drive_completes_the_stated_input():
    drive = external_drive(network_of(load_scenario("lif")))
    weights, rates = np.array([0.1, -0.6]), drive.rates[0] + np.array([800, 200]) * 24.010515
    assert [0.02 * weights @ rates, 0.02 * weights**2 @ rates] == pytest.approx([15, 100])


def test_unreachable_lif_working_point_is_refused():
    with pytest.raises(nestcov.WorkingPointError, match="negative rate"):
        theory.working_point(load_scenario("lif", {"neuron.sigma": 2, "neuron.mu": 30}))


def test_several_fixed_points_are_reported():
    bistable = by_paper("binary", {"network.g": 0, "neuron.theta": 4.5, "neuron.beta": 1})
    assert len(theory.working_points(bistable)) == 3
    with pytest.warns(nestcov.NestcovWarning, match="3 fixed points"):
        assert theory.working_point(bistable).mean[0] < 0.01


def test_runaway_has_no_fixed_point():
    runaway = by_paper("hawkes", {"network.g": 1})
    assert theory.working_points(runaway) == []
    with pytest.raises(nestcov.WorkingPointError, match="no fixed point"):
        theory.working_point(runaway)


def test_tuned_hawkes_matches_reference():
    tuned = theory.tune_hawkes("hawkes", rate=23.6, effective_weight=0.0043)
    assert [tuned.neuron.base_rate, tuned.network.weight] == pytest.approx(
        [70.506, 0.0055132], rel=1e-5
    )
    assert theory.working_point(by_paper(tuned)).mean == pytest.approx(23.6)


@pytest.mark.parametrize("activity", [0.01, 0.5, 0.9])
def test_tuned_threshold_gives_the_activity(activity):
    assert theory.working_point(
        by_paper(theory.tune_binary("binary", activity))
    ).mean == pytest.approx(activity)


@pytest.mark.parametrize("preset", ["binary", "hawkes", "lif"])
def test_equivalent_rate_scenario_has_the_same_covariances(preset):
    scenario = load_scenario(preset, {"analysis.linearization": "paper", "analysis.max_lag": 10})
    equivalent = theory.equivalent_rate_scenario(scenario)
    assert equivalent.neuron.model == ("rate_input" if preset == "binary" else "rate_output")
    np.testing.assert_allclose(
        theory.predict(equivalent).cross_covariance,
        theory.predict(scenario).cross_covariance,
        rtol=1e-7,
    )


def test_kernel_tau_of_a_single_exponential_is_its_time_constant():
    weights = np.array([0.0, 1.0, 0.0]).reshape(3, 1, 1)
    times, nothing = np.arange(2.0), np.zeros((1, 2))
    response = theory.MeasuredResponse(
        np.ones(1),
        np.array([1.0, 4.0, 30.0]),
        weights,
        times,
        nothing,
        nothing,
        times,
        nothing[None],
    )
    assert response.kernel_tau == pytest.approx(4.0, rel=1e-4)
