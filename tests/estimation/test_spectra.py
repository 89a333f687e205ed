import numpy as np
import pytest
import scipy.signal

import nestcov

from helpers import estimate_of, is_within_errors, shared_input, small


@pytest.mark.parametrize("bin_width", [0.3, 1.0])
def test_poisson_neurons_have_their_rate_over_their_number(bin_width):
    random = np.random.default_rng(1)
    senders, times = random.integers(0, 100, 200_000), random.uniform(0, 100_000, 200_000)
    spikes = nestcov.from_spikes(
        senders, times, {"A": range(100)}, time_unit="ms", bin_width=bin_width
    )
    found = nestcov.analyze(spikes, max_lag=3).estimate
    assert found.frequencies[0] == 0 and 500 <= found.frequencies[-1] < 503
    assert is_within_errors(found.power_spectrum, 20 / 100, found.power_spectrum_error)
    assert not is_within_errors(found.power_spectrum, 1.2 * 20 / 100, found.power_spectrum_error)


def test_cross_spectrum_equals_scipys_and_has_the_sign_of_the_covariance():
    leader = shared_input(1, 8000)[0]
    signals = np.array([leader, np.roll(leader, 2)])
    found = estimate_of(signals, {"leader": [0], "follower": [1]}, 5)
    window = np.sin(np.pi * (np.arange(500) + 0.5) / 500) ** 2
    centred = signals - signals.mean(axis=1, keepdims=True)
    _, expected = scipy.signal.csd(*centred, 1000, window, detrend=False, return_onesided=False)
    np.testing.assert_allclose(found.cross_spectrum[1, 0], expected[:251], atol=1e-12)
    assert np.angle(found.cross_spectrum[1, 0, 25]) == pytest.approx(
        -2 * np.pi * 50 * 0.002, abs=0.02
    )


@pytest.mark.parametrize(
    ("preset", "bin_width"), [("rate-input", 2.0), ("rate-output", 0.1), ("rate-output", 1.0)]
)
def test_predicted_spectra_are_those_of_the_binned_simulation(preset, bin_width):
    changes = {"network.p": 0.5, "network.weight": 0.07, "network.delay": 2.0, "neuron.tau": 5.0}
    recording = {"simulation.duration": 60_000, "analysis.bin_width": bin_width}
    result = nestcov.run(small(preset, changes | recording, excitatory=80))
    later = nestcov.analyze(result, result.scenario.replace({"network.delay": 2.4}))

    def fits(theory):
        found, inner = result.estimate, np.s_[0, 1, 1:-1]
        values, errors = found.cross_spectrum[inner], found.cross_spectrum_error[inner]
        return is_within_errors(
            found.power_spectrum, theory.power_spectrum, found.power_spectrum_error
        ) and is_within_errors(values.imag, theory.cross_spectrum[inner].imag, errors.imag)

    assert fits(result.theory)
    assert not fits(later.theory)


def test_plot_stays_readable_and_shows_slow_covariances():
    names = [{"name": f"P{n}", "size": 50} for n in range(8)]
    tables = {
        "network": {"p": 0.1, "weight": -0.01, "delay": 1.0},
        "neuron": {"model": "rate_input", "tau": 5.0, "rho": 1.0},
        "populations": names,
    }
    for tau, reach in ((5.0, 50), (60.0, 100)):
        scenario = nestcov.load_scenario(tables, {"neuron.tau": tau})
        axes = (
            nestcov.Result(scenario=scenario, theory=nestcov.theory.predict(scenario)).plot().axes
        )
        assert [each.get_title() for each in axes[7::8]] == ["P7 – P7", "spectrum of P7"]
        assert axes[0].lines[0].get_xdata().max() == reach
