import numpy as np
import pytest

from nestcov.estimation.neuron_sums import NeuronSums


@pytest.mark.parametrize("windows", [12, 5000])
def test_noise_of_the_pairs_is_their_scatter_where_there_is_no_covariance(windows):
    sums = np.random.default_rng(1).poisson(3.0, (windows, 400)).astype(np.float32)
    found = NeuronSums(sums, 100.0, 1.0, 10.0)
    counts, (mean, error) = found.counts(), found.means()
    np.testing.assert_allclose(counts.covariance, np.cov(sums.T), atol=1e-4)
    pairs = counts.covariance[np.triu_indices(400, 1)]
    # 80,000 pairs give each root mean square to 0.25 %.
    assert counts.pair_error == pytest.approx(np.sqrt(np.mean(pairs**2)), rel=0.015)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(np.std(mean), rel=0.15)
