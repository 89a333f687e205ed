import numpy as np
import pytest
import scipy.sparse
from drawn_helpers import BINARY, HAWKES, excitatory_and_inhibitory, on_ring, scenario_of

import nestcov
from nestcov import theory
from nestcov.scenario.networks import network_of
from nestcov.theory.neuron_level.patterns import find_patterns

SIZE = 500


def patterns_of(matrix):
    return find_patterns(network_of(scenario_of(matrix, HAWKES)))


def share_within(patterns, shape):
    return np.sum((shape @ patterns) ** 2) / (shape @ shape)


def test_a_random_matrix_has_only_its_populations():
    matrix = excitatory_and_inhibitory(SIZE, 1.0)
    assert patterns_of(matrix).shape[1] == 2
    matrix.data *= np.random.default_rng(1).lognormal(0, 0.7, size=matrix.nnz)
    assert patterns_of(matrix).shape[1] == 2


def test_a_ring_has_its_waves():
    places, distances = on_ring(SIZE)
    patterns = patterns_of(excitatory_and_inhibitory(SIZE, 1.0, 0.8 * (distances < 0.1)))
    np.testing.assert_allclose(patterns.T @ patterns, np.eye(patterns.shape[1]), atol=1e-9)
    assert share_within(patterns, np.cos(4 * np.pi * places) * (np.arange(SIZE) < 400)) > 0.95
    assert share_within(patterns, np.cos(80 * np.pi * places)) < 0.1


def test_hubs_have_their_out_degrees():
    chances = np.random.default_rng(1).exponential(0.15, SIZE)
    assert share_within(patterns_of(excitatory_and_inhibitory(SIZE, 1.0, chances)), chances) > 0.95


def clustered(strengths):
    """Of the synapses within each tenth of the neurons."""
    matrix = excitatory_and_inhibitory(SIZE, 0.01).toarray()
    for number, strength in enumerate(strengths):
        matrix[(slice(50 * number, 50 * number + 50),) * 2] += strength / 50
    return matrix


def test_a_bump_is_named():
    places, distances = on_ring(SIZE)
    chances = np.where(np.arange(SIZE) < 400, 0.9 * (distances < 0.08), 0.2)
    scenario = scenario_of(excitatory_and_inhibitory(SIZE, 0.04, chances), HAWKES)
    with pytest.raises(nestcov.UnstableNetworkError, match=r"in E \(rows.*around the position 0"):
        theory.predict(scenario.replace({"network.positions": places}))


def test_clusters_that_compete_are_named():
    matrix = clustered([1.0] * 8)
    matrix[400:, :400] += 3 / 400
    with pytest.raises(nestcov.UnstableNetworkError, match=r"of the 400 neurons in E.*chance"):
        theory.predict(scenario_of(12 * matrix, BINARY | {"theta": 0.0}))


def test_a_cluster_that_runs_away_is_named():
    with pytest.raises(nestcov.UnstableNetworkError, match=r"in E \(rows 100 to 149\)"):
        theory.predict(scenario_of(clustered([0, 0, 2.0]), HAWKES))


def test_a_cluster_that_saturates_is_predicted_with_a_warning():
    scenario = scenario_of(clustered([0, 0, 2.5]), HAWKES | {"dead_time": 3.0})
    with pytest.warns(nestcov.NestcovWarning, match=r"even state.*rows 100 to 149"):
        means = theory.predict(scenario).neuron_mean
    assert means[100:150].min() > 2 * means[:100].mean()


@pytest.mark.parametrize(("delay", "is_stable"), [(0.9, True), (1.1, False)])
def test_oscillation_sets_in_where_the_papers_formula_says(delay, is_stable):
    """A ring in which every neuron inhibits its 60 neighbours, for L = -3."""
    onset = theory.oscillation_delay(-3.0, 5.0).sustained
    apart = np.abs((np.subtract.outer(np.arange(300), np.arange(300)) + 150) % 300 - 150)
    matrix = scipy.sparse.csr_array(-0.05 * ((apart > 0) & (apart <= 30)))
    scenario = scenario_of(matrix, HAWKES | {"base_rate": 4000.0}, delay=delay * onset)
    if is_stable:
        assert theory.predict(scenario).mean == pytest.approx(1000, rel=0.01)
    else:
        with pytest.raises(nestcov.UnstableNetworkError, match="whole populations, oscillating at"):
            theory.predict(scenario)


def test_too_many_pairs_are_refused_at_once():
    scenario = scenario_of(scipy.sparse.eye_array(10_005), HAWKES, {"analysis.count_window": 10})
    for job in (theory.predict, nestcov.run):
        with pytest.raises(nestcov.InputError, match="up to 10,000 neurons"):
            job(scenario)
