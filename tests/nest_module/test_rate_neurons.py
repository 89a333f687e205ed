import numpy as np
import pytest
import scipy.stats

from helpers import FALSE_ALARM, fresh_kernel, traces, watch

pytestmark = pytest.mark.module
PAIRS = [
    ("rate_input_neuron_nestml", "lin_rate_ipn"),
    ("rate_output_neuron_nestml", "lin_rate_opn"),
]


def noiseless_rates(models, synapse, shortest_delay):
    """Of a network whose two halves have the given models."""
    nest, random = fresh_kernel(threads=2), np.random.default_rng(1)
    halves = [nest.Create(m, 6, {"rho" if "nestml" in m else "sigma": 0.0}) for m in models]
    neurons = halves[0] + halves[1]
    for half in halves:
        half.set(tau=random.uniform(2, 9, 6).tolist(), mu=random.normal(size=6).tolist())
        spec = {
            "synapse_model": synapse if "nestml" in half[0].model else "rate_connection_delayed",
            "weight": random.normal(0, 0.3, (6, 12)),
            "delay": (shortest_delay + random.integers(0, 12, (6, 12))) / 10,
        }
        nest.Connect(neurons, half, syn_spec=spec)
    meter = watch(neurons, "rate")
    nest.Simulate(70.0)
    return traces(meter, "rate")


@pytest.mark.parametrize("shortest_delay", [1, 7])
@pytest.mark.parametrize("synapse", ["nestcov_rate_synapse", "rate_connection_delayed"])
@pytest.mark.parametrize(("ours", "builtin"), PAIRS)
def test_noiseless_network_equals_builtin_one(ours, builtin, synapse, shortest_delay):
    expected = noiseless_rates([builtin, builtin], synapse, shortest_delay)
    assert expected.std() > 0.1
    for models in ([ours, ours], [ours, builtin]):
        np.testing.assert_allclose(
            noiseless_rates(models, synapse, shortest_delay), expected, atol=1e-12
        )


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("resolution", [0.01, 0.1, 1.0])
def test_input_noise_gives_the_stationary_variance(resolution, gaussian):
    nest, count, tau = fresh_kernel(resolution=resolution), 10_000, 4.0
    neurons = nest.Create(PAIRS[0][0], count, {"tau": tau, "rho": 3.0, "gaussian_noise": gaussian})
    nest.Simulate(30.0)
    variance = np.mean(np.square(neurons.rate))
    expected = 9 / resolution * np.tanh(resolution / 2 / tau)  # ρ² / 2τ for a short step
    error = expected * np.sqrt(2 / count)
    assert abs(variance - expected) < 4 * error < abs(variance - 1.15 * expected)


@pytest.mark.parametrize("resolution", [0.01, 0.1, 1.0])
def test_output_noise_has_its_distribution(resolution):
    nest, amplitude = fresh_kernel(resolution=resolution), 3 / np.sqrt(resolution)
    meters = [
        watch(nest.Create(PAIRS[1][0], 50, {"rho": 3.0, "gaussian_noise": gaussian}), "noisy_rate")
        for gaussian in (False, True)
    ]
    nest.Simulate(400 * resolution)
    two_valued, gaussian = (traces(meter, "noisy_rate") / amplitude for meter in meters)
    np.testing.assert_allclose(np.abs(two_valued), 1)
    for signs in (
        two_valued,
        two_valued[1:] * two_valued[:-1],
        two_valued[:, 1:] * two_valued[:, :-1],
    ):
        assert scipy.stats.binomtest(int((signs > 0).sum()), signs.size).pvalue > FALSE_ALARM
    assert scipy.stats.kstest(gaussian.ravel(), "norm").pvalue > FALSE_ALARM
    assert scipy.stats.kstest(gaussian.ravel() / 1.15, "norm").pvalue < FALSE_ALARM
