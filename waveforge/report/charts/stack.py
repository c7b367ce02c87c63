"""One site's forecast as a stack of charts on one time axis: height, then period and the rest, then direction."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.report.charts import axis, fans
from waveforge.report.charts.chart import ESTIMATE, GUIDANCE, OBSERVED, Arrow, Chart, Plot, Shape
from waveforge.report.charts.fans import Limits, TimeSeries
from waveforge.report.text.display import Display
from waveforge.report.text.wording import compass_point

MOST_ARROWS = 20
"""A phone shows every third."""
NOT_FORECAST = ": measured, not forecast"


def stack(
    estimates: Mapping[str, TimeSeries],
    readings: Mapping[str, TimeSeries],
    issued: np.datetime64,
    name: str,
    display: Display,
    limits: Mapping[str, Limits],
) -> list[Chart]:
    """A chart for each series of `readings`, in order. The first is the largest, and one with no estimate says so."""
    first, last = next(iter(estimates.values())).times[[0, -1]]
    recent = {series: fans.leading_up(each, issued, last) for series, each in readings.items()}
    start = min([first, *(each.times[0] for each in recent.values() if len(each.times))])
    x, charts = axis.time(start, last, display), list[Chart]()
    for series, observed in recent.items():
        estimate, alt = estimates.get(series), display.heading(series)
        if not (estimate or len(observed.times)):
            continue
        if charts and variable_of(series).kind == "angle":
            charts += _arrow_rows(series, observed, estimate, x, issued, display)
            continue
        if estimate:
            plot = fans.fan(series, observed, estimate, name, display, limits.get(series, ()), x=x, short=bool(charts))
        else:
            plot = Plot(x, fans.vertical(series, display, observed.values, count=3))
            plot.line(observed.times, observed.values, OBSERVED, "Observed")
        if start < issued < last:
            plot.moment(issued, "" if charts else "Issued")
        shape: Shape = "wide" if not charts else "short" if estimate else "strip"
        charts.append(plot.chart(shape, "", f"{alt}, with 50% and 90% intervals." if estimate else f"{alt}."))
        charts[-1].y_label += "" if estimate else NOT_FORECAST
    keys = {key.label: key for chart in charts for key in chart.legend}
    for chart in charts[:-1]:
        chart.x_label, chart.legend, chart.x_ticks = "", [], chart.x_ticks if chart is charts[0] else []
    charts[-1].legend = list(keys.values())
    return charts


def _arrow_rows(
    series: str,
    observed: TimeSeries,
    estimate: TimeSeries | None,
    x: axis.Axis,
    issued: np.datetime64,
    display: Display,
) -> list[Chart]:
    """Arrows that point the way the waves or the wind travel: a row for the series, and one for each raw guidance."""
    label = f"{variable_of(series).long_name.capitalize()} (from)"
    own = [(observed.times, observed.values, OBSERVED)]
    rows = {label + ("" if estimate else NOT_FORECAST): own}
    if estimate:
        own.append((estimate.times, estimate.values, ESTIMATE))
        for (source, values), pen in zip(estimate.guidance.items(), cycle(GUIDANCE)):
            rows |= {f"{label}: raw {source}": [(estimate.times, values, pen)]} if np.isfinite(values).any() else {}
    # The arrows stand on slots, evenly spaced from the issue time.
    slots = np.unique(axis.as_numbers(np.concatenate([times for times, _, _ in own])))
    step, origin = np.diff(slots).min(initial=x.high - x.low), float(axis.as_numbers(issued))
    spacing = step * np.ceil((x.high - x.low) / step / MOST_ARROWS)
    places = origin + spacing * np.arange(np.ceil((x.low - origin) / spacing), (x.high - origin) / spacing + 1e-9)
    charts = []
    for title, parts in rows.items():
        known = {
            time: (value, pen.colour)
            for times, values, pen in parts
            for time, value in zip(axis.as_numbers(times).tolist(), values.tolist())
            if value == value
        }
        plot = Plot(x, axis.Axis(0, 1, {}, title))
        if x.low < origin < x.high and not estimate:
            plot.moment(issued)
        chart = plot.chart("arrows", "", f"{display.heading(series)}, as arrows that point the way it travels.")
        chart.arrows = [
            Arrow(at=round(100 * at, 2), coming_from=round(value), point=compass_point(value), colour=colour)
            for time, at in zip(places.tolist(), x.share(places).tolist())
            if time in known
            for value, colour in [known[time]]
        ]
        charts.append(chart)
    return charts
