"""Return values, and the plots that show how far to trust their tail."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from waveforge.decisions.extremes import SEPARATION, Tail
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, GREY, LIMIT, OBSERVED, PALE, Chart, Pen, Plot
from waveforge.report.climate import panel
from waveforge.report.climate.panel import Figures, Panel, Tables
from waveforge.report.text.display import Display

TAILS = {"exponential": "an exponential", "pareto": "a generalised Pareto"}
DRAWN_MEMBERS = 10


def return_values(tables: Tables, tail: Tail, display: Display) -> Iterator[Panel]:
    """For each series that has them."""
    curves, storms, thresholds = (panel.of_series(tables, name) for name in ("return_curve", "storms", "thresholds"))
    for series, rows in panel.of_series(tables, "return_values").items():
        write, [used] = display.reader(series), thresholds[series].query("used").to_dict("records")
        several = storms[series].member.nunique() > 1
        text = (
            f"{'Each member has' if several else 'The record has'} {used['storms']:,.0f} storms over "
            f"{'about ' * several}{display.amount(used['threshold'], series)}, at least {SEPARATION.astype(int)} "
            f"hours apart, and {TAILS[tail]} distribution is fitted to their peaks. The interval covers the chance of "
            f"which storms came{' and the spread of the members' * several}, but not the choice of distribution."
        )
        cells = [
            [f"{row['years']:,g}", write(row["value"]), f"{write(row['low'])} to {write(row['high'])}"]
            for row in rows.to_dict("records")
        ]
        columns = ["Return period (years)", f"Return value ({display.symbol(series)})", "90% interval"]
        charts = [
            _curve(series, curves[series], storms[series], display),
            _thresholds(series, thresholds[series], display),
            _storms(series, storms[series], display),
        ]
        yield Panel(display.heading(series), [text], charts, [Figures("", columns, cells)])


def _curve(series: str, curve: pd.DataFrame, storms: pd.DataFrame, display: Display) -> Chart:
    storms = storms[(storms.member < DRAWN_MEMBERS) & (storms.years >= curve.years.min())]
    x = panel.logarithmic("Return period (years)", curve.years.min(), max(curve.years.max(), storms.years.max()))
    y = axis.linear(display.quantity(series), curve.low, curve.high, storms.peak, scale=display.scale(series))
    plot, members = Plot(x, y), storms.member.nunique()
    plot.band(np.log10(curve.years), curve.low, curve.high, PALE, "90% interval")
    pen, label = (Pen("#66757f", 1.2), f"Storms of {members} members") if members > 1 else (OBSERVED, "Storms")
    plot.dots(np.log10(storms.years), storms.peak, pen, label)
    plot.line(np.log10(curve.years), curve["value"], ESTIMATE, "Return value")
    alt = f"{display.heading(series)}: return values, and the peaks of storms."
    return plot.chart("half", "Return values", alt, "Where the distribution fits, the storms follow the line.")


def _thresholds(series: str, tried: pd.DataFrame, display: Display) -> Chart:
    scaled, symbol = partial(axis.linear, scale=display.scale(series)), display.symbol(series)
    y = scaled(f"{tried.years.iloc[0]:,g}-year value ({symbol})", tried.low, tried.high, zero=True)
    plot = Plot(scaled(f"Threshold ({symbol})", tried.threshold), y)
    plot.band(tried.threshold, tried.low, tried.high, PALE, "90% interval")
    plot.line(tried.threshold, tried["value"], ESTIMATE, "Return value")
    plot.dots(tried.threshold[tried.used], tried["value"][tried.used], Pen(LIMIT.colour, 4), "Threshold used")
    caption = "A level line means that the choice of threshold matters little."
    return plot.chart("half", "Other thresholds", "The longest return value at each threshold.", caption)


def _storms(series: str, storms: pd.DataFrame, display: Display) -> Chart:
    first, several = storms[storms.member == 0], storms.member.nunique() > 1
    times, threshold = np.array(first.time.str.rstrip("Z"), "M8[s]"), first.threshold.iloc[0]
    y = axis.linear(display.quantity(series), first.peak, [threshold], scale=display.scale(series))
    margin = (times[-1] - times[0]) // 50
    plot = Plot(replace(axis.time(times[0] - margin, times[-1] + margin, display), label=""), y)
    plot.level(threshold, Pen(GREY, 1.5, "dashed"), "Threshold")
    plot.dots(times, first.peak, OBSERVED, "Peak of a storm")
    caption = "The fit assumes that storms neither grow nor weaken over the years."
    return plot.chart(
        "wide", "The storms" + " of one member" * several, "Each storm's peak through the record.", caption
    )
