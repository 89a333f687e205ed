"""The radius that the pairs imply, against linear networks whose radius is known."""

import numpy as np
import pytest

import nestcov
from nestcov.estimation.pair_spread import implied_radius

SIZE, UNITS, WINDOWS = 800, 100, 600


@pytest.mark.parametrize("radius", [0.4, 0.7])
def test_radius_of_a_linear_network_comes_back(radius):
    random = np.random.default_rng(1)
    weights = random.normal(0, radius / np.sqrt(SIZE), (SIZE, SIZE))
    counts = np.linalg.solve(np.eye(SIZE) - weights, random.normal(size=(SIZE, WINDOWS)))[:UNITS]
    halves = tuple(np.cov(each) for each in np.split(counts, 2, axis=1))
    found, error = implied_radius(halves, np.arange(UNITS) % 2, SIZE)
    assert abs(found - radius) < 4 * error < 0.15
    # With the recording's noise left in, the radius comes out too large.
    assert implied_radius((halves[0],) * 2, np.zeros(UNITS, int), SIZE)[0] > radius + 4 * error


def test_independent_units_imply_no_radius():
    random = np.random.default_rng(2)
    spikes = random.integers(UNITS, size=200_000), random.uniform(0, 200_000, 200_000)
    options = {"time_unit": "ms", "count_window": 100, "network_size": SIZE}
    counts = nestcov.from_spikes(*spikes, {"A": range(UNITS)}, **options).counts
    assert counts.spectral_radius <= 4 * counts.spectral_radius_error < 0.8
