import contextlib

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import nestcov
from nestcov import InputError, load_scenario
from nestcov.scenario import preset_names, preset_text

from helpers import THREE_POPULATIONS

TEXT = preset_text("binary")


@given(
    st.sampled_from(preset_names()),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "\n\n", "# Müller's 5 µm net\n"]),
)
def test_file_reads_alike_however_it_is_saved(tmp_path, preset, encoding, newline, title):
    path = tmp_path / "mine.toml"
    path.write_text(title + preset_text(preset), encoding, "replace", newline)
    assert load_scenario(path) == load_scenario(preset)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "delay =",
            "dealy =",
            r"mine.toml, line 9: unknown key 'network.dealy'; did you mean 'delay'",
        ),
        ("p = 0.1", "p = 0,1", r"mine.toml, line 6: .*decimal point"),
        ("p = 0.1", "p = 1.1", r"line 6: network.p must be less than or equal to 1"),
        ('"binary"', "“binary”", "straight quotes"),
        ('"binary"', '"binery"', "did you mean 'binary'"),
        ("[neuron]", "[Neuron]", "did you mean 'neuron'"),
        ("# The paper", "The paper", "line 1: .*must begin with #"),
        ("tau = 10.0", "tau = nan", "neuron.tau: expected a finite number"),
        ("tau = 10.0", "tau = true", "expected a number"),
        ("tau = 10.0", "", "neuron.tau is missing"),
        ("beta = 0.5", "beta = 0.5\nseed = 3", "did you mean 'simulation.seed'"),
        ("max_lag = 100.0", "max_lag = 1e9", "limit of 200,000 lags"),
    ],
)
def test_mistake_is_named(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "mine.toml")


@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=6))
def test_damaged_file_never_crashes(tmp_path, position, length, noise):
    data = TEXT.encode()
    (tmp_path / "mine.toml").write_bytes(data[:position] + noise + data[position + length :])
    try:
        assert load_scenario(tmp_path / "mine.toml").neuron.model == "binary"
    except InputError as error:
        assert "mine.toml" in str(error)


@given(
    st.sampled_from(["network", "neuron", "simulation", "analysis"]).flatmap(
        lambda table: st.sampled_from(
            [f"{table}.{key}" for key in load_scenario("binary").model_dump()[table]]
        )
    ),
    st.recursive(
        st.floats() | st.integers() | st.text(max_size=3) | st.booleans(), st.lists, max_leaves=3
    ),
)
def test_any_value_is_taken_or_refused(key, value):
    with contextlib.suppress(InputError):
        scenario = load_scenario("binary", {key: value})
        assert np.isfinite(scenario.weights * scenario.indegrees).all()


def test_oversized_file_is_refused(tmp_path):
    (tmp_path / "huge.toml").write_text("#" * 2_000_000)
    with pytest.raises(InputError, match="limit"):
        load_scenario(tmp_path / "huge.toml")


def test_shorthand_expands_to_populations():
    scenario = load_scenario("lif")
    assert scenario.names == ("E", "I")
    np.testing.assert_array_equal(scenario.indegrees, [[800, 200]] * 2)
    np.testing.assert_allclose(scenario.weights, [[0.1, -0.6]] * 2)


def test_populations_have_their_own_parameters():
    scenario = load_scenario(THREE_POPULATIONS, {"populations.C.neuron.rho": 3})
    assert [(neuron.tau, neuron.rho) for neuron in scenario.neurons] == [(4, 1), (2, 2), (6, 3)]
    with pytest.raises(InputError, match="3 rows"):
        scenario.replace({"network.weight": [[1, 2], [3, 4]]})


def test_matrix_file_is_found_beside_the_scenario(tmp_path):
    matrix = np.array([[0, 0.5], [0, 0]])
    np.save(tmp_path / "w.npy", matrix)
    scipy.sparse.save_npz(tmp_path / "w.npz", scipy.sparse.csr_array(matrix))
    text = '[network]\nmatrix = "{}"\ndelay = 1\n[neuron]\nmodel = "rate_input"\ntau = 1\nrho = 1'
    for name in ("w.npy", "w.npz"):
        (tmp_path / "mine.toml").write_text(text.format(name))
        loaded = nestcov.load_scenario(tmp_path / "mine.toml")
        np.testing.assert_array_equal(loaded.network.matrix.sparse.toarray(), matrix)
