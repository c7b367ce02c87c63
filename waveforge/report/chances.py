"""A recipe's weather windows and thresholds as a page shows them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.series import SeriesId, variable_of
from waveforge.plugin.base import parse_duration
from waveforge.recipe.presentation import UNNAMED
from waveforge.report import axis, tables
from waveforge.report.chart import ESTIMATE, LIMITS, OTHERS, PALE, Chart, Plot
from waveforge.report.display import Display
from waveforge.report.fans import Limits
from waveforge.report.tables import Table
from waveforge.report.wording import chance, hours, listed
from waveforge.report.workability import GRADES, Calendar, Day
from waveforge.results.datasets import issue_time, windows_of
from waveforge.verification.diagnostics import MAX_SERIES

DEFAULT_NAME = "Weather window"


@dataclass(frozen=True)
class Window:
    key: str
    """Its name in the result files."""
    name: str
    definition: str
    days: list[Day] = field(default_factory=list)


def windows(record: Mapping[str, Any], display: Display) -> list[Window]:
    """Each window of the recipe, with its limits in words."""
    found = []
    for key, table in windows_of(record.get("recipe", {})).items():
        alpha, parts = table.get("alpha", 1), []
        for name, limit in table["limits"].items():
            station, variable = SeriesId.parse(name.lower())
            where = f" at {display.site(station)}" * bool(station)
            parts.append(f"{variable_of(variable).long_name}{where} under {display.limit(alpha * limit, variable)}")
        length = hours(parse_duration(table["duration"]).total_seconds() / 3600)
        text = f"{listed(parts)} for {length}" + f", after a safety factor of {alpha:g}" * (alpha != 1)
        found.append(Window(key, DEFAULT_NAME if key == UNNAMED else key, text[0].upper() + text[1:]))
    return found


def limits(record: Mapping[str, Any], series: str, display: Display) -> Limits:
    """Each window's limit on a series, with alpha applied."""
    found, names = [], (series, variable_of(series).name)
    for (key, table), pen in zip(windows_of(record.get("recipe", {})).items(), cycle(LIMITS)):
        if own := [limit for name, limit in table["limits"].items() if name.lower() in names]:
            limit = min(own) * table.get("alpha", 1)
            found.append((limit, pen, f"{'Limit' if key == UNNAMED else key}, {display.limit(limit, series)}"))
    return found


def of_run(forecast: xr.Dataset, record: Mapping[str, Any], now: np.datetime64, display: Display) -> dict[str, Any]:
    """The windows with their days, the chart of when each may start, and what the days' footnotes say."""
    if "start_probability" not in forecast.variables:
        return {}
    times, shown = forecast.variables["time"].values, windows(record, display)
    step = (times[0] - issue_time(forecast)) / np.timedelta64(1, "s")  # the first lead is one step
    calendar = Calendar.of(times, step, now, display)
    for window, chances in zip(shown, forecast.variables["workable_probability"].values):
        window.days.extend(calendar.days(chances))
    starts = dict(zip((window.name for window in shown), forecast.variables["start_probability"].values))
    plot = _chances(times, starts, "Chance that a window starts then", display)
    plot.level(50)
    alt = f"The chance of a weather window by start time, at most {chance(float(np.nanmax(list(starts.values()))))}."
    grades = GRADES | ({"passed": ""} if now > times[0] else {})
    return {"windows": shown, "starts": plot.chart("half", "", alt), "grades": grades, "calendar_notes": calendar.notes}


def exceedance(forecast: xr.Dataset, display: Display) -> list[tuple[Chart, Table]]:
    """For each series with thresholds, the chance of being above each one, by time."""
    if "exceedance" not in forecast.variables:
        return []
    names, times, leads, levels = (forecast.variables[key].values for key in ("series", "time", "lead", "threshold"))
    found = []
    for series, chances in zip(names.tolist()[:MAX_SERIES], forecast.variables["exceedance"].values):
        curves = {
            f"Over {display.limit(level, series)}": curve
            for level, curve in zip(levels.tolist(), chances)
            if np.isfinite(curve).any()
        }
        if curves:
            title, rows = display.heading(series), tables.few(leads, 8)
            cells = [[chance(float(curve[row]), short=True) for curve in curves.values()] for row in rows]
            chart = _chances(times, curves, "Chance", display).chart("half", title, f"{title}: {', '.join(curves)}.")
            found.append((chart, tables.by_time(series, times[rows], list(curves), cells, display)))
    return found


def _chances(times: np.ndarray, curves: Mapping[str, np.ndarray], label: str, display: Display) -> Plot:
    plot = Plot(axis.time(times[0], times[-1], display), axis.percent(label))
    for (name, curve), pen in zip(curves.items(), cycle((ESTIMATE, *OTHERS, *LIMITS[:3]))):
        if len(curves) == 1:
            plot.band(times, 0, 100 * curve, PALE)
        plot.line(times, 100 * curve, pen, "" if list(curves) == [DEFAULT_NAME] else name)
    return plot
