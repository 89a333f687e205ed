import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestcov
from nestcov import theory


def mode_of(feedback, delay, tau=10.0):
    model = theory.LinearModel([[feedback]], tau=tau, delay=delay, noise=1, noise_site="input")
    return theory.leading_mode(model)


@given(
    st.complex_numbers(min_magnitude=0.01, max_magnitude=20),
    st.floats(0.01, 20),
    st.integers(-9, 9),
)
def test_poles_solve_the_characteristic_equation(eigenvalue, delay, branch):
    z = theory.poles(eigenvalue, 4.0, delay, branch)
    assert (1 + 4j * z) * np.exp(1j * z * delay) == pytest.approx(eigenvalue, rel=1e-7)


def test_without_delay_there_is_one_pole():
    found = theory.poles(-1.5, 10.0, 0.0, [0, 1])
    assert found[0] == pytest.approx(0.25j)
    assert np.isnan(found[1])


@pytest.mark.parametrize(("delay", "pole"), [(3, 0.58887 + 0.12890j), (1, 0.81909 + 1.01138j)])
def test_leading_pole_matches_reference(delay, pole):
    scenario = nestcov.load_scenario("rate-output", {"network.delay": delay})
    mode = theory.leading_mode(theory.linearize(scenario))
    assert mode.pole == pytest.approx(pole, abs=1e-5)
    assert mode.frequency == pytest.approx(pole.real * 1000 / (2 * np.pi), rel=1e-4)


def test_mixed_delays_give_the_pole_of_the_slowest_part():
    model = theory.LinearModel(
        np.diag([-2.0, -3.0]), tau=[10, 4], delay=[1, 2], noise=1, noise_site="input"
    )
    assert theory.leading_mode(model).pole == pytest.approx(mode_of(-3.0, 2, tau=4).pole, abs=1e-9)


@given(st.floats(-10, -1.1))
def test_onset_delays_are_where_the_poles_change(feedback):
    damped, sustained = theory.oscillation_delay(feedback, 10.0)
    assert mode_of(feedback, 0.999 * damped).frequency == pytest.approx(0, abs=1e-9)
    assert mode_of(feedback, 1.001 * damped).frequency > 0.01
    assert mode_of(feedback, 0.999 * sustained).is_stable
    assert not mode_of(feedback, 1.001 * sustained).is_stable


@given(st.floats(0.1, 30))
def test_onset_couplings_invert_the_onset_delays(delay):
    damped, sustained = theory.oscillation_coupling(delay, 10.0)
    assert theory.oscillation_delay(damped, 10.0).damped == pytest.approx(delay)
    assert theory.oscillation_delay(sustained, 10.0).sustained == pytest.approx(delay)


def test_unstable_network_names_its_pole():
    with pytest.raises(nestcov.UnstableNetworkError, match=r"pole at 0\.\d+-0\.\d+i") as caught:
        theory.predict(nestcov.load_scenario("rate-output", {"network.delay": 10}))
    assert caught.value.pole.imag < 0


def test_spectral_radius_is_that_of_a_drawn_matrix():
    size, random = 1000, np.random.default_rng(1)
    scenario = nestcov.load_scenario(
        "rate-input", {"network.n_excitatory": 800, "network.weight": 0.02}
    )
    matrix = (random.random((size, size)) < 0.1) * np.repeat([0.02, -0.12], [800, 200])
    bulk = np.sort(np.abs(np.linalg.eigvals(matrix - matrix.mean(axis=0))))
    # The disc's edge is soft, so the comparison is a few eigenvalues inside it.
    assert theory.spectral_radius(scenario) == pytest.approx(bulk[-10], rel=0.05)


def test_fixed_indegree_near_the_bifurcation_warns():
    changes = {"network.weight": 0.018, "network.rule": "fixed_indegree"}
    with pytest.warns(nestcov.NestcovWarning, match="spectral radius is 0.76"):
        theory.predict(nestcov.load_scenario("rate-input", changes))
