import numpy as np
import pytest
import scipy.sparse

import nestcov

PAIR = {
    "network": {"matrix": [[0.0, 0.0], [0.5, 0.0]], "delay": 1.0},
    "neuron": {"model": "hawkes", "tau": 2.0, "base_rate": 20.0},
}
LIF = nestcov.load_scenario("lif").neuron.model_dump()
OWN_DELAYS = {"network.delay": None, "network.delay_matrix": [[0, 0], [1.26, 0]]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.delay": None}, "network.delay is missing"),
        ({"network.delay": [[1, 1], [1, 1]]}, "for each synapse is network.delay_matrix"),
        (OWN_DELAYS | {"network.delay": 1.0}, "exclude each other"),
        (OWN_DELAYS | {"network.delay_matrix": [[0, 1], [0, 0]]}, "from neuron 0 onto 1"),
        (OWN_DELAYS | {"network.delay_matrix": np.ones((3, 3))}, "has 3 rows"),
        ({"network.positions": [1, 2, 3]}, "positions has 3 rows"),
        ({"network.positions": [[1, 2], [3]]}, "differ in length"),
        ({"network.positions": [0, np.nan]}, "finite"),
        ({"network.positions": "none.npy"}, "No such file"),
        ({"network.extent": [1.0]}, "needs network.positions"),
        ({"network.positions": [0, 1], "network.extent": [1, 1]}, "each of the 1 axes"),
        ({"network.per_neuron.base_rat": [1, 2]}, "did you mean 'base_rate'"),
        ({"network.per_neuron.tau": [1, -2]}, r"per_neuron.tau must be.*\(neuron 1\)"),
        ({"neuron": LIF, "network.per_neuron.v_reset": [0, 16]}, r"below v_threshold \(neuron 1"),
        ({"neuron": LIF, "network.per_neuron.tau_s": [0, 2]}, r"tau_s must be 0 for all"),
        ({"analysis.network": "average"}, 'no "average"'),
        (
            {"populations": [{"name": "A", "size": 1}, {"name": "X", "size": 1, "activity": 5}]},
            "X is external, and so its rows",
        ),
    ],
)
def test_fault_is_named(changes, message):
    with pytest.raises(nestcov.InputError, match=message):
        nestcov.load_scenario(PAIR, changes)


def test_what_goes_by_neuron_needs_a_matrix():
    with pytest.raises(nestcov.InputError, match="positions needs network"):
        nestcov.load_scenario("hawkes", {"network.positions": [0, 1]})


def test_files_beside_the_scenario_are_found_and_stored_in_the_result(tmp_path, nest):
    np.save(tmp_path / "rates.npy", np.array([100, 300]))
    np.save(tmp_path / "places.npy", np.asfortranarray([[0.0, 1.0], [2.0, 3.0]]))
    scipy.sparse.save_npz(tmp_path / "delays.npz", scipy.sparse.csc_matrix([[0, 0], [1.26, 0]]))
    (tmp_path / "pair.toml").write_text(
        '[network]\nmatrix = [[0, 0], [0.5, 0]]\ndelay_matrix = "delays.npz"\n'
        'positions = "places.npy"\nper_neuron = { base_rate = "rates.npy", tau = [2, 3] }\n'
        '[neuron]\nmodel = "hawkes"\ntau = 2.0\nbase_rate = 0.0\n[analysis]\ncount_window = 20'
    )
    with pytest.warns(nestcov.NestcovWarning, match=r"moves a delay by up to 0\.04 ms"):
        result = nestcov.run(tmp_path / "pair.toml")
    assert result.theory.neuron_mean == pytest.approx([100, 350], rel=1e-3)
    result.save(tmp_path / "result.nc")
    loaded = nestcov.load_result(tmp_path)
    assert (loaded.scenario, loaded.comparison) == (result.scenario, result.comparison)
    for part in ("estimate", "theory", "counts"):
        np.testing.assert_equal(vars(getattr(loaded, part)), vars(getattr(result, part)))
