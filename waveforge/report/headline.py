"""The answer that a report opens with: for each series a few figures, its charts and its table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.series import variable_of
from waveforge.report import fans
from waveforge.report.chart import Chart, runs
from waveforge.report.fans import HOUR, TimeSeries
from waveforge.report.wording import amount, clock, heading, number, reading, with_unit
from waveforge.verification.scores import Pairs

MOST_ROWS = 12
LEAD_STEPS = (1, 2, 3, 6, 12, 24, 48, 168)


@dataclass(frozen=True)
class Headline:
    series: str
    charts: list[Chart] = field(default_factory=list)
    figures: list[tuple[str, str, str]] = field(default_factory=list)
    """What each is, its value, and a few words more."""
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def of_backtest(pairs: Pairs, record: Mapping[str, Any], history: xr.Dataset) -> Headline:
    """A typical forecast of the test period, and its scores."""
    if not np.isfinite(pairs.observed + pairs.forecast).any():
        return Headline(pairs.series)
    plot, caption = fans.typical(pairs, TimeSeries.observed(history, pairs.series), _limit(record, pairs.series))
    alt = f"{heading(pairs.series)}: estimates and their intervals against readings."
    chart = plot.chart("wide", "", alt, caption)
    scores = record.get("verification", {}).get("series", {}).get(pairs.series)
    if not scores:
        return Headline(pairs.series, [chart])
    figures = [
        ("RMSE", with_unit(number(scores.get("rmse")), pairs.series), f"{scores['n']:,} pairs"),
        ("Skill", number(scores.get("skill"), "+.1%"), f"against {pairs.baseline}"),
        ("90% interval held", number(scores.get("coverage_90"), ".1%"), "of the readings"),
    ]
    figures[2:2] = [
        ("Skill", number(raw["skill"], "+.1%"), f"against raw {name}")
        for name, raw in scores.get("guidance", {}).items()
    ]
    return Headline(pairs.series, [chart], figures)


def of_run(forecast: xr.Dataset, row: int, record: Mapping[str, Any], history: xr.Dataset) -> Headline:
    """One series of a run."""
    series = str(forecast.series.values[row])
    estimate = TimeSeries.estimated(forecast, row)
    if "reconstructed" in forecast:
        return _reconstruction(series, estimate, forecast.reconstructed.values[row])
    if not np.isfinite(estimate.values).any():
        return Headline(series)
    issued, leads = forecast.issued.values[()], forecast.lead.values
    readings = TimeSeries.observed(history, series)
    name = "Forecast" if leads[0] else "Estimate"
    plot = fans.forecast_plot(series, readings, estimate, issued, name, _limit(record, series))
    figures = _figures(series, readings.between(issued - 48 * HOUR, issued), estimate, leads)
    alt = f"{heading(series)}, with 50% and 90% intervals. " + " ".join(f"{a}: {b}, {c}." for a, b, c in figures)
    spreads = forecast.quantiles.values[row].tolist()
    rows = [
        [clock(estimate.times[lead], year=False), f"{leads[lead]:g} h", reading(float(estimate.values[lead]), series)]
        + [" to ".join(reading(spreads[lead][end], series) for end in ends) for ends in ((0, 4), (1, 3))]
        for lead in _few(leads)
    ]
    columns = ["Time (UTC)", "Lead", f"{name} ({variable_of(series).symbol})", "90% interval", "50% interval"]
    return Headline(series, [plot.chart("wide", "", alt)], figures, columns, rows)


def _figures(series: str, recent: TimeSeries, estimate: TimeSeries, leads: np.ndarray) -> list[tuple[str, str, str]]:
    def figure(name: str, curve: TimeSeries, position: Any) -> tuple[str, str, str]:
        return name, amount(float(curve.values[position]), series), f"{clock(curve.times[position], year=False)} UTC"

    figures = [figure("Last reading", recent, row) for row in np.flatnonzero(np.isfinite(recent.values))[-1:]]
    if leads[0] == 0:
        figures = [figure("At issue", estimate, 0)]
    if len(leads) > 1 and variable_of(series).kind != "angle":
        figures.append(figure("Highest forecast", estimate, np.nanargmax(estimate.values)))
    if leads[-1]:
        figures.append(figure(f"{leads[-1]:g} h after issue", estimate, -1))
    return figures


def _few(leads: np.ndarray) -> list[int]:
    """The positions of the first lead, the last, and round ones between."""
    choices = (np.flatnonzero(leads % step == 0) for step in LEAD_STEPS)
    chosen = next((rows.tolist() for rows in choices if len(rows) <= MOST_ROWS), [])
    return list(range(len(leads))) if len(leads) <= MOST_ROWS else sorted({0, *chosen, len(leads) - 1})


def _reconstruction(series: str, whole: TimeSeries, rebuilt: np.ndarray) -> Headline:
    gaps = sorted(runs(rebuilt).tolist(), key=lambda gap: gap[0] - gap[1])
    step = (whole.times[1] - whole.times[0]) / HOUR if len(rebuilt) > 1 else 1
    figures = [
        ("Observed", f"{(~rebuilt).sum():,}", f"{1 - rebuilt.mean():.1%} of the record"),
        ("Rebuilt", f"{rebuilt.sum():,}", f"in {len(gaps):,} gap{'s' * (len(gaps) != 1)}"),
    ]
    rows = [
        [clock(whole.times[start]), clock(whole.times[end - 1]), f"{(end - start) * step:,g} h"]
        for start, end in gaps[: MOST_ROWS // 2]
    ]
    if rows:
        figures.append(("Longest gap", rows[0][2], f"from {rows[0][0].partition(',')[0]}"))
    return Headline(series, fans.record(series, whole, rebuilt), figures, ["From (UTC)", "To (UTC)", "Length"], rows)


def _limit(record: Mapping[str, Any], series: str) -> float | None:
    """The weather window's limit on a series, with alpha applied."""
    window = record.get("recipe", {}).get("window", {})
    names = series, variable_of(series).name
    limits = [limit for name, limit in window.get("limits", {}).items() if name.lower() in names]
    return min(limits) * window.get("alpha", 1) if limits else None
