"""Results as the tables and datasets that a Python caller gets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from waveforge.errors import InputError, suggest
from waveforge.ocean.series import SeriesId
from waveforge.results.datasets import forecast_dataset, quantile_columns
from waveforge.verification.metrics import valid_times

_OF_METHODS = ["method_name", "is_guidance", "looks_ahead"]


def with_times(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of a result's table whose times are timestamps in UTC, not text."""
    times = [name for name in ("issued", "time", "start", "end") if name in table]
    return table.assign(**{name: pd.to_datetime(table[name], utc=True).dt.as_unit("ns") for name in times})


def forecast_of(values: pd.DataFrame, guidance: pd.DataFrame | None) -> xr.Dataset:
    """The `forecast_dataset` behind result.csv and guidance.csv."""

    def keys(table: pd.DataFrame) -> list[Any]:
        return [table.station + ":" + table.variable, pd.to_datetime(table.time, utc=True).dt.tz_convert(None)]

    labels, times = keys(values)
    series = labels.unique().tolist()
    count = len(values) // len(series)
    forecast = forecast_dataset(
        series,
        np.datetime64(values.issued.iloc[0].rstrip("Z"), "ns"),
        times.to_numpy("M8[ns]")[:count],
        values.lead_hours.to_numpy()[:count],
        values["value"].to_numpy().reshape(-1, count),
        values[["q05", "q25", "q50", "q75", "q95"]].to_numpy().reshape(len(series), count, -1),
    )
    if "origin_of_value" in values:
        filled = values.origin_of_value.ne("observed").to_numpy()
        forecast["reconstructed"] = ("series", "time"), filled.reshape(-1, count)
    if guidance is not None and len(guidance):
        index = pd.MultiIndex.from_arrays([guidance.guidance, *keys(guidance)], names=["source", "series", "time"])
        forecast["guidance"] = guidance["value"].set_axis(index).to_xarray().reindex_like(forecast)
    return forecast


def of_method(backtest: xr.Dataset, method: str) -> xr.Dataset:
    """`forecast` and `observed` of one method. Only the recipe's own has `quantiles`."""
    own, compared = backtest.attrs["model"], backtest["method"].values.tolist()
    if method == own:
        return backtest.drop_dims("method")
    if method not in compared:
        raise InputError(f'method: this backtest has no "{method}". {suggest(str(method), {own, *compared})}')
    other = backtest[["compared", "observed"]].isel(method=compared.index(method))
    attrs = {key: value for key, value in backtest.attrs.items() if key != "look_ahead"} | {"model": method}
    other.attrs = attrs | ({"look_ahead": 1} if other.looks_ahead else {})
    other["compared"] = other.compared.assign_attrs(long_name=f"forecast by {method}")
    return other.rename(compared="forecast").drop_vars(["method", *_OF_METHODS], errors="ignore")


def backtest_table(backtest: xr.Dataset) -> pd.DataFrame:
    """A row for each series, origin and lead, in the columns of result.csv and with what was `observed`."""
    series, origin, lead = (index.ravel() for index in np.indices(backtest.forecast.shape))
    stations, variables = np.array([SeriesId.parse(name) for name in backtest.series.values.tolist()], object).T
    origins, leads = backtest.origin.values[origin], backtest.lead.values[lead]
    table = {
        "issued": origins,
        "time": valid_times(origins, leads),
        "lead_hours": leads,
        "station": stations[series],
        "variable": variables[series],
        "value": backtest.forecast.values.ravel(),
    }
    usual, added = quantile_columns(backtest)
    return with_times(pd.DataFrame(table | usual | {"observed": backtest.observed.values.ravel()} | added))


def validation_scores(verification: Mapping[str, Any]) -> pd.DataFrame:
    """What a run knows of its model's errors, in the first columns of scores.csv."""
    rows, baseline = [], verification["baseline"]
    for series, scores in verification["series"].items():
        by_lead = {name: np.array(rmse, float) for name, rmse in scores.get("rmse_by_lead", {}).items()}
        overall = {baseline: {"n": scores["n"], "rmse": scores.get("baseline_rmse"), "skill": 0.0}}
        for position, (model, errors) in enumerate(by_lead.items()):
            own = {key: scores.get(key) for key in ("n", "rmse", "skill", "bias", "coverage_50", "coverage_90")}
            if pooled := overall.get(model) if position else own:
                rows.append({"series": series, "model": model, "lead": "all"} | pooled)
            # Guidance is scored only where it has a value, so its errors cannot be set against the baseline's.
            reference = np.where(by_lead[baseline] > 0, by_lead[baseline], np.nan)
            skills = np.nan * errors if model in scores.get("guidance", ()) else 1 - errors / reference
            rows += [
                {"series": series, "model": model, "lead": f"{lead:g}", "rmse": rmse, "skill": skill}
                for lead, rmse, skill in zip(verification["lead_hours"], errors, skills)
            ]
    numbers = ["n", "rmse", "bias", "skill", "coverage_50", "coverage_90"]
    return pd.DataFrame(rows, columns=["series", "model", "lead", *numbers]).astype(dict.fromkeys(numbers, float))


def joined_tables(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table from those of several jobs, by name."""
    series = pd.concat(table.filter(["series", "station", "variable"]).drop_duplicates() for table in tables.values())
    joined = pd.concat(tables, names=["job"])
    return (joined.reset_index("job") if series.duplicated().any() else joined).reset_index(drop=True)


def joined_datasets(datasets: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """One dataset from those of several jobs, by name. Where their times differ, each is NaN at the others'."""
    first, *others = each = list(datasets.values())
    if not others:
        return first
    along: Any = pd.Index(list(datasets), name="job")
    for dim in ("station", "series"):
        if all(dim in dataset.dims for dataset in each):
            labels = [label for dataset in each for label in dataset[dim].values.tolist()]
            along = dim if len(set(labels)) == len(labels) else along
    # What describes a method cannot be padded with NaN.
    each = [dataset.drop_vars(_OF_METHODS, errors="ignore") for dataset in each]
    options: dict[str, Any] = {"coords": "different", "compat": "equals", "combine_attrs": "drop_conflicts"}
    joined = xr.concat(each, along, data_vars="all", join="outer", **options)
    return joined.assign_coords(method_name=("method", joined["method"].values)) if "method" in joined.dims else joined
