"""Matrices too large to be dense."""

import json

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import bicgstab

import nestcov
from nestcov import theory
from nestcov.theory import LinearModel

from helpers import python

LAGS = np.array([-9.0, -1.5, 0.0, 3.0, 20.0])


def excitation_and_inhibition(size, indegree, weight, seed=1):
    random = np.random.default_rng(seed)
    sources = random.integers(size, size=size * indegree, dtype=np.int32)
    weights = np.where(sources < 0.8 * size, weight, -6 * weight)
    return scipy.sparse.csr_array((weights, sources, np.arange(size + 1) * indegree), (size, size))


@pytest.mark.parametrize("site", ["input", "output"])
def test_copies_of_a_small_network_have_its_covariance(site):
    small = excitation_and_inhibition(300, 30, 0.04)
    noise = np.random.default_rng(2).uniform(0, 2, 300) * (np.arange(300) != 7)
    rows = np.vstack([np.eye(300)[[7, 250]], np.full(300, 1 / 300)])
    shared = {"tau": 5.0, "delay": 1.0, "noise_site": site}
    expected = theory.covariance(LinearModel(small, noise=noise, **shared), LAGS, rows)
    large = LinearModel(scipy.sparse.block_diag([small] * 20), noise=np.tile(noise, 20), **shared)
    found = theory.covariance(large, LAGS, np.tile(rows, 20) / np.sqrt(20))
    for part in ("autocovariance", "echo", "common_input", "delta_weight"):
        bound = 5e-4 * np.abs(expected.total).max()
        np.testing.assert_allclose(getattr(found, part), getattr(expected, part), atol=bound)


def test_spectrum_equals_an_iterative_solution():
    matrix, omega = excitation_and_inhibition(6000, 50, 0.035), 0.3
    rows = np.vstack([np.arange(6000) == 17, (np.arange(6000) < 4800) / 70])
    system = scipy.sparse.eye_array(6000) - np.exp(-1j * omega) / (1 + 5j * omega) * matrix.T
    response = np.array([bicgstab(system, row.astype(complex), rtol=1e-10)[0] for row in rows])
    model = LinearModel(matrix, tau=5, delay=1, noise=1, noise_site="output")
    expected = response @ response.conj().T
    found = theory.cross_spectrum(model, [omega], rows)[..., 0]
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("neuron", ["binary", "hawkes", "lif", "rate-output"])
def test_scenario_has_the_pairs_of_its_dense_part(neuron):
    table = nestcov.load_scenario(neuron).neuron.model_dump()
    small = excitation_and_inhibition(260, 20, 0.04)

    def pairs(matrix):
        scenario = {"network": {"matrix": matrix, "delay": 1.0}, "neuron": table}
        analysis = {"neurons": [3, 255], "linearization": "paper"}
        return theory.predict(scenario | {"analysis": analysis}, LAGS)

    expected, found = pairs(small), pairs(scipy.sparse.block_diag([small] * 20))
    np.testing.assert_allclose(found.mean, expected.mean, rtol=1e-6)
    for name, factor in (("pairwise", 1), ("population_covariance", 20)):
        values = getattr(expected, name)
        np.testing.assert_allclose(
            factor * getattr(found, name), values, atol=1e-3 * np.abs(values).max()
        )


@pytest.mark.parametrize(
    ("weight", "delay", "message"),
    [(0.07, 1.0, "unstable"), (0.02, np.arange(6000) / 6000, "one time constant and one delay")],
)
def test_what_cannot_be_done_is_named(weight, delay, message):
    matrix = excitation_and_inhibition(6000, 50, weight)
    model = LinearModel(matrix, tau=5, delay=delay, noise=1, noise_site="input")
    with pytest.raises(nestcov.InputError, match=message):
        theory.covariance(model, LAGS, np.ones(6000))


@pytest.mark.slow
def test_ten_million_entries_fit_into_two_gigabytes(tmp_path):
    scipy.sparse.save_npz(tmp_path / "w.npz", excitation_and_inhibition(100_000, 100, 0.02), False)
    scenario = {
        "network": {"matrix": str(tmp_path / "w.npz"), "delay": 1.0},
        "neuron": {"model": "rate_input", "tau": 10.0, "rho": 1.0},
        "populations": [{"name": "E", "size": 80_000}, {"name": "I", "size": 20_000}],
        "analysis": {"neurons": list(range(0, 100_000, 2500))},
    }
    script = (
        "import json, resource, sys, nestcov\n"
        "found = nestcov.theory.predict(json.loads(sys.argv[1]), [0.0])\n"
        "print(found.pairwise[..., 0].trace() / 40, resource.getrusage(0).ru_maxrss * 1024)"
    )
    variance, peak = map(float, python("-c", script, json.dumps(scenario)).stdout.split())
    # The private input raises a neuron's variance by 1 / √(1 - Σ w²), and Σ w² varies by 17 %.
    assert variance == pytest.approx(0.05 / np.sqrt(1 - 0.32), rel=4 * 0.04 / np.sqrt(40))
    assert peak < 2e9
