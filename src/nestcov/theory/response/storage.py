"""A measured response as variables of result.nc, or in a file of its own."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nestcov.theory.response.measured import MeasuredResponse, mean_of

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
        variables[f"response_{name}"] = ((axis,), getattr(response, name), {"units": "ms"})
    for name, (axes, unit) in _BY_REPEAT.items():
        values = np.array([getattr(each, name) for each in repeats])
        variables[f"response_{name}"] = (("repeat", *axes), values, {"units": unit})
    return variables


def stored_response(data: "xr.Dataset") -> MeasuredResponse | None:
    if "response_rate" not in data:
        return None

    def repeat(index: int) -> MeasuredResponse:
        chosen = data.isel(repeat=index)
        names = *_AXES, *_BY_REPEAT
        arrays: dict[str, Any] = {name: chosen[f"response_{name}"].values for name in names}
        return MeasuredResponse(**arrays)

    repeats = [repeat(index) for index in range(data.sizes["repeat"])]
    return mean_of(repeats) if len(repeats) > 1 else repeats[0]


def file_content(response: MeasuredResponse) -> bytes:
    import xarray as xr  # it takes a second

    return bytes(xr.Dataset(response_variables(response)).to_netcdf(engine="h5netcdf"))


def read_response(path: Path) -> MeasuredResponse | None:
    import xarray as xr

    return stored_response(xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False))
