"""The covariance functions, against routes that share no code with them."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import lambertw

import nestcov
from nestcov import theory
from nestcov.theory import Kernel, LinearModel
from nestcov.theory.linear import exact_by_modes, exact_few_units, time_domain

SITES = ["input", "output"]
DOUBLE_POLE = -np.exp(-1.3) / 0.3  # for d = 3 and tau = 10


def ei_model(feedback, delay, site, tau=10.0):
    row = [1.2, feedback - 1.2]
    return LinearModel([row, row], tau=tau, delay=delay, noise=[1, 4], noise_site=site)


def lags_around(delay):
    beside = [sign * (delay + shift) for sign in (-1, 1) for shift in (-1e-6, 1e-6)]
    return np.concatenate([[0.0, 1e-6], beside, np.linspace(-37.3, 41.1, 23)])


def by_fourier(model, lags):
    damping = theory.leading_mode(model).damping
    parts = time_domain.by_fourier(model, lags, np.eye(model.size), damping)
    return [np.moveaxis(part, 0, -1) for part in parts]


def assert_routes_agree(model):
    lags = lags_around(model.delay[0])
    exact = theory.covariance(model, lags)
    bound = 1e-6 * np.abs(exact.total).max()
    echo, common = by_fourier(model, lags)
    np.testing.assert_allclose(exact.echo, echo, rtol=0, atol=bound)
    np.testing.assert_allclose(exact.common_input, common, rtol=0, atol=bound)


def test_phi_matches_reference_values():
    reference = {
        0.0: [0, 0.0291947, 0.0007832, 0.0007832, 0.0061219],
        1.5: [0, 0.0211088, 0.0030109, -0.0003957, 0.0058912],
        3.5: [0.0951229, 0.0091649, 0.0071846, -0.0007742, 0.0050850],
        6.0: [0.0740818, -0.0001891, 0.0098551, -0.0004360, 0.0038632],
        12.0: [-0.0061180, -0.0008177, 0.0058237, 0.0000636, 0.0019440],
    }
    phi = theory.phi(list(reference), tau=10, delay=3, eigenvalue=-1.72)
    np.testing.assert_allclose(phi.T, list(reference.values()), rtol=0, atol=1e-7)


def test_variance_matches_closed_form_for_delayed_feedback():
    # The stationary variance of the linear delay equation (Küchler and Mensch 1992).
    tau, delay, feedback = 10.0, 3.0, -1.72
    w = np.sqrt(feedback**2 - 1)
    angle = w * delay / tau
    expected = (1 - feedback * np.sin(angle) / w) / (1 - feedback * np.cos(angle)) / (2 * tau)
    phi = theory.phi([0.0], tau=tau, delay=delay, eigenvalue=feedback)
    assert phi[1, 0] == pytest.approx(expected, rel=1e-10)


def test_phi_0_matches_residue_sum_away_from_the_jump():
    tau, delay, feedback, times = 10.0, 3.0, -1.72, np.array([16.0, 25.0, 40.0])
    argument = feedback * delay / tau * np.exp(delay / tau)
    s = lambertw(argument, np.arange(-300, 300))[:, None] / delay - 1 / tau
    residues = np.exp(s * (times - delay)) / (tau + (1 + s * tau) * delay)
    phi = theory.phi(times, tau=tau, delay=delay, eigenvalue=feedback)
    np.testing.assert_allclose(phi[0], residues.sum(axis=0).real, atol=1e-10)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize(
    ("feedback", "delay"),
    [(-1.72, 0), (0, 3), (0.6, 3), (0.97, 1), (DOUBLE_POLE, 3), (-5.7, 3), (-1.72, 0.1)],
)
def test_hard_cases_agree_with_fourier_inversion(feedback, delay, site):
    assert_routes_agree(ei_model(feedback, delay, site))


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_with_fourier_inversion(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 4)
    while True:
        model = LinearModel(
            random.normal(-0.3, 0.8, (size, size)),
            tau=random.uniform(3, 12, size),
            delay=random.uniform(0.1, 5),
            noise=random.uniform(0.5, 2, size),
            noise_site=SITES[seed % 2],
            further_kernels=[Kernel(random.normal(0, 0.3, (size, size)), 2.0)] * (seed % 3 == 0),
        )
        if theory.leading_mode(model).damping > 0.02:
            return assert_routes_agree(model)


@given(st.floats(-4, 0.9), st.floats(0, 6), st.sampled_from(SITES))
def test_mode_by_mode_solution_equals_direct_solution(feedback, delay, site):
    model = ei_model(feedback, delay, site)
    assume(theory.leading_mode(model).damping > 1e-3)
    times = np.array([0, 1.3, 7.7, 30]) + (delay + 1e-6) * (site == "output")
    direct = np.array(exact_few_units.solve(model, times, np.eye(2)))
    by_modes = np.array(exact_by_modes.solve(model, times, np.eye(2)))
    np.testing.assert_allclose(by_modes, direct, rtol=0, atol=1e-6 * np.abs(direct).max())


@pytest.mark.parametrize("kind", ["defective", "non-normal"])
def test_large_matrix_without_delay_solves_lyapunov_equation(kind):
    size, tau = 40, 5.0
    matrix = 0.8 * np.eye(size, k=-1)
    if kind == "non-normal":
        matrix += np.random.default_rng(1).normal(0, 0.03, (size, size))
    drift = (matrix - np.eye(size)) / tau
    at_zero = scipy.linalg.solve_continuous_lyapunov(drift, -np.eye(size) / tau**2)
    expected = np.stack([scipy.linalg.expm(drift * t) @ at_zero for t in (0, 4, 20)], axis=-1)
    model = LinearModel(matrix, tau=tau, delay=0, noise=1, noise_site="input")
    total = theory.covariance(model, [0, 4, 20]).total
    np.testing.assert_allclose(total, expected, rtol=0, atol=1e-6 * expected.max())


@pytest.mark.parametrize("site", SITES)
def test_defective_matrix_with_delay_agrees_with_fourier_inversion(site):
    chain = 0.8 * np.eye(13, k=-1) - 0.5 * np.eye(13)
    model = LinearModel(chain, tau=5, delay=2, noise=1, noise_site=site)
    lags, rows = lags_around(2.0), np.eye(13)[[9, 12]]
    exact = theory.covariance(model, lags, rows)
    other = sum(time_domain.by_fourier(model, lags, rows, theory.leading_mode(model).damping))
    bound = 1e-6 * np.abs(exact.total).max()
    np.testing.assert_allclose(exact.cross, np.moveaxis(other, 0, -1), rtol=0, atol=bound)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("delay", [3.0, [1.0, 2.5]])
def test_spectrum_is_the_transform_of_the_covariance(site, delay):
    model, omega, step = ei_model(-1.72, delay, site), np.array([0.0, 0.2, -0.7]), 0.01
    lags = np.arange(-250 + step / 2, 250, step)  # midpoints, so that no lag lies on a jump
    parts = theory.covariance(model, lags)
    transform = parts.total @ np.exp(-1j * np.outer(lags, omega)) * step
    spectrum = theory.cross_spectrum(model, omega)
    np.testing.assert_allclose(
        transform + parts.delta_weight[..., None], spectrum, atol=1e-5 * np.abs(spectrum).max()
    )


def test_spectrum_of_large_matrix_equals_plain_solution():
    size, omega = 80, 0.3
    random = np.random.default_rng(2)
    matrix, noise = random.normal(0, 0.07, (size, size)), random.uniform(1, 2, size)
    kernel = np.exp(-2j * omega) / (1 + 5j * omega)
    response = np.linalg.inv(np.eye(size) - kernel * matrix)
    model = LinearModel(matrix, tau=5, delay=2, noise=noise, noise_site="output")
    np.testing.assert_allclose(
        theory.cross_spectrum(model, [omega])[..., 0], response * noise @ response.conj().T
    )


def test_source_comes_first_at_positive_lags():
    model = LinearModel([[0, 0], [0.5, 0]], tau=4, delay=2, noise=[3, 1], noise_site="output")
    parts = theory.covariance(model, [-3, 1, 3])
    np.testing.assert_allclose(parts.echo[1, 0], [0, 0, 3 * 0.5 / 4 * np.exp(-1 / 4)], atol=1e-12)
    np.testing.assert_allclose(parts.echo[0, 1], parts.echo[1, 0][[2, 1, 0]], atol=1e-12)
    np.testing.assert_array_equal(parts.delta_weight, np.diag([3, 1]))


def test_common_input_is_the_covariance_of_listeners():
    model = ei_model(-1.72, 3, "input")
    listening = np.block([[model.connectivity, np.zeros((2, 2))]] * 2)
    extended = LinearModel(listening, tau=10, delay=3, noise=[1, 4, 0, 0], noise_site="input")
    lags = np.linspace(-20, 20, 9)
    np.testing.assert_allclose(
        theory.covariance(model, lags).common_input,
        theory.covariance(extended, lags).total[2:, 2:],
        atol=1e-10,
    )


def test_coloured_output_noise_adds_its_transform():
    lags = np.linspace(0, 40, 81)
    values = -0.05 * np.exp(-lags / 4) * (1 - lags / 40)
    model = LinearModel(
        [[0.0]],
        tau=5,
        delay=1,
        noise=1,
        noise_site="output",
        noise_autocovariance=(lags, values[None]),
    )
    expected = 1 + 2 * sum(
        quad(lambda t: np.interp(t, lags, values) * np.cos(0.3 * t), a, a + 0.5)[0]
        for a in lags[:-1]
    )
    assert theory.cross_spectrum(model, [0.3])[0, 0, 0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"connectivity": [[1, 2, 3]]}, "square"),
        ({"connectivity": [[np.nan]]}, "finite"),
        ({"tau": 0}, "tau must be positive"),
        ({"delay": [1, 2, 3]}, "one value"),
        ({"noise_site": "both"}, "noise_site"),
    ],
)
def test_bad_model_is_refused(changes, message):
    good = {"connectivity": [[0.5]], "tau": 1, "delay": 1, "noise": 1, "noise_site": "input"}
    with pytest.raises(nestcov.InputError, match=message):
        LinearModel(**good | changes)
