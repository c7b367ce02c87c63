"""A recipe's limits and chances as a page's charts show them."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from waveforge.decisions.calls import Calls
from waveforge.ocean.series import variable_of
from waveforge.recipe.operations import alpha_by_lead, bounds_of
from waveforge.recipe.presentation import UNNAMED
from waveforge.report.charts import axis, tables
from waveforge.report.charts.chart import ESTIMATE, LIMITS, OTHERS, PALE, Chart, Plot
from waveforge.report.charts.fans import Limits
from waveforge.report.charts.tables import Table
from waveforge.report.text.definitions import DEFAULT_NAME, title_of
from waveforge.report.text.display import Display
from waveforge.report.text.wording import chance
from waveforge.results.datasets import windows_of
from waveforge.verification.diagnostics import MAX_SERIES


def limits(record: Mapping[str, Any], series: str, display: Display) -> Limits:
    """Each operation's lowest upper limit on a series, with its lowest alpha. Those that share one share a line."""
    recipe, names, found = record.get("recipe", {}), (series, variable_of(series).name), dict[float, list[str]]()
    every = {key: [table] for key, table in windows_of(recipe).items()}
    for key, steps in (every | {key: table["steps"] for key, table in recipe.get("operations", {}).items()}).items():
        own: list[float] = [
            min(high, high * min(alpha_by_lead(step.get("alpha", 1), name).values()))
            for step in steps
            for name, limit in step["limits"].items()
            if name.lower() in names and (not isinstance(limit, dict) or "max" in limit)
            for high in [_upper(name, limit)]
        ]
        if own:
            found.setdefault(min(own), []).append("Limit" if key == UNNAMED else title_of(key))
    pens = zip(found.items(), cycle(LIMITS))
    return [(limit, pen, f"{', '.join(own)}, {display.limit(limit, series)}") for (limit, own), pen in pens]


def _upper(name: str, limit: Any) -> float:
    return limit if isinstance(limit, float) else bounds_of(name, limit)["max"]


def by_start(every: Sequence[Calls], display: Display) -> Chart | None:
    """The chance of each operation by its start time."""
    if not (starts := {title_of(each.operation.name): each.chance for each in every if each.codes.any()}):
        return None
    plot = _chances(every[0].times, starts, "Chance that every limit holds from then", display)
    for confidence in {each.operation.confidence for each in every}:
        plot.level(100 * confidence)
    alt = f"The chance of a workable start by time, at most {chance(float(np.nanmax(list(starts.values()))))}."
    return plot.chart("half", "", alt)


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
