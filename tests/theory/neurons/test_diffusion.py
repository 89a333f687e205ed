"""The Fokker–Planck equation of integrate-and-fire neurons."""

import nnmt
import numpy as np
import pytest

import nestcov
from nestcov import load_scenario, theory
from nestcov.networks.distributions import Distribution
from nestcov.theory.fokker_planck import network as fokker_planck
from nestcov.theory.fokker_planck.coloured_input import firing
from nestcov.theory.fokker_planck.density import Density
from nestcov.theory.fokker_planck.stationary import Membrane
from nestcov.theory.linear.curve import Curve

from helpers import is_within_errors, python

NEURON = Membrane(tau_m=20.0, tau_s=2.0, t_ref=2.0, v_threshold=15.0, v_reset=0.0)
WEIGHTS, OMEGA = Distribution.fixed(np.array([0.1, -0.6])), np.array([1e-4, 0.1, 0.5, 2.0])
WHITE = Curve(1.0, np.zeros((1, 2)))
BY_NAME = {"analysis.linearization": "diffusion"}


@pytest.mark.parametrize(("mu", "sigma"), [(15, 10), (8, 5), (25, 3)])
def test_fast_synapses_give_the_rate_and_response_of_nnmt(mu, sigma):
    """Its formulas are of first order in √(tau_s / tau_m), and so off by about tau_s / tau_m."""
    density = Density(Membrane(20.0, 0.1, 0.0, 15.0, 0.0), mu, sigma**2, 0.0)
    given = {"V_0_rel": 0.0, "V_th_rel": 15e-3, "tau_m": 20e-3, "tau_r": 0.0, "tau_s": 1e-4}
    point = np.array([mu * 1e-3]), np.array([sigma * 1e-3])
    assert 1000 * density.rate == pytest.approx(
        nnmt.lif.exp._firing_rate_shift(*point, **given), rel=0.01
    )
    omega = np.array([0.02, 0.1, 0.3])
    per_volt = nnmt.lif.exp._transfer_function_shift(*point, omegas=1000 * omega, **given)[:, 0]
    found = firing(density.reduced(WEIGHTS), np.zeros(2), WHITE, omega)
    np.testing.assert_allclose(found.gain, per_volt * 20e-6, rtol=0.03)


def test_response_to_a_spike_is_the_derivative_of_the_rate():
    def rate(extra):  # with that many more spikes of -0.6 mV per ms
        mu, variance, third = np.array([15, 100, -49]) + 20 * extra * (-0.6) ** np.arange(1, 4)
        return Density(NEURON, mu, variance, third).rate

    found = firing(Density(NEURON, 15, 100, -49).reduced(WEIGHTS), np.zeros(2), WHITE, OMEGA)
    assert found.response[0, 1].real == pytest.approx((rate(0.1) - rate(-0.1)) / 0.2, rel=0.005)


def test_briefly_correlated_input_acts_like_more_white_noise():
    times = np.arange(200) * 0.002
    colour = Curve(0.002, (-25 / 20 * np.exp(-times / 0.02) / 0.04)[None])
    found, unchanged, expected = (
        firing(Density(NEURON, 12, variance, 0).reduced(WEIGHTS), np.zeros(2), each, OMEGA)
        for variance, each in ((100, colour), (100, WHITE), (75, WHITE))
    )
    for name in ("rate", "gain", "spectrum"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=0.01)
        assert not np.allclose(getattr(unchanged, name), getattr(expected, name), 0.03, 0)


def test_uncoupled_neurons_fire_as_simulated():
    changes = {"network.n_excitatory": 400, "network.p": 0, "analysis.linearization": "diffusion"}
    recording = {"simulation.duration": 8000, "analysis.bin_width": 2, "analysis.sample": 400}
    result = nestcov.run(load_scenario("lif", changes | recording))
    found = result.estimate
    assert is_within_errors(found.mean, result.theory.mean, found.mean_error)
    for factor, fits in ((1.0, True), (0.8, False)):
        expected = result.theory.autocovariance * np.where(found.lags, factor, 1)
        assert is_within_errors(found.autocovariance, expected, found.autocovariance_error) == fits


def test_it_is_the_default_and_needs_no_kernel_tau():
    plain = theory.predict(load_scenario("lif", {"neuron.kernel_tau": None}), [0, 5])
    named = theory.predict(load_scenario("lif", BY_NAME), [0, 5])
    np.testing.assert_array_equal(plain.cross_covariance, named.cross_covariance)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neuron.tau_s": 40}, "tau_s / tau_m"),
        ({"network.weight": 1, "network.p": 0.001}, "largest weight"),
        ({"neuron.mu": 0, "neuron.sigma": 5}, "firing rate"),
    ],
)
@pytest.mark.filterwarnings("ignore:The diffusion theory is known")
def test_it_warns_outside_its_range(changes, message):
    with pytest.warns(nestcov.NestcovWarning, match=message):
        theory.predict(load_scenario("lif", changes | BY_NAME), [0])


def test_it_says_when_it_falls_back_on_poisson_sources(monkeypatch):
    corrected = theory.predict("lif", [0]).cross_covariance
    monkeypatch.setattr(fokker_planck, "_MAX_PASSES", 2)
    with pytest.warns(nestcov.NestcovWarning, match="takes them to be Poisson"):
        for_poisson = theory.predict(load_scenario("lif", BY_NAME), [0]).cross_covariance
    assert 0.7 < for_poisson[0, 0, 0] / corrected[0, 0, 0] < 0.95


def test_synapse_may_be_as_slow_as_the_membrane():
    equal, near = (
        theory.predict(load_scenario("lif", BY_NAME | {"neuron.tau_s": tau}), [0])
        for tau in (20.0, 19.99)
    )
    np.testing.assert_allclose(equal.cross_covariance, near.cross_covariance, rtol=0.01)


def test_eigenvalues_may_be_complex_as_in_numpy_2_5():
    code = (
        "import numpy as np; real = np.linalg.eigvals\n"
        "np.linalg.eigvals = lambda matrix: real(matrix).astype(complex)\n"
        "import nestcov; print(nestcov.theory.working_point('lif').mean[0])"
    )
    done = python("-c", code)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(nestcov.theory.working_point("lif").mean[0])
