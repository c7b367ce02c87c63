"""The CF attributes that a result's NetCDF file gives whatever has none of its own."""

from typing import Any

import xarray as xr

from waveforge.ocean.series import variable_of
from waveforge.version import __version__

_BY_NAME: dict[str, dict[str, str]] = {
    "series": {"long_name": "station and variable"},
    "units": {"long_name": "units of the series"},
    "method": {"long_name": "compared method"},
    "station": {"long_name": "station id"},
    "time": {"long_name": "time (UTC)"},
    "origin": {"long_name": "forecast origin (UTC)"},
    "issued": {"long_name": "issue time (UTC)"},
    "latitude": {"long_name": "latitude"},
    "longitude": {"long_name": "longitude"},
    # In the singular, since xarray would turn "hours" into a timedelta on reading.
    "lead": {"standard_name": "forecast_period", "units": "hour"},
    "start": {"units": "hour"},
    "quantile": {"long_name": "probability of a lower value", "units": "1"},
    "window": {"long_name": "name of the weather window"},
    "window_definition": {"long_name": "limits and duration of the weather window"},
    "threshold": {"long_name": "threshold, in the units of its variable"},
}
_OF_WINDOWS = {
    "probability": "forecast probability that a window starts",
    "observed": "whether a window started",
    "climatology": "climatological probability that a window starts",
    "persistence": "whether the window's limits held at the origin",
}
_BY_NAME |= {
    f"{prefix}_{key}": {"long_name": text, "units": "1"}
    for prefix in ("window", "start")
    for key, text in _OF_WINDOWS.items()
}
_OF_THE_SERIES = ("forecast", "observed", "quantiles", "compared", "members", "crps", "energy_score")


def of_file(dataset: xr.Dataset) -> dict[str, str]:
    """Its history has no time, so that the same result is the same bytes."""
    what = "backtest" if "origin" in dataset.dims else "result" if "time" in dataset.dims else "errors of a field"
    return {"title": f"Sea state: {what}", "history": f"Written by waveforge {__version__}"}


def of_variable(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """A backtest of series in different units has them only in its `units` coordinate."""
    if name in _OF_THE_SERIES and "series" in dataset.variables:
        units = {variable_of(series).units for series in dataset.variables["series"].values.tolist()}
        return {"units": units.pop()} if len(units) == 1 else {"comment": "the coordinate `units` has each series'"}
    return _BY_NAME.get(name, {})
