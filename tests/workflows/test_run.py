"""From a scenario to a verdict."""

import numpy as np
import pytest
import scipy.sparse
import scipy.stats

import nestcov
from nestcov import load_scenario
from nestcov.scenario import preset_names

from helpers import FALSE_ALARM, THREE_POPULATIONS, is_within_errors, small


def judged_by(result, changes):
    return nestcov.analyze(result, result.scenario.replace(changes))


def matches(result, name, error_name):
    estimate = result.estimate
    return is_within_errors(
        getattr(estimate, name), getattr(result.theory, name), getattr(estimate, error_name)
    )


def matches_populations(result):
    return matches(result, "population_covariance", "population_covariance_error")


def test_binary_network_agrees(binary_result):
    assert binary_result.info["linearization"] == "self_consistent"
    estimate = binary_result.estimate
    assert is_within_errors(estimate.mean, 0.528337, estimate.mean_error)
    assert binary_result.relative_error <= 0.1
    assert binary_result.verdict == "agrees"


def test_binary_network_deviates_from_the_slope_at_the_mean(binary_result):
    assert (
        judged_by(binary_result, {"analysis.linearization": "slope_at_mean"}).verdict == "deviates"
    )


def test_short_run_is_inconclusive():
    assert (
        nestcov.run(load_scenario("binary", {"simulation.duration": 1500})).verdict
        == "inconclusive"
    )


@pytest.mark.parametrize("rule", ["fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"])
def test_degrees(nest, rule):
    network = nestcov.build_network(small("binary", {"network.rule": rule}, excitatory=400))
    matrix = network.weight_matrix().toarray()
    assert np.count_nonzero(matrix) == nest.num_connections  # so there is no multapse
    assert not matrix.diagonal().any()
    for targets in (slice(0, 400), slice(400, 500)):
        for sources, weight in ((slice(0, 400), 1), (slice(400, 500), -6)):
            block = matrix[targets, sources]
            np.testing.assert_allclose(block[block != 0], weight * 2 / np.sqrt(2000))
            for axis, fixing in ((1, "fixed_indegree"), (0, "fixed_outdegree")):
                degrees = np.count_nonzero(block, axis=axis)
                assert (degrees == block.shape[axis] // 10).all() == (rule == fixing)
            assert (
                scipy.stats.binomtest(np.count_nonzero(block), block.size, 0.1).pvalue > FALSE_ALARM
            )


@pytest.mark.parametrize("preset", ["rate-input", "rate-output"])
def test_rate_network_matches_exact_theory_at_its_effective_delay(preset):
    changes = {
        "network.p": 0.9,
        "network.weight": 0.075,
        "network.g": 8,
        "network.delay": 0.2,
        "neuron.tau": 3.0,  # many steps, because the theory is continuous in time
        "simulation.duration": 40_000,
        "analysis.bin_width": 0.1,
        "analysis.max_lag": 5,
    }
    result = nestcov.run(small(preset, changes, excitatory=40))
    assert matches_populations(result)
    for delay in (0.15, 0.25):
        assert not matches_populations(judged_by(result, {"network.delay": delay}))


@pytest.mark.parametrize("preset", ["rate-input", "rate-output"])
def test_exact_theory_also_holds_for_pairs_and_single_neurons(preset):
    changes = {
        "network.weight": 0.022,
        "network.delay": 1,
        "neuron.tau": 4,
        "analysis.bin_width": 1,
    }
    recording = {"simulation.duration": 20_000, "analysis.sample": 800}
    result = nestcov.run(small(preset, changes | recording, excitatory=800))
    assert result.info["linearization"] == "self_consistent"
    assert matches(result, "cross_covariance", "standard_error")
    by_paper = judged_by(result, {"analysis.linearization": "paper"})
    if preset == "rate-input":  # output noise drowns the difference in the pairs
        assert not matches(by_paper, "cross_covariance", "standard_error")
    # One drawn matrix differs from the average one by about 1 / √N.
    measured, lag = result.estimate.autocovariance, len(result.estimate.lags) // 2 + 2
    assert measured[:, lag] == pytest.approx(result.theory.autocovariance[:, lag], rel=200**-0.5)
    assert measured[:, lag] != pytest.approx(by_paper.theory.autocovariance[:, lag], rel=200**-0.5)


@pytest.mark.parametrize(
    ("neuron", "weight"),
    [
        ({"model": "binary", "tau": 0.5, "theta": 0.2, "beta": 0.5}, 0.4),
        ({"model": "hawkes", "tau": 1.0, "base_rate": 500.0}, 0.5),
    ],
)
def test_pair_of_neurons_shows_the_effective_delay(neuron, weight):
    scenario = {
        "network": {"matrix": np.array([[0, 0], [weight, 0]]), "delay": 0.5},
        "neuron": neuron,
        "simulation": {"duration": 400_000.0},
        "analysis": {"bin_width": 0.1, "max_lag": 2.0, "neurons": [0, 1]},
    }
    result = nestcov.run(scenario)

    def fits(judged):
        found = judged.estimate
        return is_within_errors(
            found.pairwise[1, 0], judged.theory.pairwise[1, 0], found.pairwise_error[1, 0]
        )

    assert fits(result)
    assert not fits(judged_by(result, {"network.delay": 0.6}))
    assert not fits(judged_by(result, {"network.delay": 0.4}))


def test_three_populations_are_not_transposed():
    result = nestcov.run(THREE_POPULATIONS)
    assert matches_populations(result)
    network = THREE_POPULATIONS["network"]
    transposed = {f"network.{key}": np.transpose(network[key]) for key in ("p", "weight")}
    assert not matches_populations(judged_by(result, transposed))
    assert not matches_populations(judged_by(result, {"network.delay": [3.0, 2.0, 1.0]}))


def test_explicit_matrix_gives_pairwise_covariances():
    random = np.random.default_rng(1)
    matrix = random.normal(0, 0.25, (30, 30)) * (random.random((30, 30)) < 0.3)
    scenario = {
        "network": {"matrix": scipy.sparse.csr_array(matrix), "delay": 1.0},
        "neuron": {"model": "rate_input", "tau": 3.0, "rho": 1.0},
        "simulation": {"duration": 60_000.0},
        "analysis": {"max_lag": 10.0, "neurons": [17, 3, 0, 25]},
    }
    result = nestcov.run(scenario, threads=2)
    assert matches(result, "pairwise", "pairwise_error")
    assert matches(result, "cross_covariance", "standard_error")
    assert not matches(
        judged_by(result, {"network.matrix": matrix.T}), "pairwise", "pairwise_error"
    )


def test_matrix_beyond_the_theory_is_still_simulated():
    scenario = {
        "network": {"matrix": np.random.default_rng(1).normal(0, 0.1, (400, 400)), "delay": 1.0},
        "neuron": load_scenario("brunel").neuron.model_dump(),
        "populations": [
            {"name": f"P{number}", "size": 10, "neuron": {"tau_m": 20 + number / 10}}
            for number in range(40)
        ],
        "simulation": {"duration": 200.0, "warmup": 100.0},
        "analysis": {"max_lag": 5.0},
    }
    with pytest.warns(nestcov.NestcovWarning, match="Use fewer populations.*no prediction"):
        result = nestcov.run(scenario)
    assert result.theory is None
    assert result.estimate.mean[0] > 0


def test_auxiliary_neurons_measure_the_common_input():
    changes = {
        "network.weight": 0.02,
        "network.p": 0.5,
        "analysis.auxiliary": 32,
        "analysis.bin_width": 1,
    }
    result = nestcov.run(small("rate-output", changes | {"simulation.duration": 30_000}))
    estimate, theory = result.estimate, result.theory
    assert matches(result, "common_input", "common_input_error")
    assert matches(result, "echo", "echo_error")
    assert not is_within_errors(
        estimate.common_input, theory.cross_covariance, estimate.common_input_error
    )


@pytest.mark.parametrize("preset", ["binary", "hawkes", "lif", "rate-input", "rate-output"])
def test_stock_models_give_the_same_statistics(preset):
    stronger = {"network.weight": 5 * load_scenario(preset).network.weight, "network.delay": 1.0}
    recording = {"simulation.duration": 6400, "analysis.bin_width": 1, "analysis.auxiliary": 4}
    scenario = small(preset, stronger | recording, excitatory=80 if "rate" in preset else 200)
    ours, stock = (nestcov.run(scenario, stock=stock).estimate for stock in (False, True))

    def agree(name, error_name, factor=1):
        error = np.hypot(getattr(ours, error_name), getattr(stock, error_name))
        return is_within_errors(getattr(ours, name), factor * getattr(stock, name), error)

    assert agree("mean", "mean_error")
    assert agree("cross_covariance", "standard_error")
    assert agree("common_input", "common_input_error")
    assert agree("autocovariance", "autocovariance_error")
    assert not agree("autocovariance", "autocovariance_error", factor=1.2)


def test_seed_fixes_the_result():
    first, again, other = (
        nestcov.run(small("hawkes", {"simulation.seed": seed})).estimate.cross_covariance
        for seed in (5, 5, 6)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_users_kernel_is_left_alone(nest):
    nest.set(resolution=0.5, rng_seed=77)
    nestcov.run(small("binary"))
    assert (nest.resolution, nest.rng_seed, nest.network_size) == (0.5, 77, 0)
    nest.Create("lif_neuron_nestml")
    with pytest.raises(nestcov.InputError, match="holds your network"):
        nestcov.run(small("binary"))
    assert nest.network_size == 1


@pytest.mark.filterwarnings("ignore:The spectral radius")
@pytest.mark.parametrize("preset", ["hawkes", "rate-output"])
@pytest.mark.parametrize("stock", [False, True])
def test_unstable_network_runs_only_on_request_and_stops(preset, stock):
    scenario = small(preset, {"network.g": 0, "network.weight": 0.5, "simulation.duration": 5000})
    with pytest.raises(nestcov.UnstableNetworkError, match="--allow-unstable"):
        nestcov.run(scenario, stock=stock)
    with pytest.warns(nestcov.NestcovWarning), pytest.raises(nestcov.DivergenceError):
        nestcov.run(scenario, stock=stock, allow_unstable=True)


def test_store_simulates_once(tmp_path):
    store, scenario, stages = nestcov.Store(tmp_path), small("binary"), []
    first = store.run(scenario)
    assert scenario in store
    assert scenario.replace({"simulation.seed": 2}) not in store
    assert store.run(scenario, lambda stage, _: stages.append(stage)).comparison == first.comparison
    assert not stages
    next(tmp_path.iterdir()).write_text("damaged")
    assert store.run(scenario).comparison == first.comparison


@pytest.mark.slow
# tests/theory/response covers the first, and `make networks` the second, which takes many minutes.
@pytest.mark.parametrize("preset", sorted({*preset_names()} - {"brunel", "microcircuit"}))
def test_preset_agrees_for_four_of_five_seeds(preset):
    verdicts = []
    while len(verdicts) < 5 and verdicts.count("agrees") < 4:
        result = nestcov.run(load_scenario(preset, {"simulation.seed": len(verdicts) + 1}))
        assert result.comparison.tolerance == 0.1
        verdicts.append(result.verdict)
        print(preset, result.comparison)
    assert verdicts.count("agrees") == 4


@pytest.mark.slow
def test_variance_term_mends_the_hawkes_theory():
    result = nestcov.run("hawkes", threads=2)
    assert result.relative_error <= 0.1
    assert judged_by(result, {"analysis.linearization": "paper"}).verdict == "deviates"


@pytest.mark.slow
def test_binary_preset_agrees_with_stock(binary_result):
    ours, stock = binary_result.estimate, nestcov.run("binary", stock=True).estimate
    error = np.hypot(ours.standard_error, stock.standard_error)
    assert is_within_errors(ours.mean, stock.mean, np.hypot(ours.mean_error, stock.mean_error))
    assert is_within_errors(ours.cross_covariance, stock.cross_covariance, error)
    assert not is_within_errors(ours.cross_covariance, 1.25 * stock.cross_covariance, error)
