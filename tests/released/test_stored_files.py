"""Results that a release stored open whole. The files are never made again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nestcov

STORED = Path(__file__).parent / "stored"
NAMES = sorted(path.stem for path in STORED.glob("*.nc"))


@pytest.mark.parametrize("name", NAMES)
def test_file_opens_whole(name):
    loaded = nestcov.load_result(STORED / f"{name}.nc")
    expected, found = json.loads((STORED / f"{name}.json").read_text()), loaded.to_dict()
    for key, value in expected.items():
        if isinstance(value, dict):
            assert {each: found[key][each] for each in value} == value
        else:
            assert found[key] == value
    source = STORED / f"{name}.toml"
    assert loaded.scenario == (nestcov.load_scenario(source) if source.exists() else None)


@pytest.mark.parametrize("name", NAMES)
def test_saving_it_again_loses_nothing(name, tmp_path):
    nestcov.load_result(STORED / f"{name}.nc").save(tmp_path / "again.nc")
    old, new = (
        xr.load_dataset(path, decode_timedelta=False)
        for path in (STORED / f"{name}.nc", tmp_path / "again.nc")
    )
    for variable in old.variables:
        xr.testing.assert_identical(new[variable], old[variable])
    for key in set(old.attrs) - {"format_version", "scenario"}:
        np.testing.assert_equal(new.attrs[key], old.attrs[key])


def test_a_sweeps_folder_opens_and_is_not_touched_by_the_next_sweep(tmp_path):
    folder = shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    old = xr.load_dataset(folder / "sweep.nc", decode_timedelta=False)
    assert old.unstable.values.tolist() == [[False, False], [True, True]]
    for seed, file in enumerate(old.file.values[0]):
        point = nestcov.load_result(folder / str(file))
        np.testing.assert_array_equal(point.estimate.mean, old.estimate_mean[0, seed])
    points = {path: path.read_bytes() for path in (folder / "points").iterdir()}
    scenario = STORED / "format-2-theory.toml"
    new = nestcov.sweep(scenario, {"network.g": [5.0]}, out=folder, seeds=2).data
    assert set(old.variables) <= set(new.variables)
    assert all(path.read_bytes() == content for path, content in points.items())


@pytest.mark.parametrize("name", ["format-1", "format-3"])
def test_a_result_of_a_deleted_theory_is_judged_again_by_what_it_holds(name):
    stored = nestcov.load_result(STORED / f"{name}.nc")
    again = nestcov.analyze(stored, stored.scenario)
    assert again.info["linearization"] == stored.info["linearization"]
    assert again.info["linearization"] in ("averaged_slope", "exact", "variance")
    assert again.relative_error == pytest.approx(stored.relative_error)


@pytest.mark.parametrize("name", ["format-3-averaged-slope", "format-3-variance"])
def test_a_deleted_theory_gives_no_new_prediction_and_names_the_others(name):
    with pytest.raises(nestcov.InputError, match="must be 'self_consistent' or 'paper'"):
        nestcov.theory.predict(STORED / f"{name}.toml")
