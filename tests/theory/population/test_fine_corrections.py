"""Parts of the prediction that are too small for a verdict, but would mislead a fit."""

import numpy as np
import scipy.linalg

import nestcov
from nestcov.theory.binning import binned
from nestcov.theory.choice import choose_theory
from nestcov.theory.interface import Request


def test_small_populations_have_the_covariance_of_their_matrices():
    changes = {"network.n_excitatory": 200, "network.p": 0.25, "network.weight": 0.03}
    scenario = nestcov.load_scenario("rate-output", changes)
    random, integrals = np.random.default_rng(1), []
    for _ in range(20):
        weights = np.zeros((250, 250))
        for source in range(250):
            for targets, degree in ((np.arange(200), 50), (np.arange(200, 250), 12)):
                chosen = random.choice(targets[targets != source], degree, replace=False)
                weights[chosen, source] = 0.03 if source < 200 else -0.03 * scenario.network.g
        spread = np.linalg.inv(np.eye(250) - weights)[200:] * scenario.neuron.rho
        integrals.append((spread @ spread.T)[~np.eye(50, dtype=bool)].mean())

    def errors_off(linearization):
        chosen = scenario.replace({"analysis.linearization": linearization})
        theory = nestcov.theory.predict(chosen, np.arange(-99.99, 100, 0.02))
        miss = theory.cross_covariance[1, 1].sum() * 0.02 - np.mean(integrals)
        return abs(miss) / (np.std(integrals, ddof=1) / np.sqrt(len(integrals)))

    assert errors_off("self_consistent") < 4 < errors_off("paper")


def test_prediction_for_a_simulation_is_that_of_the_network_in_steps():
    scenario = nestcov.load_scenario("rate-input")
    step = scenario.simulation.resolution
    model, lags = nestcov.theory.linearize(scenario), step * np.arange(-20, 21)
    # The populations' means now and a step ago, which is the delay.
    kept, one = np.exp(-step / scenario.neuron.tau), np.eye(2)
    advance = np.block([[kept * one, (1 - kept) * model.connectivity], [one, 0 * one]])
    noise = np.diag([*(1 - kept) ** 2 * model.intensity / step, 0, 0])
    equal_time = scipy.linalg.solve_discrete_lyapunov(advance, noise)
    later = [np.linalg.matrix_power(advance, k) @ equal_time for k in range(21)]
    exact = np.array([each[1, 0] for each in later[:0:-1]] + [each[0, 1] for each in later])

    def miss(is_stepped):
        """Of the curvature, which is where the delay shows."""
        predicted = binned(choose_theory(Request(scenario, is_stepped=is_stepped)), lags, step)
        difference = np.diff(predicted.cross_covariance[0, 1] - exact, 2)
        return np.abs(difference).max() / np.abs(np.diff(exact, 2)).max()

    next_order = step / scenario.neuron.tau
    assert miss(is_stepped=True) < next_order < miss(is_stepped=False) / 5
