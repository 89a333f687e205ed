"""A response that is given by samples, against the same one given by exponentials."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import nestcov
from nestcov import theory
from nestcov.theory import LinearModel
from nestcov.theory.linear.curve import Curve
from nestcov.theory.linear.sampled_poles import feedback_of

TIMES = np.arange(3000) * 0.025


def both_forms(feedback, delay, noise=0.0):
    matrix = np.array([[1.2, feedback - 1.2]] * 2)
    rest = (np.exp(-TIMES / 4) - np.exp(-TIMES / 2)) / 4
    rest[1:] += noise * np.repeat(np.random.default_rng(1).normal(size=30), 100)[1:]
    shared = {"delay": delay, "noise": [1, 4], "noise_site": "output"}
    sampled = LinearModel(
        matrix / 2, tau=2, further_response=(TIMES, matrix[..., None] * rest), **shared
    )
    return LinearModel(matrix, tau=4, **shared), sampled


@given(st.floats(-4, 1.5), st.floats(0.1, 8))
def test_leading_mode_is_the_same(feedback, delay):
    # A fit cannot place two poles that are about to meet.
    assume(abs(feedback) > 0.3 and abs(feedback * delay / 4 * np.exp(delay / 4 + 1) + 1) > 0.3)
    exact, sampled = (theory.leading_mode(model) for model in both_forms(feedback, delay))
    assume(abs(exact.damping) > 1e-3)
    assert sampled.is_stable == exact.is_stable
    if exact.is_stable:  # of several growing modes, the highest peak need not be the fastest
        # A mode that fades within one delay leaves a broad peak, and docs/methods.md allows that.
        stated = 0.03 if exact.damping * delay < 1 else 0.1
        assert sampled.pole == pytest.approx(exact.pole, rel=stated)


@pytest.mark.parametrize(("feedback", "delay"), [(-2, 1), (-3, 0.75), (-0.7, 2), (-0.35, 3)])
def test_mode_that_fades_sooner_than_the_kernel_is_found(feedback, delay):
    exact, sampled = both_forms(feedback, delay)
    pole = theory.leading_mode(exact).pole
    assert theory.leading_mode(sampled).pole == pytest.approx(pole, rel=0.07)
    assert feedback_of(sampled).pole_near(1.05 * pole, pole.imag) == pytest.approx(pole, rel=1e-3)


def test_noise_in_the_tail_makes_no_mode():
    exact, sampled = (theory.leading_mode(model) for model in both_forms(-1.7, 3, noise=3e-4))
    assert sampled.pole == pytest.approx(exact.pole, rel=0.03)


@pytest.mark.parametrize(("feedback", "delay"), [(-1.7, 3), (0.6, 1)])
def test_covariance_is_the_same(feedback, delay):
    lags = np.linspace(-30.3, 29, 77)
    exact, sampled = (theory.covariance(model, lags) for model in both_forms(feedback, delay))
    for part in ("echo", "common_input"):
        expected = getattr(exact, part)
        np.testing.assert_allclose(getattr(sampled, part), expected, atol=2e-3 * expected.max())


def test_transform_by_fft_equals_the_sum():
    curve, omega = Curve(0.025, TIMES * np.exp(-TIMES / 5)), np.linspace(-9, 9, 401)
    np.testing.assert_allclose(curve.transform(omega), 1 / (0.2 + 1j * omega) ** 2, atol=1e-3)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [([0, 1, 3], [0, 1, 0], "evenly"), ([0, 1, 2], [1, 1, 0], "begin at zero")],
)
def test_bad_samples_are_refused(times, values, message):
    with pytest.raises(nestcov.InputError, match=message):
        LinearModel(
            0.5, tau=1, delay=1, noise=1, noise_site="input", further_response=(times, [[values]])
        )
