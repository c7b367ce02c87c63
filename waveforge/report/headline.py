"""The answer that a report opens with: for each site, or each series, a few figures and its charts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.ocean.variables import VARIABLES
from waveforge.report.charts import chances, fans, reconstruction, tables
from waveforge.report.charts.chart import Chart, runs
from waveforge.report.charts.fans import TimeSeries
from waveforge.report.charts.stack import stack
from waveforge.report.charts.tables import Table
from waveforge.report.text.basis import without_sensor
from waveforge.report.text.display import Display
from waveforge.report.text.wording import compass_point, day, number
from waveforge.results.datasets import issue_time
from waveforge.verification.diagnostics import HOUR, MAX_SERIES
from waveforge.verification.scores import Pairs

PERIODS = ("tp", "tz", "tm01", "te")
DIRECTIONS = ("dp", "dm")
DOUBTS = ("suspect_reading", "unusual_reading", "level_shift", "inputs_disagree")
RECENT = 3 * HOUR
"""An older reading is not called the sea now."""

Figure = tuple[str, str, list[str]]
"""What it is, its value, and a line or two more."""


@dataclass(frozen=True)
class Headline:
    series: str
    """The one that the figures are of."""
    heading: str
    charts: list[Chart] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def of_backtest(pairs: Pairs, record: Mapping[str, Any], history: xr.Dataset, display: Display) -> Headline:
    """A typical forecast of the test period, and its scores."""
    series, heading = pairs.series, display.heading(pairs.series)
    if not np.isfinite(pairs.observed + pairs.forecast).any():
        return Headline(series, heading)
    limits = chances.limits(record, series, display)
    plot, caption = fans.typical(pairs, TimeSeries.observed(history, series), display, limits)
    chart = plot.chart("wide", "", f"{heading}: estimates and their intervals against readings.", caption)
    scores = record.get("verification", {}).get("series", {}).get(series)
    if not scores:
        return Headline(series, heading, [chart])
    skills = {pairs.baseline: scores} | {f"raw {name}": raw for name, raw in scores.get("guidance", {}).items()}
    figures = [
        ("RMSE", display.amount(scores.get("rmse"), series, ".3f"), [f"{scores['n']:,} pairs"]),
        *(("Skill", number(each.get("skill"), "+.1%"), [f"against {name}"]) for name, each in skills.items()),
        ("90% interval held", number(scores.get("coverage_90"), ".1%"), ["of the readings"]),
    ]
    return Headline(series, heading, [chart], figures)


def of_run(
    forecast: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, now: np.datetime64, display: Display
) -> list[Headline]:
    """One for each site, or for each series of a reconstruction."""
    names = forecast.variables["series"].values.tolist()[:MAX_SERIES]
    estimates = {series: TimeSeries.estimated(forecast, row) for row, series in enumerate(names)}
    if "reconstructed" in forecast.variables:
        rebuilt = forecast.variables["reconstructed"].values
        return [_reconstruction(*each, made, display) for each, made in zip(estimates.items(), rebuilt)]
    issued, leads = issue_time(forecast), forecast.variables["lead"].values
    found, name = [], "Forecast" if leads[0] else "Estimate"
    for station in stations_of(names):
        every = sorted((series for series in names if station_of(series) == station), key=_rank)
        own = {series: estimates[series] for series in every if np.isfinite(estimates[series].values).any()}
        if not own:
            found.append(Headline(every[0], display.site(station)))
            continue
        first, readings = next(iter(own)), _readings(list(own), history, issued, with_others=bool(leads[0]))
        limits = {series: chances.limits(record, series, display) for series in own}
        present = _present(own if not leads[0] else readings, issued, now, record, display, measured=bool(leads[0]))
        figures = [present, *_outlook(first, own[first], now, display)] if leads[-1] else [present]
        numbers = [tables.of_forecast(series, estimate, leads, name, display) for series, estimate in own.items()]
        for table in (each for each in numbers[1:] if variable_of(each.series).kind == "angle"):
            plot = fans.forecast_plot(table.series, readings[table.series], own[table.series], issued, name, display)
            table.charts.append(plot.chart("half", "", f"{display.heading(table.series)}, with its intervals."))
        charts = stack(own, readings, issued, name, display, limits)
        found.append(Headline(first, display.site(station), charts, figures, numbers))
    return found


def _rank(series: str) -> tuple[bool, int]:
    """Heights come first in the table of variables, then periods. Directions go last."""
    return variable_of(series).kind == "angle", list(VARIABLES).index(variable_of(series).name)


def _readings(own: list[str], history: xr.Dataset, issued: np.datetime64, with_others: bool) -> dict[str, TimeSeries]:
    """Those of a site's series, and beside a height those of a period and a direction even if neither is forecast."""
    found = {series: TimeSeries.observed(history, series) for series in own}
    for family in (PERIODS, DIRECTIONS) if with_others and variable_of(own[0]).units == "m" else ():
        candidates = [f"{station_of(own[0])}:{name}" for name in family]
        for series in () if set(candidates) & set(own) else candidates:
            readings = TimeSeries.observed(history, series)
            if np.isfinite(readings.values[readings.times >= issued - 24 * HOUR]).any():
                found[series] = readings
                break
    return {series: found[series] for series in sorted(found, key=_rank)}


def _present(
    curves: Mapping[str, TimeSeries],
    issued: np.datetime64,
    now: np.datetime64,
    record: Mapping[str, Any],
    display: Display,
    measured: bool,
) -> Figure:
    """The first series' newest value up to the issue time, with the period and direction of the same slot."""
    series, curve = next(iter(curves.items()))
    rows = np.flatnonzero(np.isfinite(curve.values) & (curve.times <= issued))
    if not len(rows):
        return "Sea now", "–", ["no sensor here" if series in without_sensor(record) else "no recent reading"]
    time, more = curve.times[rows[-1]], dict[str, str]()
    for other, each in list(curves.items())[1:]:
        variable, value = variable_of(other), float(each.values[each.times == time].max(initial=-1))
        if value >= 0 and variable.name in PERIODS:
            more.setdefault("period", f"period {display.amount(value, other)}")
        elif value >= 0 and variable.name in DIRECTIONS:
            more.setdefault("direction", f"from {compass_point(value)}")
    # What is not used is not shown, so the doubt is of another reading than this.
    doubts = (w for w in record.get("warnings", ()) if w["code"] in DOUBTS and "is not used" not in w["message"])
    label = "Now" if variable_of(series).units != "m" else "Sea now"
    label = label if now - time <= RECENT else "Last reading" if measured else "At issue"
    label += ", doubtful" * any(f"{series} " in each["message"] for each in doubts) + ", estimated" * (not measured)
    lines = [display.when(time), ", ".join(more.values())]
    return label, display.amount(float(curve.values[rows[-1]]), series), list(filter(None, lines))


def _outlook(series: str, estimate: TimeSeries, now: np.datetime64, display: Display) -> list[Figure]:
    """The peak and the end of the forecast. Times that have passed count only if all have."""
    assert estimate.quantiles is not None
    ahead = np.where(estimate.times >= now, estimate.values, np.nan)
    values = ahead if np.isfinite(ahead).any() else estimate.values
    rows = {"Forecast peak": int(np.nanargmax(values))} if variable_of(series).kind != "angle" else {}
    if len(values) - 1 not in rows.values():
        rows["At the end"] = len(values) - 1
    figures = []
    for label, row in rows.items():
        low, high = estimate.quantiles[row, [0, -1]].tolist()
        spread = f"90%: {display.reading(low, series)} to {display.amount(high, series)}"
        figures.append((label, display.amount(float(values[row]), series), [display.when(estimate.times[row]), spread]))
    return figures


def _reconstruction(series: str, whole: TimeSeries, rebuilt: np.ndarray, display: Display) -> Headline:
    gaps = sorted(runs(rebuilt).tolist(), key=lambda gap: gap[0] - gap[1])
    table = tables.of_gaps(series, whole.times, gaps, display)
    figures = [
        ("Observed", f"{(~rebuilt).sum():,}", [f"{1 - rebuilt.mean():.1%} of the record"]),
        ("Rebuilt", f"{rebuilt.sum():,}", [f"in {len(gaps):,} gap{'s' * (len(gaps) != 1)}"]),
    ]
    if gaps:
        figures.append(("Longest gap", table.rows[0][2], [f"from {day(display.local(whole.times[gaps[0][0]]))}"]))
    charts = reconstruction.charts(series, whole, rebuilt, display)
    return Headline(series, display.heading(series), charts, figures, [table] * bool(gaps))
