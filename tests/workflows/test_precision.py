"""Runs that go on until their statistical error is small enough."""

import numpy as np
import pytest

import nestcov

from helpers import small

GOAL = {"simulation.duration": 1000, "simulation.precision": 0.15, "analysis.bin_width": 1}


@pytest.mark.parametrize(
    ("preset", "stock"), [("binary", False), ("rate-input", False), ("rate-input", True)]
)
def test_run_goes_on_as_one_long_run_would(preset, stock):
    weight = 0.4 if preset == "binary" else 0.05
    scenario = small(preset, GOAL | {"network.delay": 0.7, "network.weight": weight}, excitatory=40)
    result = nestcov.run(scenario.replace({"simulation.max_duration": 1e5}), stock=stock)
    duration = result.to_dict()["duration_ms"]
    assert result.comparison.statistical_error <= 0.15
    assert 1000 < duration < 1e5
    fixed = scenario.replace({"simulation.duration": duration, "simulation.precision": None})
    np.testing.assert_allclose(
        nestcov.run(fixed, stock=stock).estimate.blocks, result.estimate.blocks
    )


def test_precise_run_ends_at_its_duration():
    assert (
        nestcov.run(small("binary", GOAL | {"simulation.precision": 5})).estimate.duration == 1000
    )


def test_tolerance_and_verdict_have_no_say():
    strict, lenient = (
        nestcov.run(small("binary", GOAL | {"network.weight": 0.13, "analysis.tolerance": each}))
        for each in (1e-3, 10)
    )
    assert strict.verdict != lenient.verdict
    assert 1000 < strict.estimate.duration == lenient.estimate.duration < 20_000


@pytest.mark.parametrize(("limit", "expected"), [(None, 4000), (700, 700)])
def test_run_ends_at_max_duration_with_a_warning(limit, expected):
    changes = {"simulation.precision": 1e-3, "simulation.max_duration": limit}
    with pytest.warns(nestcov.NestcovWarning, match="max_duration keeps it from reaching 0.1 %"):
        assert nestcov.run(small("binary", changes)).estimate.duration == expected


@pytest.mark.parametrize(
    ("limit", "message"), [(100, "not be shorter"), (1000.05, "off the grid"), (1e12, "memory")]
)
def test_bad_max_duration_is_refused(limit, message):
    with pytest.raises(nestcov.InputError, match=message):
        nestcov.run(small("binary", GOAL | {"simulation.max_duration": limit}))
