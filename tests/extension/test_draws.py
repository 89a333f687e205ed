"""A neuron's random numbers do not depend on the way in which its steps are taken."""

import numpy as np
import pytest

from helpers import fresh_kernel, watch

pytestmark = pytest.mark.module
MODEL = """
model {name}:
    parameters:
        mean real = 0.7
    state:
        first real = 0
        second real = 0
        further real = 0
    input:
        spikes <- spike
    output:
        spike
    update:
        first += random_poisson(mean)
        second += random_poisson(mean)
        further += spikes * (1 s) + {further}
"""
FURTHER = {
    "no_more": "0",
    "uniform": "random_uniform(0, 1)",
    "in_a_branch": "(first > second ? random_poisson(mean) : 0)",
}
NEURONS, STEPS = 64, 200


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("draws")
    for name, further in FURTHER.items():
        (folder / f"{name}.nestml").write_text(MODEL.format(name=name, further=further))
    return sorted(folder.iterdir())


def sums(files, name, slice_steps, pieces=(STEPS,), is_watched=False):
    nest = fresh_kernel(models=files)
    nest.set(min_delay=slice_steps / 10, max_delay=slice_steps / 10)
    drive = {"poisson_rates": [3000.0], "poisson_weights": [1.0]}
    neurons = nest.Create(f"{name}_nestml", NEURONS, [drive] * NEURONS)
    if is_watched:
        watch(neurons, "first")
    for steps in pieces:
        nest.Simulate(steps / 10)
    return np.array([neurons.get(key) for key in ("first", "second", "further")])


@pytest.mark.parametrize("name", FURTHER)
def test_slices_cuts_and_a_multimeter_change_no_draw(nest, files, name):
    single = sums(files, name, 1)
    np.testing.assert_array_equal(sums(files, name, 50), single)
    np.testing.assert_array_equal(sums(files, name, 10, (3, 45, 152)), single)
    np.testing.assert_array_equal(sums(files, name, 10, is_watched=True), single)


def test_two_equal_calls_are_two_draws(nest, files):
    first, second, _ = sums(files, "no_more", 10)
    variance = 2 * 0.7 * STEPS
    assert np.mean((first - second) ** 2) == pytest.approx(variance, rel=4 * np.sqrt(2 / NEURONS))
