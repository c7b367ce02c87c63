"""The content of members.nc."""

from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.series import variable_of
from waveforge.results.datasets import ORIGIN_ATTRS, time_coordinates, value_origins


def members_dataset(result: xr.Dataset, members: np.ndarray) -> xr.Dataset:
    """A backtest's (series, member, origin, lead) members, or a forecast's (series, member, time), on its axes."""
    series = result.series.values.tolist()
    dims: tuple[str, ...]
    axes: dict[str, Any]
    if "origin" in result.dims:
        dims, axes = ("origin", "lead"), {name: result.variables[name] for name in ("origin", "lead")}
    else:
        dims, axes = ("time",), time_coordinates(result)
    axes |= {
        "series": series,
        "units": ("series", [variable_of(label).units for label in series]),
        "member": (
            "member",
            np.arange(members.shape[1], dtype=np.int32),
            {"standard_name": "realization", "long_name": "member", "units": "1"},
        ),
    }
    values = ("series", "member", *dims), members, {"long_name": "equally likely paths"}
    origin = (
        {"origin_of_value": (("series", "time"), value_origins(result), ORIGIN_ATTRS)} if "no_input" in result else {}
    )
    return xr.Dataset({"members": values} | origin, axes, {"title": "Sea state: members"})
