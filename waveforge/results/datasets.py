"""The two shapes of result, a backtest and a forecast, and the tables that they become."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from waveforge.ocean.series import SeriesId, station_of, variable_of
from waveforge.ocean.variables import VARIABLES
from waveforge.recipe.presentation import UNNAMED
from waveforge.verification.metrics import QUANTILES

LIKELY = 0.5
_CHANCES = "window_probability", "window", "window_definition", "start_probability", "workable_probability", "threshold"
ORIGINS = ("observed", "reconstructed", "no_input")
"""What a reconstruction's value may be. With no input it is little more than the season's usual value."""
ORIGIN_ATTRS = {
    "long_name": "origin of the value",
    "flag_values": np.arange(len(ORIGINS), dtype=np.int8),
    "flag_meanings": " ".join(ORIGINS),
}
_LEAD = {"standard_name": "forecast_period", "long_name": "lead time", "units": "hours"}


def backtest_dataset(
    label: str,
    series: Sequence[str],
    origins: np.ndarray,
    lead_hours: np.ndarray,
    forecast: np.ndarray,
    observed: np.ndarray,
    quantiles: np.ndarray,
    compared: Mapping[str, np.ndarray],
    look_ahead: Collection[str] = (),
    guidance: Collection[str] = (),
    levels: np.ndarray = QUANTILES,
) -> xr.Dataset:
    """Arrays are (series, origin, lead). The first of `compared` is the baseline that skill is measured against.

    `look_ahead` names the methods that used the future, and `guidance` those that are uncorrected guidance.
    """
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
            "units": ("series", [variable_of(name).units for name in series]),
            "origin": ("origin", origins, {"standard_name": "forecast_reference_time"}),
            # With "units: hours" some versions of xarray would turn the lead into a timedelta on reading.
            "lead": ("lead", lead_hours, {"long_name": "lead time in hours"}),
            "quantile": levels,
            "method": list(compared),
            # `.sel(method=...)` is xarray's own argument, and selects nothing.
            "method_name": ("method", list(compared), {"long_name": "compared method, for selecting by keyword"}),
            "is_guidance": ("method", [name in guidance for name in compared], {"long_name": "it is raw guidance"}),
            "looks_ahead": ("method", [name in look_ahead for name in compared], {"long_name": "it used the future"}),
        },
        {"model": label, "baseline": next(iter(compared))} | ({"look_ahead": 1} if label in look_ahead else {}),
    )


def forecast_dataset(
    series: Sequence[str],
    issued: np.datetime64,
    times: np.ndarray,
    lead_hours: np.ndarray,
    value: np.ndarray,
    quantiles: np.ndarray,
    levels: np.ndarray = QUANTILES,
) -> xr.Dataset:
    """What a run found: `value` (series, time) and its `quantiles`.

    A reconstruction adds `reconstructed` and `no_input` (series, time), and guidance its uncorrected `guidance`
    (source, series, time). Weather windows add `start_probability` and `workable_probability` (window, time), and
    `[window]` also `window_probability` (time). Thresholds add `exceedance` (series, threshold, time). Operations,
    windows among them, add `operation_chance`, `operation_call` and `operation_limited_by` (operation, time).
    """
    return xr.Dataset(
        {"value": (("series", "time"), value), "quantiles": (("series", "time", "quantile"), quantiles)},
        {"series": list(series), "time": times, "lead": ("time", lead_hours), "quantile": levels, "issued": issued},
    )


def issue_time(forecast: xr.Dataset) -> np.datetime64:
    """When a `forecast_dataset` was issued."""
    return forecast.variables["issued"].values.ravel()[0]


def iso(times: np.ndarray) -> np.ndarray:
    """Times as ISO 8601 text in UTC."""
    return np.char.add(np.datetime_as_string(times, unit="s"), "Z")


def value_origins(forecast: xr.Dataset) -> np.ndarray:
    """(series, time) the position in `ORIGINS` of each of a reconstruction's values."""
    return forecast.reconstructed.values.astype(np.int8) + forecast.no_input.values


def _texts(distinct: Any, rows: np.ndarray) -> pd.Index:
    """A column of a few texts, each of which pandas then converts only once."""
    return pd.Index(distinct).take(rows)


def _result_table(forecast: xr.Dataset) -> pd.DataFrame:
    series, times = forecast.series.values, forecast.sizes["time"]
    row, slot = np.divmod(np.arange(len(series) * times), times)
    table: dict[str, Any] = {
        "issued": str(iso(forecast.issued.values)),
        "time": _texts(iso(forecast.time.values), slot),
        "lead_hours": np.tile(forecast.lead.values, len(series)),
        "station": _texts([station_of(name) for name in series], row),
        "variable": _texts([variable_of(name).name for name in series], row),
        "value": forecast["value"].values.ravel(),
    }
    usual, added = quantile_columns(forecast)
    table |= usual
    if "reconstructed" in forecast:
        table["origin_of_value"] = _texts(ORIGINS, value_origins(forecast).ravel())
    return pd.DataFrame(table | added)


def quantile_columns(dataset: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Flat columns named like q05 or q99.9: those of the five usual levels, and those that the recipe adds."""
    columns: tuple[dict[str, np.ndarray], dict[str, np.ndarray]] = {}, {}
    for index, level in enumerate(dataset["quantile"].values if "quantiles" in dataset else ()):
        name = f"q{100 * level:05.2f}".rstrip("0").rstrip(".")
        columns[level not in QUANTILES][name] = dataset.quantiles.values[..., index].ravel()
    return columns


def tables(forecast: xr.Dataset) -> dict[str, pd.DataFrame]:
    """A run's CSV files by name."""
    found = {"result.csv": _result_table(forecast)}
    if "guidance" in forecast:
        keys = found["result.csv"].iloc[:, :5]
        raw = zip(forecast.source.values, forecast.guidance.values)
        found["guidance.csv"] = pd.concat(keys.assign(guidance=name, value=each.ravel()) for name, each in raw).dropna()
    issued, times, leads = str(iso(forecast.issued.values)), iso(forecast.time.values), forecast.lead.values
    if "start_probability" in forecast:
        names, chances = forecast.window.values, forecast.start_probability.values
        window, time = np.nonzero(np.isfinite(chances))
        columns = {"issued": issued, "start": times[time], "lead_hours": leads[time]}
        named = {} if names.tolist() == [UNNAMED] else {"window": names[window]}
        found["windows.csv"] = pd.DataFrame(columns | {"probability": chances[window, time]} | named)
    if "exceedance" in forecast:
        chances = forecast.exceedance.values
        row, level, time = np.nonzero(np.isfinite(chances))
        more = {"threshold": forecast.threshold.values[level], "probability": chances[row, level, time]}
        found["exceedance.csv"] = found["result.csv"].iloc[row * len(times) + time, :5].assign(**more)
    return found


def describe(forecast: xr.Dataset, now: np.datetime64) -> dict[str, Any]:
    """For run.json: how many values were reconstructed, and when a weather window from `now` on is likely."""
    record: dict[str, Any] = {}
    if "reconstructed" in forecast:
        counts = (dict(zip(ORIGINS, np.bincount(row, minlength=len(ORIGINS)))) for row in value_origins(forecast))
        record["values"] = dict(zip(forecast.series.values.tolist(), counts))
    if "start_probability" in forecast:
        starts, chances = iso(forecast.time.values), forecast.start_probability.values
        chances = np.where(forecast.time.values >= now, chances, np.nan)
        windows = {
            name: {"definition": definition} | _best_starts(starts, chance)
            for name, definition, chance in zip(
                forecast.window.values.tolist(), forecast.window_definition.values.tolist(), chances
            )
        }
        record |= {"window": windows.pop(UNNAMED)} if UNNAMED in windows else {}
        record |= {"windows": windows} if windows else {}
    return record


def _best_starts(starts: np.ndarray, chance: np.ndarray) -> dict[str, Any]:
    def window(row: Any) -> dict[str, Any]:
        return {"start": starts[row], "probability": round(float(chance[row]), 4)}

    return {
        "next_likely": next(map(window, np.flatnonzero(chance >= LIKELY)), None),
        "best": window(np.nanargmax(chance)) if np.isfinite(chance).any() else None,
    }


def windows_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """What a run's record, or its `verification`, says of each weather window, by name."""
    return ({UNNAMED: record["window"]} if record.get("window") else {}) | (record.get("windows") or {})


def result_dataset(forecast: xr.Dataset, positions: Mapping[str, Any]) -> xr.Dataset:
    """A forecast as a CF time series: a variable (station, time) for each quantity."""
    pairs = [SeriesId.parse(name) for name in forecast.series.values.tolist()]
    stations = list(dict.fromkeys(station for station, _ in pairs))
    places = np.array([positions.get(station) or (np.nan, np.nan) for station in stations], float)
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(variable for _, variable in pairs):
        rows = np.array(
            [pairs.index(SeriesId(station, name)) if (station, name) in pairs else -1 for station in stations]
        )

        def by_station(values: np.ndarray, blank: float = np.nan, rows: np.ndarray = rows) -> np.ndarray:
            return np.concatenate([values, np.full_like(values[:1], blank)])[rows]

        variable = VARIABLES[name]
        spread = {"long_name": f"quantiles of {variable.long_name}", "units": variable.units}
        variables[name] = (("station", "time"), by_station(forecast["value"].values), variable.attrs)
        variables[f"{name}_quantiles"] = (
            ("station", "time", "quantile"),
            by_station(forecast.quantiles.values),
            spread,
        )
        if "reconstructed" in forecast:
            variables[f"{name}_origin"] = (("station", "time"), by_station(value_origins(forecast), -1), ORIGIN_ATTRS)
        if "exceedance" in forecast and np.isfinite(above := by_station(forecast.exceedance.values)).any():
            variables[f"{name}_exceedance"] = (("station", "threshold", "time"), above, forecast.exceedance.attrs)
    chances = (name for name in map(str, forecast.variables) if name in _CHANCES or name.startswith("operation"))
    variables |= {name: forecast.variables[name] for name in chances}
    coordinates = {
        "station": ("station", stations, {"cf_role": "timeseries_id"}),
        "latitude": ("station", places[:, 0], {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": ("station", places[:, 1], {"standard_name": "longitude", "units": "degrees_east"}),
        **time_coordinates(forecast),
        "quantile": (
            "quantile",
            forecast["quantile"].values,
            {"long_name": "probability of a lower value", "units": "1"},
        ),
    }
    return xr.Dataset(variables, coordinates, {"featureType": "timeSeries"})


def time_coordinates(forecast: xr.Dataset) -> dict[str, Any]:
    """The CF coordinates of a forecast's times."""
    return {
        "time": ("time", forecast.time.values, {"standard_name": "time"}),
        "lead": ("time", forecast.lead.values, _LEAD),
        "issued": ((), forecast.issued.values, {"standard_name": "forecast_reference_time"}),
    }
