"""Charts of a series through time: estimates with their intervals, beside what was observed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean import angles
from waveforge.ocean.series import variable_of
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, GUIDANCE, MID, OBSERVED, PALE, Chart, Pen, Plot
from waveforge.report.text.display import SI, Display
from waveforge.report.text.wording import day
from waveforge.verification import metrics
from waveforge.verification.diagnostics import HOUR
from waveforge.verification.scores import Pairs, usual_quantiles

MOST_POINTS = 400

Limits = Sequence[tuple[float, Pen, str]]
"""Level lines: each has a value, a pen and a label."""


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
        return cls(arrays["time"], arrays["value"][row].astype(float), usual_quantiles(forecast)[row], raw)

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
        if not len(gaps):
            quantiles = None if self.quantiles is None else self.quantiles[rows]
            return TimeSeries(self.times[rows], self.values[rows].astype(float), quantiles)
        return TimeSeries(
            np.insert(self.times[rows], gaps, self.times[rows[gaps]]),
            np.insert(self.values[rows].astype(float), gaps, np.nan),
            None if self.quantiles is None else np.insert(self.quantiles[rows], gaps, np.nan, axis=0),
        )


def vertical(series: str, display: Display, *values: Any, count: int = 6, zero: bool = True) -> axis.Axis:
    """The axis of a series' own quantity. One that cannot be negative starts at 0, unless `zero` is False."""
    variable, label = variable_of(series), display.quantity(series)
    if variable.kind == "angle":
        return axis.compass(label, np.concatenate(values))
    return axis.linear(label, *values, zero=zero and variable.low == 0, count=count, scale=display.scale(series))


def fan(
    series: str,
    observed: TimeSeries,
    estimate: TimeSeries,
    name: str,
    display: Display = SI,
    limits: Limits = (),
    *,
    x: axis.Axis | None = None,
    fine: bool = False,
    short: bool = False,
) -> Plot:
    """`name` is what the legend calls the estimate. A `fine` line leaves the readings under it in view.

    A `short` chart has fewer ticks, and need not reach 0.
    """
    assert estimate.quantiles is not None
    times, variable = np.concatenate([observed.times, estimate.times]), variable_of(series)
    x, pen = x or axis.time(times.min(), times.max(), display), Pen(ESTIMATE.colour, 1.5) if fine else ESTIMATE
    if variable.kind == "angle":
        plot = Plot(x, vertical(series, display, observed.values, estimate.values))
        plot.dots(observed.times, plot.y.wrap(observed.values), OBSERVED, "Observed")
        copies = _turns(plot.y, estimate.values, estimate.quantiles)
    else:
        shown = [observed.values, estimate.values, estimate.quantiles, *estimate.guidance.values()]
        shown.append(np.array([limit for limit, _, _ in limits]))
        plot = Plot(x, vertical(series, display, *shown, count=4 if short else 6, zero=not short))
        plot.line(observed.times, observed.values, OBSERVED, "Observed")
        copies = [(estimate.values, estimate.quantiles)]
    for (source, values), other in zip(estimate.guidance.items(), cycle(GUIDANCE)):
        draw, values = (plot.dots, plot.y.wrap(values)) if variable.kind == "angle" else (plot.line, values)
        draw(estimate.times, values, other, f"Raw {source}")
    for values, _ in copies:
        plot.line(estimate.times, values, pen, name)
    for low, high, colour, label in ((0, 4, PALE, "90% interval"), (1, 3, MID, "50% interval")):
        for _, quantiles in copies:
            plot.band(estimate.times, quantiles[:, low], quantiles[:, high], colour, label)
    for limit in limits:
        plot.level(*limit)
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


def leading_up(readings: TimeSeries, issued: np.datetime64, last: np.datetime64) -> TimeSeries:
    """The readings that are shown with a forecast: those before it, and any that followed."""
    recent = readings.between(issued - max((last - issued) / 2, 24 * HOUR), last)
    return recent if np.isfinite(recent.values).any() else TimeSeries(recent.times[:0], recent.values[:0])


def forecast_plot(
    series: str,
    readings: TimeSeries,
    estimate: TimeSeries,
    issued: np.datetime64,
    name: str,
    display: Display = SI,
    limits: Limits = (),
) -> Plot:
    """One forecast, after the readings that led up to it and beside any that followed."""
    recent = leading_up(readings, issued, estimate.times[-1])
    plot = fan(series, recent, estimate, name, display, limits)
    if estimate.times[-1] > issued and (recent.times < issued).any():
        plot.moment(issued, "Issued")
    return plot


def typical(pairs: Pairs, readings: TimeSeries, display: Display = SI, limits: Limits = ()) -> tuple[Plot, str]:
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
        plot = forecast_plot(pairs.series, readings, estimate, origin, "Forecast", display, limits)
        issued = display.clock(origin)
        caption = f"A typical forecast, issued {issued}: half of those tested were better, and half worse."
    else:
        stretch = np.arange(len(counts)) // (MOST_POINTS // 2)
        rows = stretch == _median_error(np.bincount(stretch, totals), np.bincount(stretch, counts))
        first, last = metrics.valid_times(pairs.origins[rows][[0, -1]], pairs.leads[0])
        observed, estimate = (curve.between(first, last) for curve in _at_lead(pairs, 0))
        name = "Forecast" if pairs.leads[0] else "Estimate"
        plot = fan(pairs.series, observed, estimate, name, display, limits, fine=True)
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


def storm(series: str, found: Mapping[str, Any], display: Display) -> Chart:
    """A peak, beside what was forecast about a day before."""
    peak, height = found["peak"][()], display.amount(float(found["height"]), series)
    observed, estimate = (TimeSeries(*found[key]) for key in ("observed", "forecast"))
    name = f"Forecast {found['lead']:g} h before" if found["lead"] else "Estimate"
    near = (each.between(peak - 48 * HOUR, peak + 48 * HOUR) for each in (observed, estimate))
    plot = fan(series, next(near), next(near), name, display, fine=True)
    guess, local = estimate.values[estimate.times == peak], display.local(peak)
    said = display.amount(float(guess[0]), series) if len(guess) else "none was made"
    caption = f"The peak came at {local:%H:%M} {display.zone_at(peak)}. {name}: {said}."
    return plot.chart("half", f"{height} on {day(local)}", f"Four days around a peak of {height}.", caption)
