"""The two shapes of result, a backtest and an answer, and the files that they become."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from waveforge.ocean.variables import VARIABLES
from waveforge.version import __version__

QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
LOOK_AHEAD = " (look-ahead)"
"""Ends the name of any compared method that used the future."""
_LEAD = {"standard_name": "forecast_period", "long_name": "lead time", "units": "hours"}
_TIME_ENCODING = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard", "dtype": "int64"}


def backtest_dataset(
    label: str,
    series: Sequence[str],
    origins: np.ndarray,
    lead_hours: np.ndarray,
    forecast: np.ndarray,
    observed: np.ndarray,
    quantiles: np.ndarray,
    compared: Mapping[str, np.ndarray],
) -> xr.Dataset:
    """Arrays are (series, origin, lead). The first of `compared` is the baseline that skill is measured against."""
    axes = ("series", "origin", "lead")
    return xr.Dataset(
        {
            "forecast": (axes, forecast.astype(np.float32), {"long_name": f"forecast by {label}"}),
            "observed": (axes, observed.astype(np.float32), {"long_name": "observation at origin + lead"}),
            "quantiles": ((*axes, "quantile"), quantiles.astype(np.float32), {"long_name": "forecast quantiles"}),
            "compared": (
                ("method", *axes),
                np.stack(list(compared.values())).astype(np.float32),
                {"long_name": "other methods' forecasts"},
            ),
        },
        {
            "series": list(series),
            "units": ("series", [VARIABLES[name.rpartition(":")[2]].units for name in series]),
            "origin": ("origin", origins, {"standard_name": "forecast_reference_time"}),
            # With "units: hours" some versions of xarray would turn the lead into a timedelta on reading.
            "lead": ("lead", lead_hours, {"long_name": "lead time in hours"}),
            "quantile": QUANTILES,
            "method": list(compared),
        },
        {"model": label, "baseline": next(iter(compared))},
    )


def answer_dataset(
    series: Sequence[str],
    issued: np.datetime64,
    times: np.ndarray,
    lead_hours: np.ndarray,
    value: np.ndarray,
    quantiles: np.ndarray,
) -> xr.Dataset:
    """What a run found: `value` (series, time) and its `quantiles`.

    A reconstruction adds `reconstructed` (series, time), and a weather window adds `window_probability` (time).
    """
    return xr.Dataset(
        {"value": (("series", "time"), value), "quantiles": (("series", "time", "quantile"), quantiles)},
        {"series": list(series), "time": times, "lead": ("time", lead_hours), "quantile": QUANTILES, "issued": issued},
    )


def iso(times: np.ndarray) -> np.ndarray:
    return np.char.add(np.datetime_as_string(times, unit="s"), "Z")


def result_table(answer: xr.Dataset) -> pd.DataFrame:
    series, times = answer.series.values, answer.sizes["time"]
    table = {
        "issued": str(iso(answer.issued.values)),
        "time": np.tile(iso(answer.time.values), len(series)),
        "lead_hours": np.tile(answer.lead.values, len(series)),
        "station": np.repeat([name.rpartition(":")[0] for name in series], times),
        "variable": np.repeat([name.rpartition(":")[2] for name in series], times),
        "value": answer["value"].values.ravel(),
        **{f"q{round(100 * level):02}": answer.quantiles.values[..., i].ravel() for i, level in enumerate(QUANTILES)},
    }
    if "reconstructed" in answer:
        table["origin_of_value"] = np.where(answer.reconstructed.values.ravel(), "reconstructed", "observed")
    return pd.DataFrame(table)


def window_table(answer: xr.Dataset) -> pd.DataFrame:
    columns = {
        "issued": str(iso(answer.issued.values)),
        "start": iso(answer.time.values),
        "lead_hours": answer.lead.values,
    }
    return pd.DataFrame(columns | {"probability": answer.window_probability.values}).dropna()


def result_dataset(answer: xr.Dataset, positions: Mapping[str, Any]) -> xr.Dataset:
    """The answer as a CF time series: a variable (station, time) for each quantity."""
    pairs = [name.rpartition(":")[::2] for name in answer.series.values.tolist()]
    stations = list(dict.fromkeys(station for station, _ in pairs))
    places = np.array([positions.get(station) or (np.nan, np.nan) for station in stations], float)
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(variable for _, variable in pairs):
        rows = np.array([pairs.index((station, name)) if (station, name) in pairs else -1 for station in stations])

        def by_station(values: np.ndarray, blank: float = np.nan, rows: np.ndarray = rows) -> np.ndarray:
            return np.concatenate([values, np.full_like(values[:1], blank)])[rows]

        variable = VARIABLES[name]
        spread = {"long_name": f"quantiles of {variable.long_name}", "units": variable.units}
        variables[name] = (("station", "time"), by_station(answer["value"].values), variable.attrs)
        variables[f"{name}_quantiles"] = (("station", "time", "quantile"), by_station(answer.quantiles.values), spread)
        if "reconstructed" in answer:
            flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "observed reconstructed"}
            origin = by_station(answer.reconstructed.values.astype(np.int8), -1)
            variables[f"{name}_origin"] = (("station", "time"), origin, {"long_name": "origin of the value", **flags})
    if "window_probability" in answer:
        variables["window_probability"] = ("time", answer.window_probability.values, answer.window_probability.attrs)
    coordinates = {
        "station": ("station", stations, {"cf_role": "timeseries_id"}),
        "latitude": ("station", places[:, 0], {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": ("station", places[:, 1], {"standard_name": "longitude", "units": "degrees_east"}),
        **time_coordinates(answer),
        "quantile": ("quantile", QUANTILES, {"long_name": "probability of a lower value", "units": "1"}),
    }
    return xr.Dataset(variables, coordinates, {"featureType": "timeSeries"})


def time_coordinates(answer: xr.Dataset) -> dict[str, Any]:
    return {
        "time": ("time", answer.time.values, {"standard_name": "time"}),
        "lead": ("time", answer.lead.values, _LEAD),
        "issued": ((), answer.issued.values, {"standard_name": "forecast_reference_time"}),
    }


def netcdf_bytes(dataset: xr.Dataset, notes: Sequence[str] = ()) -> bytes:
    stamped = dataset.assign_attrs(Conventions="CF-1.11", source=f"waveforge {__version__}")
    if notes:
        stamped.attrs["comment"] = " ".join(notes)
    encoding = {name: _TIME_ENCODING for name, array in stamped.variables.items() if array.dtype.kind == "M"}
    with tempfile.TemporaryDirectory() as folder:
        stamped.to_netcdf(path := Path(folder, "result.nc"), engine="netcdf4", encoding=encoding)
        return path.read_bytes()


def csv_bytes(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()


def plain(value: Any) -> Any:
    """`value` as strict JSON types: NumPy's become Python's, and NaN becomes None."""
    text = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    return json.loads(text, parse_constant=lambda _: None)


def json_bytes(value: Any) -> bytes:
    return (json.dumps(plain(value), indent=2, ensure_ascii=False) + "\n").encode()
