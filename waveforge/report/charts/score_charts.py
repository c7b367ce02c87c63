"""Charts of how a held-out period went: error by lead, scatter, calibration and the reliability of windows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, GUIDE, LEAK, MID, OTHERS, PALE, Chart, Plot
from waveforge.report.text.display import SI, Display
from waveforge.verification.metrics import QUANTILES

SHADES = (PALE, MID, "#3f93c7", "#084c78")


def error_by_lead(
    series: str,
    leads: np.ndarray,
    rmse: Mapping[str, Sequence[float | None]],
    leaky: Collection[str],
    display: Display = SI,
) -> Plot:
    """`rmse` has a value for each lead by method, the recipe's own first. Those in `leaky` used the future."""
    curves = {name: np.array(values, float) for name, values in rmse.items()}
    y = axis.linear(f"RMSE ({display.symbol(series)})", *curves.values(), zero=True, scale=display.scale(series))
    plot = Plot(axis.lead(leads), y)
    others = cycle(OTHERS)
    for position, (name, curve) in enumerate(curves.items()):
        plot.line(leads, curve, ESTIMATE if position == 0 else LEAK if name in leaky else next(others), name)
    return plot


def scatter(series: str, found: Mapping[str, Any], display: Display) -> Chart:
    """Pairs are counted in cells, so that the picture is as light for a million as for a hundred."""
    variable, counts, ends = variable_of(series), found["counts"], np.array([found["low"], found["high"]])
    name, label = "Forecast" if found["leads"].any() else "Estimate", f"Observed ({display.symbol(series)})"
    if variable.kind == "angle":
        x = axis.compass(label, ends[:1] + 180)
    else:
        x = axis.linear(label, ends, pad=0, scale=display.scale(series))
    base = next((base for base in (2, 3, 5, 10) if base ** len(SHADES) >= counts.max()), 20)
    plot = Plot(x, replace(x, label=f"{name} ({display.symbol(series)})"))
    for power, colour in enumerate(SHADES):
        plot.cells(counts >= base**power, colour, f"{base**power:,}+" + ("" if power else " pairs"))
    plot.line([x.low, x.high], [x.low, x.high], GUIDE)
    pooled = ", all leads together" if len(found["leads"]) > 1 else ""
    caption = f"{counts.sum():,} pairs{pooled}. On the dashed line the two agree."
    return plot.chart("square", f"{name} against observed", f"Density of {name.lower()}s against readings.", caption)


def quantile_plot(series: str, climate: Mapping[str, Any], display: Display) -> Chart:
    """The quantiles of a reconstruction's estimate and of its median member, against those of the readings."""
    observed, *rebuilt = (np.array(climate[name], float) for name in ("observed", "forecast", "members"))
    x = axis.linear(f"Observed ({display.symbol(series)})", observed, *rebuilt, scale=display.scale(series))
    plot = Plot(x, replace(x, label=f"Rebuilt ({display.symbol(series)})"))
    plot.line([x.low, x.high], [x.low, x.high], GUIDE)
    for points, pen, label in zip(rebuilt, (OTHERS[0], ESTIMATE), ("Estimate", "Members")):
        plot.line(observed, points, pen, label)
        plot.dots(observed, points, pen)
    low, high = 100 * np.array(climate["levels"])[np.isfinite(observed)][[0, -1]]
    caption = f"The {low:g}% to {high:g}% points. On the dashed grey line a record has the sea's own distribution."
    return plot.chart("square", "Quantile plot", "Quantiles of the rebuilt values against the readings'.", caption)


def calibration(series: str, leads: np.ndarray, shares: np.ndarray) -> Chart:
    """Coverage by lead; or, with one lead, the share of readings below each quantile."""
    if len(leads) == 1:
        side = "anticlockwise of" if variable_of(series).kind == "angle" else "below"
        plot = Plot(axis.percent("Quantile"), axis.percent(f"Readings {side} it"))
        _against_diagonal(plot, QUANTILES, shares)
        alt = f"The share of readings {side} each quantile."
        return plot.chart("square", "Calibration", alt, "On the dashed line the quantiles mean what they say.")
    plot = Plot(axis.lead(leads), axis.percent("Readings inside the interval"))
    for level, pen, covered in zip((90, 50), (ESTIMATE, OTHERS[0]), shares):
        plot.level(level)
        plot.line(leads, 100 * covered, pen, f"{level}% interval")
    alt = "The share of readings inside the 50% and 90% intervals, by lead."
    return plot.chart("square", "Calibration", alt, "Under its grey line, an interval is too narrow.")


def rank_histogram(shares: np.ndarray) -> Chart:
    """How often the reading fell in each tenth of the members."""
    y = axis.linear("Readings (%)", 100 * shares, [200 / len(shares)], zero=True)
    plot, edges = Plot(axis.percent("Members below the reading"), y), np.linspace(0, 100, len(shares) + 1)
    plot.band(edges.repeat(2)[1:-1], 0, 100 * shares.repeat(2), MID)
    plot.line([0, 100], [100 / len(shares)] * 2, GUIDE)
    caption = "On the dashed line the sea is like one more member. High ends mean that the members are too close."
    return plot.chart("square", "Rank histogram", "The share of readings in each tenth of the members.", caption)


def reliability(bins: list[Mapping[str, Any]]) -> Chart:
    """How often a start was workable, against the chance given for it."""
    plot = Plot(axis.percent("Chance given"), axis.percent("Starts that were workable"))
    _against_diagonal(plot, *(np.array([each[key] for each in bins], float) for key in ("forecast", "observed")))
    counts = [each["n"] for each in bins]
    caption = f"On the dashed line a chance means what it says. Each dot holds {min(counts):,} or more start times."
    return plot.chart(
        "square", "Reliability", "How often a start was workable, against the chance given for it.", caption
    )


def _against_diagonal(plot: Plot, stated: np.ndarray, found: np.ndarray) -> None:
    plot.line([0, 100], [0, 100], GUIDE)
    plot.line(100 * stated, 100 * found, ESTIMATE)
    plot.dots(100 * stated, 100 * found, ESTIMATE)
