"""Networks with spread, drives and external populations, from scenario to verdict."""

import numpy as np
import pytest

import nestcov

from helpers import MIXED_NEURONS, is_within_errors, mixed_network


@pytest.mark.parametrize(
    "kind", ["binary", "hawkes", "rate", "lif", pytest.param("delta", marks=pytest.mark.slow)]
)
def test_theory_holds_and_the_transposed_delays_do_not(kind):
    result = nestcov.run(mixed_network(kind))
    if kind == "delta":  # docs/accuracy.md gives `diffusion` up to 20 % here, so `run` measures
        assert result.comparison.systematic_error < 0.2
        measured = result.scenario.replace(
            {"analysis.linearization": "measured", "simulation.precision": None}
        )
        result = nestcov.analyze(result, measured, response=nestcov.measure_response(measured))
    assert result.verdict == "agrees"
    transposed = result.scenario.replace({"network.delay": result.scenario.delays.T})
    assert nestcov.analyze(result, transposed, response=result.response).verdict == "deviates"
    if activity := MIXED_NEURONS[kind][2]:
        assert is_within_errors(result.estimate.mean[2], activity, result.estimate.mean_error[2])


@pytest.mark.parametrize("kind", ["binary", "lif", "delta"])
def test_stock_models_give_the_same_means(kind):
    scenario = mixed_network(kind).replace(
        {"simulation.duration": 4000, "simulation.precision": None}
    )
    ours, stock = (nestcov.run(scenario, stock=each).estimate for each in (False, True))
    error = np.hypot(ours.mean_error, stock.mean_error)
    assert is_within_errors(ours.mean, stock.mean, error)
    assert not is_within_errors(ours.mean, 1.15 * stock.mean, error)


def test_multapses_have_their_own_theory():
    changes = {
        "network.n_excitatory": 200,
        "network.p": 0.6,
        "network.weight": 0.025,
        "network.g": 4.5,
    }
    changes |= {"network.rule": "fixed_indegree", "network.multapses": True, "network.delay": 1.0}
    changes |= {"analysis.bin_width": 1, "simulation.resolution": 0.5}
    result = nestcov.run(nestcov.load_scenario("rate-output", changes))
    without = nestcov.analyze(result, result.scenario.replace({"network.multapses": False}))
    assert (result.verdict, without.verdict) == ("agrees", "deviates")
