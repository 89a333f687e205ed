"""Results that a release stored open whole. The files are never made again."""

import json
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
