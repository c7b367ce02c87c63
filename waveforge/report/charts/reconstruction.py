"""Charts of a reconstruction: the whole record, and part of it close up."""

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, GREY, Chart, Plot, runs
from waveforge.report.charts.fans import MOST_POINTS, TimeSeries, fan, vertical
from waveforge.report.text.display import SI, Display


def charts(series: str, whole: TimeSeries, rebuilt: np.ndarray, display: Display) -> list[Chart]:
    """A reconstruction: the whole record, and a close view of the longest stretch that was rebuilt."""
    alt = f"{display.heading(series)}: readings, and the {rebuilt.sum():,} values that were rebuilt."
    found = [_overview(series, whole, rebuilt, display).chart("wide", "", alt)] if len(rebuilt) > MOST_POINTS else []
    if found and not rebuilt.any():
        return found
    start, end, title = 0, len(rebuilt), ""
    if found:
        start, end = max(runs(rebuilt).tolist(), key=lambda run: run[1] - run[0])
        title = "The longest gap, close up" if end - start < MOST_POINTS - 48 else "The start of the longest gap"
        start, end = max(0, start - 48), min(end + 48, start + MOST_POINTS)
    return [*found, close_up(series, whole, rebuilt, slice(start, end), display).chart("wide", title, alt)]


def close_up(series: str, whole: TimeSeries, rebuilt: np.ndarray, rows: slice, display: Display = SI) -> Plot:
    """Part of a reconstruction, with an interval around each rebuilt value."""
    assert whole.quantiles is not None
    times, values, made = whole.times[rows], whole.values[rows], rebuilt[rows]
    quantiles = np.where(made[:, None], whole.quantiles[rows], np.nan)
    estimate = TimeSeries(times, np.where(made, values, np.nan), quantiles)
    return fan(
        series,
        TimeSeries(times, np.where(made, np.nan, values)),
        estimate,
        "Rebuilt",
        display,
        fine=len(times) > MOST_POINTS,
    )


def _overview(series: str, whole: TimeSeries, rebuilt: np.ndarray, display: Display) -> Plot:
    """Too many values for a line, so each column of the picture shows the values that fall in it."""
    angular = variable_of(series).kind == "angle"
    columns, rows = (150, 45) if angular else (300, 120)
    y = vertical(series, display, whole.values)
    plot = Plot(axis.time(whole.times[0], whole.times[-1], display), y)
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
