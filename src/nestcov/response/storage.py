"""A measured response as variables of result.nc, or in a file of its own."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nestcov.response.measured import MeasuredResponse, mean_of
from nestcov.support.atomic import write_whole

if TYPE_CHECKING:
    import xarray as xr

_PAIR = ("population_a", "population_b")
_AXES = {"time_constants": "exponential", "lags": "response_lag", "times": "response_time"}
_BY_REPEAT = {
    "rate": (("population",), "Hz"),
    "weights": (("exponential", *_PAIR), "1"),
    "autocovariance": (("population", "response_lag"), "Hz^2"),
    "private": (("population", "response_lag"), "Hz^2"),
    "samples": ((*_PAIR, "response_time"), "1/ms"),
}


def response_variables(response: MeasuredResponse) -> dict[str, Any]:
    repeats = response.repeats or (response,)
    variables: dict[str, Any] = {}
    for name, axis in _AXES.items():
        if (values := getattr(response, name)) is not None:
            variables[f"response_{name}"] = ((axis,), values, {"units": "ms"})
    for name, (axes, unit) in _BY_REPEAT.items():
        if getattr(response, name) is not None:
            values = np.array([getattr(each, name) for each in repeats])
            variables[f"response_{name}"] = (("repeat", *axes), values, {"units": unit})
    return variables


def stored_response(data: "xr.Dataset") -> MeasuredResponse | None:
    if "response_rate" not in data:
        return None

    def repeat(index: int) -> MeasuredResponse:
        chosen = data.isel(repeat=index)
        stored = {name: chosen.get(f"response_{name}") for name in (*_AXES, *_BY_REPEAT)}
        arrays: dict[str, Any] = {key: v.values for key, v in stored.items() if v is not None}
        return MeasuredResponse(**arrays)

    repeats = [repeat(index) for index in range(data.sizes["repeat"])]
    return mean_of(repeats) if len(repeats) > 1 else repeats[0]


def write_response(response: MeasuredResponse, path: Path) -> None:
    import xarray as xr  # it takes a second

    content = xr.Dataset(response_variables(response)).to_netcdf(engine="h5netcdf")
    write_whole(path, content, overwrite=True)


def read_response(path: Path) -> MeasuredResponse | None:
    """None for a file that is missing or damaged."""
    import xarray as xr

    try:
        return stored_response(xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False))
    except (OSError, KeyError, TypeError, ValueError):
        return None
