import numpy as np
import pytest

import nestcov
from nestcov import InputError, NestcovWarning

from helpers import is_within_errors

KEYS = "network.weight", "network.delay", "neuron.tau"
SMALL = {
    "network.n_excitatory": 200,
    "network.p": 0.25,
    "network.weight": 0.03,
    "network.delay": 2.0,
    "analysis.bin_width": 0.5,
    "analysis.max_lag": 30.0,
    "simulation.duration": 20_000.0,
}


def truth(scenario):
    return np.array([scenario.network.weight, scenario.network.delay, scenario.neuron.tau])


def fitted_from(result, factors):
    start = dict(zip(KEYS, truth(result.scenario) * factors, strict=True))
    fitted = nestcov.fit(result, result.scenario.replace(start), KEYS)
    values, errors = np.array([list(each.values()) for each in fitted.parameters.values()]).T
    return fitted, values, errors


@pytest.fixture(scope="module")
def result():
    return nestcov.run(nestcov.load_scenario("rate-output", SMALL))


@pytest.mark.parametrize("factors", [[0.6, 1.4, 0.6], [1.4, 0.6, 1.4], [2, 2, 0.5]])
def test_fit_finds_the_keys_within_its_errors(result, factors):
    fitted, values, errors = fitted_from(result, factors)
    assert is_within_errors(values, truth(result.scenario), errors)
    assert not is_within_errors(values, 1.1 * truth(result.scenario), errors)
    assert (result.verdict, fitted.verdict) == ("agrees", "fitted")


def test_fitted_result_stays_marked(result, tmp_path):
    fitted = nestcov.fit(result, free="network.weight")
    fitted.save(tmp_path / "result.nc")
    stored = nestcov.load_result(tmp_path)
    assert stored.to_dict()["parameters"] == fitted.parameters
    assert stored.to_dict()["fitted"]
    assert nestcov.analyze(stored, stored.scenario).verdict == "fitted"
    assert sum("fit" in axes.get_ylabel() for axes in stored.plot().axes) == 3


def test_keys_that_act_only_together_are_named(result):
    start = result.scenario.replace({"analysis.linearization": "paper"})
    with pytest.warns(NestcovWarning, match=r"cannot tell network\.weight and network\.p apart"):
        fitted = nestcov.fit(result, start, "network.weight,neuron.tau,network.p")
    assert [each["error"] is None for each in fitted.parameters.values()] == [True, False, True]


def test_bad_fit_is_called_bad(result):
    fitted = nestcov.fit(result, result.scenario.replace({"network.delay": 0.2}), "network.weight")
    assert fitted.verdict == "deviates"
    assert "best fit is bad" in fitted.comparison.reason


@pytest.mark.parametrize(
    ("scenario", "free", "message"),
    [
        (None, "network.wieght", "did you mean 'network.weight'"),
        (None, "network.rule", "not a single number"),
        (None, "neuron.tau,neuron.tau", "once"),
        ("hawkes", "neuron.tau", "does not fit the recording"),
    ],
)
def test_bad_request_is_refused(result, scenario, free, message):
    with pytest.raises(InputError, match=message):
        nestcov.fit(result, scenario, free)


def test_the_fit_does_not_end_one_step_beside_the_delay():
    """From this start, the first weighted minimum of this run lies at 2.89 ms."""
    changes = {"network.n_excitatory": 2000, "network.weight": 0.01, "simulation.seed": 2}
    result = nestcov.run(nestcov.load_scenario("hawkes", changes | {"simulation.duration": 5000}))
    _, values, errors = fitted_from(result, [1.1, 0.9, 1.1])
    assert (np.abs(values - truth(result.scenario)) < 4 * errors).all()


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["binary", "hawkes", "rate-input", "rate-output"])
def test_presets_are_recovered_from_a_start_40_percent_off(preset):
    # The binary preset's delay is a tenth of its bins.
    result = nestcov.run(nestcov.load_scenario(preset, {"analysis.bin_width": 0.1}))
    for factors in ([1.4, 0.6, 1.4], [0.6, 1.4, 0.6], [1.4, 1.4, 0.6]):
        _, values, errors = fitted_from(result, factors)
        print(preset, values / truth(result.scenario), errors / truth(result.scenario))
        np.testing.assert_allclose(values, truth(result.scenario), rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("rate-output", SMALL),
        ("rate-input", SMALL),
        ("binary", {"network.delay": 1.0, "analysis.bin_width": 0.5}),
        ("hawkes", {"network.n_excitatory": 2000, "network.weight": 0.01}),
    ],
)
def test_intervals_cover_the_truth(preset, changes):
    scenario = nestcov.load_scenario(preset, changes | {"simulation.duration": 5000.0})
    distances = []
    for seed in range(1, 21):
        result = nestcov.run(scenario.replace({"simulation.seed": seed}))
        _, values, errors = fitted_from(result, [1.1, 0.9, 1.1])
        distances.append(np.abs(values - truth(scenario)) / errors)
    print(preset, np.mean(np.less(distances, 1.96), axis=0))
    assert np.mean(np.less(distances, 1.96)) >= 0.85
    assert np.mean(np.less(distances, 1.96 / 4)) < 0.85
