"""Single neurons and small networks, where the paper's theory is the wrong model to reject."""

import numpy as np
import pytest

import nestcov
from nestcov import load_scenario

from helpers import is_within_errors

SMALL = {
    "network.n_excitatory": 800,
    "network.delay": 1.0,
    "analysis.bin_width": 1.0,
    "analysis.max_lag": 30.0,
    "analysis.sample": 200,
}


def by_paper(result):
    return nestcov.analyze(result, result.scenario.replace({"analysis.linearization": "paper"}))


def has_the_autocovariance(result):
    found = result.estimate
    return is_within_errors(
        found.autocovariance, result.theory.autocovariance, found.autocovariance_error
    )


def test_dead_time_gives_the_autocovariance_of_a_renewal_process():
    changes = {"network.weight": 0, "neuron.dead_time": 5.0, "neuron.base_rate": 200.0}
    result = nestcov.run(load_scenario("hawkes", SMALL | changes | {"simulation.duration": 4000}))
    found = result.estimate
    assert is_within_errors(found.mean, result.theory.mean, found.mean_error)
    assert has_the_autocovariance(result)
    assert not has_the_autocovariance(by_paper(result))


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        (
            "binary",
            {"network.rule": "fixed_outdegree", "network.weight": 0.07, "neuron.theta": -1.4},
        ),
        ("hawkes", {"network.weight": 0.025, "network.delay": 4.0, "neuron.dead_time": 2.0}),
        (
            "lif",
            {"network.weight": 0.3, "analysis.linearization": "diffusion"},
        ),
    ],
)
def test_network_agrees_where_the_paper_deviates(preset, changes):
    recording = {"simulation.duration": 60_000, "simulation.precision": 0.04}
    result = nestcov.run(load_scenario(preset, SMALL | recording | changes))
    assert (result.verdict, by_paper(result).verdict) == ("agrees", "deviates")
    misses = [
        np.linalg.norm(result.estimate.autocovariance - each.theory.autocovariance)
        for each in (result, by_paper(result))
    ]
    assert misses[0] < misses[1]
