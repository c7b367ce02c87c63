"""Charts of a series through time: estimates with their intervals, beside what was observed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean import angles
from waveforge.ocean.series import variable_of
from waveforge.report import axis
from waveforge.report.chart import ESTIMATE, GREY, LIMIT, MID, OBSERVED, OTHERS, PALE, Chart, Pen, Plot, runs
from waveforge.report.wording import amount, clock, day, heading, quantity
from waveforge.verification import metrics
from waveforge.verification.diagnostics import HOUR
from waveforge.verification.scores import Pairs

MOST_POINTS = 400


@dataclass(frozen=True)
class TimeSeries:
    """Values at sorted times, and for an estimate its (time, level) quantiles."""

    times: np.ndarray
    values: np.ndarray
    quantiles: np.ndarray | None = None
    guidance: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Uncorrected, by name."""

    @classmethod
    def estimated(cls, forecast: xr.Dataset, row: int) -> "TimeSeries":
        """One series of a `forecast_dataset`."""
        arrays = {name: array.values for name, array in forecast.variables.items()}
        raw = dict(zip(arrays["source"].tolist(), arrays["guidance"][:, row])) if "guidance" in arrays else {}
        return cls(arrays["time"], arrays["value"][row].astype(float), arrays["quantiles"][row], raw)

    @classmethod
    def observed(cls, history: xr.Dataset | None, series: str) -> "TimeSeries":
        """One series of `readings` (series, time), or nothing if it is not there."""
        arrays = {} if history is None else history.variables
        names = arrays["series"].values.tolist() if "readings" in arrays else []
        if series not in names:
            return cls(np.array([], "datetime64[ns]"), np.array([]))
        return cls(arrays["time"].values, arrays["readings"].values[names.index(series)])

    def between(self, first: np.datetime64, last: np.datetime64) -> "TimeSeries":
        """That stretch, with NaN put wherever times are skipped, so that no line is drawn across a gap."""
        rows = np.flatnonzero((self.times >= first) & (self.times <= last))
        steps = np.diff(self.times[rows])
        gaps = np.flatnonzero(steps > steps.min()) + 1 if len(steps) else np.array([], int)
        return TimeSeries(
            np.insert(self.times[rows], gaps, self.times[rows[gaps]]),
            np.insert(self.values[rows].astype(float), gaps, np.nan),
            None if self.quantiles is None else np.insert(self.quantiles[rows], gaps, np.nan, axis=0),
        )


def fan(
    series: str, observed: TimeSeries, estimate: TimeSeries, name: str, limit: float | None = None, fine: bool = False
) -> Plot:
    """`name` is what the legend calls the estimate. A `fine` line leaves the readings under it in view."""
    assert estimate.quantiles is not None
    times = np.concatenate([observed.times, estimate.times])
    x, variable = axis.time(times.min(), times.max()), variable_of(series)
    pen = Pen(ESTIMATE.colour, 1.5) if fine else ESTIMATE
    if variable.kind == "angle":
        plot = Plot(x, axis.compass(quantity(series), np.concatenate([observed.values, estimate.values])))
        plot.dots(observed.times, plot.y.wrap(observed.values), OBSERVED, "Observed")
        copies = _turns(plot.y, estimate.values, estimate.quantiles)
    else:
        shown: tuple[Any, ...] = (
            observed.values,
            estimate.values,
            estimate.quantiles,
            np.nan if limit is None else limit,
        )
        shown += (*estimate.guidance.values(),)
        plot = Plot(x, axis.linear(quantity(series), *shown, zero=variable.low == 0))
        plot.line(observed.times, observed.values, OBSERVED, "Observed")
        copies = [(estimate.values, estimate.quantiles)]
    for (source, values), other in zip(estimate.guidance.items(), cycle(OTHERS)):
        draw, values = (plot.dots, plot.y.wrap(values)) if variable.kind == "angle" else (plot.line, values)
        draw(estimate.times, values, other, f"Raw {source}")
    for values, _ in copies:
        plot.line(estimate.times, values, pen, name)
    for low, high, colour, label in ((0, 4, PALE, "90% interval"), (1, 3, MID, "50% interval")):
        for _, quantiles in copies:
            plot.band(estimate.times, quantiles[:, low], quantiles[:, high], colour, label)
    if limit is not None:
        plot.level(limit, LIMIT, f"Limit, {amount(limit, series)}")
    return plot


def _turns(compass: axis.Axis, values: np.ndarray, quantiles: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """A direction and its quantiles without jumps, once for each whole turn at which some of it is on the axis.

    So what leaves by one edge comes back by the other, and nothing is drawn across the chart.
    """
    known = np.isfinite(values + quantiles.sum(axis=1))
    if not known.any():
        return []
    smooth = np.full(len(values), np.nan)
    smooth[known] = np.unwrap(values[known], period=360)
    # The allowance keeps two equal quantiles, a rounding error apart, from reading as a whole turn.
    clockwise = np.cumsum((np.diff(quantiles, prepend=quantiles[:, :1]) + 0.01) % 360 - 0.01, axis=1)
    spread = (smooth + angles.difference(quantiles[:, 2], values))[:, None] + clockwise - clockwise[:, 2:3]
    whole = np.column_stack([smooth, spread])
    turns = np.arange(np.ceil((compass.low - np.nanmax(whole)) / 360), (compass.high - np.nanmin(whole)) / 360 + 1e-9)
    return [(smooth + 360 * turn, spread + 360 * turn) for turn in turns]


def forecast_plot(
    series: str, readings: TimeSeries, estimate: TimeSeries, issued: np.datetime64, name: str, limit: float | None
) -> Plot:
    """One forecast, after the readings that led up to it and beside any that followed."""
    last = estimate.times[-1]
    recent = readings.between(issued - max(1.5 * (last - issued), 24 * HOUR), last)
    if not np.isfinite(recent.values).any():
        recent = TimeSeries(recent.times[:0], recent.values[:0])
    plot = fan(series, recent, estimate, name, limit)
    if last > issued > recent.times.min(initial=last):
        plot.moment(issued, "Issued")
    return plot


def typical(pairs: Pairs, readings: TimeSeries, limit: float | None) -> tuple[Plot, str]:
    """The forecast with the median error, or with one lead the stretch with the median error; and its caption."""
    squares = metrics.error(pairs.forecast, pairs.observed, pairs.angular) ** 2
    counts, totals = np.isfinite(squares).sum(axis=1), np.nansum(squares, axis=1)
    if len(pairs.leads) > 1:
        row = _median_error(totals, counts)
        origin = pairs.origins[row]
        raw = {name: pairs.methods[name][row] for name in pairs.guidance}
        estimate = TimeSeries(metrics.valid_times(origin, pairs.leads), pairs.forecast[row], pairs.quantiles[row], raw)
        if not len(readings.times):
            readings = TimeSeries(estimate.times, pairs.observed[row])
        plot = forecast_plot(pairs.series, readings, estimate, origin, "Forecast", limit)
        caption = f"A typical forecast, issued {clock(origin)} UTC: half of those tested were better, and half worse."
    else:
        stretch = np.arange(len(counts)) // (MOST_POINTS // 2)
        rows = stretch == _median_error(np.bincount(stretch, totals), np.bincount(stretch, counts))
        first, last = metrics.valid_times(pairs.origins[rows][[0, -1]], pairs.leads[0])
        observed, estimate = (curve.between(first, last) for curve in _at_lead(pairs, 0))
        plot = fan(pairs.series, observed, estimate, "Forecast" if pairs.leads[0] else "Estimate", limit, fine=True)
        caption = "A typical stretch of the test period: the one with the median error."
    return plot, caption


def _median_error(totals: np.ndarray, counts: np.ndarray) -> int:
    """Among those that are nearly complete, the position of the median mean square."""
    whole = np.flatnonzero(counts >= 0.8 * counts.max())
    return int(whole[np.argsort(totals[whole] / counts[whole], kind="stable")[len(whole) // 2]])


def _at_lead(pairs: Pairs, lead: int) -> tuple[TimeSeries, TimeSeries]:
    times = metrics.valid_times(pairs.origins, pairs.leads[lead])
    return TimeSeries(times, pairs.observed[:, lead]), TimeSeries(
        times, pairs.forecast[:, lead], pairs.quantiles[:, lead]
    )


def storm(series: str, found: Mapping[str, Any]) -> Chart:
    """A peak, beside what was forecast about a day before."""
    peak, height = found["peak"][()], amount(float(found["height"]), series)
    observed, estimate = (TimeSeries(*found[key]) for key in ("observed", "forecast"))
    name = f"Forecast {found['lead']:g} h before" if found["lead"] else "Estimate"
    near = (each.between(peak - 48 * HOUR, peak + 48 * HOUR) for each in (observed, estimate))
    plot = fan(series, next(near), next(near), name, fine=True)
    said = amount(float(guess[0]), series) if len(guess := estimate.values[estimate.times == peak]) else "none was made"
    caption = f"The peak came at {clock(peak).partition(', ')[2]} UTC. {name}: {said}."
    return plot.chart("half", f"{height} on {day(peak)}", f"Four days around a peak of {height}.", caption)


def record(series: str, whole: TimeSeries, rebuilt: np.ndarray) -> list[Chart]:
    """A reconstruction: the whole record, and a close view of the longest stretch that was rebuilt."""
    alt = f"{heading(series)}: readings, and the {rebuilt.sum():,} values that were rebuilt."
    charts = [overview(series, whole, rebuilt).chart("wide", "", alt)] if len(rebuilt) > MOST_POINTS else []
    if charts and not rebuilt.any():
        return charts
    start, end, title = 0, len(rebuilt), ""
    if charts:
        start, end = max(runs(rebuilt).tolist(), key=lambda run: run[1] - run[0])
        title = "The longest gap, close up" if end - start < MOST_POINTS - 48 else "The start of the longest gap"
        start, end = max(0, start - 48), min(end + 48, start + MOST_POINTS)
    return [*charts, close_up(series, whole, rebuilt, slice(start, end)).chart("wide", title, alt)]


def close_up(series: str, whole: TimeSeries, rebuilt: np.ndarray, rows: slice) -> Plot:
    """Part of a reconstruction, with an interval around each rebuilt value."""
    assert whole.quantiles is not None
    times, values, made = whole.times[rows], whole.values[rows], rebuilt[rows]
    quantiles = np.where(made[:, None], whole.quantiles[rows], np.nan)
    estimate = TimeSeries(times, np.where(made, values, np.nan), quantiles)
    return fan(series, TimeSeries(times, np.where(made, np.nan, values)), estimate, "Rebuilt")


def overview(series: str, whole: TimeSeries, rebuilt: np.ndarray) -> Plot:
    """Too many values for a line, so each column of the picture shows the values that fall in it."""
    variable = variable_of(series)
    angular = variable.kind == "angle"
    columns, rows = (150, 45) if angular else (300, 120)
    y = (
        axis.compass(quantity(series), whole.values)
        if angular
        else axis.linear(quantity(series), whole.values, zero=variable.low == 0)
    )
    plot = Plot(axis.time(whole.times[0], whole.times[-1]), y)
    column = np.minimum(plot.x.share(whole.times) * columns, columns - 1).astype(int)
    height = y.share(y.wrap(whole.values) if angular else whole.values)
    for chosen, colour, label in ((~rebuilt, GREY, "Observed"), (rebuilt, ESTIMATE.colour, "Rebuilt")):
        chosen = chosen & np.isfinite(height)
        filled = np.zeros((columns, rows), bool)
        filled[column[chosen], np.minimum(height[chosen] * rows, rows - 1).astype(int)] = True
        if not angular:  # from the column's lowest value to its highest
            filled = np.maximum.accumulate(filled, axis=1) & np.maximum.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
        plot.cells(filled, colour, label)
    return plot


def window_chances(times: np.ndarray, chance: np.ndarray) -> Chart:
    """The chance of a weather window by start time."""
    times, chance = times[np.isfinite(chance)], 100 * chance[np.isfinite(chance)]
    plot = Plot(axis.time(times[0], times[-1]), axis.percent("Chance that a window starts then"))
    plot.band(times, 0, chance, PALE)
    plot.line(times, chance, ESTIMATE)
    plot.level(50)
    return plot.chart("half", "", f"The chance of a weather window by start time, at most {chance.max():.0f}%.")
