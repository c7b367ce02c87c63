"""Charts of how a held-out period went: error by lead, scatter, calibration and the reliability of windows."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from waveforge.report import axis
from waveforge.report.chart import ESTIMATE, GUIDE, LEAK, MID, OTHERS, PALE, Chart, Plot
from waveforge.results.datasets import LOOK_AHEAD, QUANTILES
from waveforge.verification import metrics
from waveforge.verification.scores import Pairs

BINS = 50
SHADES = (PALE, MID, "#3f93c7", "#084c78")


def error_by_lead(pairs: Pairs, rmse: Mapping[str, list[float | None]]) -> Chart:
    """`rmse` has a value for each lead by method, the recipe's own first."""
    curves = {name: np.array(values, float) for name, values in rmse.items()}
    plot = Plot(axis.lead(pairs.leads), axis.linear(f"RMSE ({pairs.variable.symbol})", *curves.values(), zero=True))
    others = cycle(OTHERS)
    for position, (name, curve) in enumerate(curves.items()):
        pen = ESTIMATE if position == 0 else LEAK if name.endswith(LOOK_AHEAD) else next(others)
        plot.line(pairs.leads, curve, pen, name)
    return plot.chart("square", "Error by lead", f"RMSE by lead of {', '.join(curves)}.", "Lower is better.")


def scatter(pairs: Pairs) -> Chart:
    """Pairs are counted in cells, so that the picture is as light for a million as for a hundred."""
    seen = np.isfinite(pairs.observed + pairs.forecast)
    observed, forecast, variable = pairs.observed[seen], pairs.forecast[seen], pairs.variable
    name = "Forecast" if pairs.leads.any() else "Estimate"
    ends = [observed.min(), observed.max(), forecast.min(), forecast.max()]
    x, y = (
        axis.compass(label, observed) if pairs.angular else axis.linear(label, ends, zero=variable.low == 0)
        for label in (f"Observed ({variable.symbol})", f"{name} ({variable.symbol})")
    )
    if pairs.angular:
        observed, forecast = x.wrap(observed), y.wrap(forecast)
    column, row = (np.clip(x.share(values) * BINS, 0, BINS - 1).astype(int) for values in (observed, forecast))
    counts = np.bincount(column * BINS + row, minlength=BINS**2).reshape(BINS, BINS)
    base = next((base for base in (2, 3, 5, 10) if base ** len(SHADES) >= counts.max()), 20)
    plot = Plot(x, y)
    for power, colour in enumerate(SHADES):
        plot.cells(counts >= base**power, colour, f"{base**power:,}+" + ("" if power else " pairs"))
    plot.line([x.low, x.high], [x.low, x.high], GUIDE)
    pooled = ", all leads together" if len(pairs.leads) > 1 else ""
    caption = f"{len(observed):,} pairs{pooled}. On the dashed line the two agree."
    return plot.chart("square", f"{name} against observed", f"Density of {name.lower()}s against readings.", caption)


def calibration(pairs: Pairs) -> Chart:
    if len(pairs.leads) == 1:
        return _quantile_calibration(pairs)
    scores = [pairs.interval_scores(np.s_[:, lead]) for lead in range(len(pairs.leads))]
    plot = Plot(axis.lead(pairs.leads), axis.percent("Readings inside the interval"))
    for level, pen in ((90, ESTIMATE), (50, OTHERS[0])):
        plot.level(level)
        covered = [100 * each.get(f"coverage_{level}", np.nan) for each in scores]
        plot.line(pairs.leads, covered, pen, f"{level}% interval")
    alt = "The share of readings inside the 50% and 90% intervals, by lead."
    return plot.chart("square", "Calibration", alt, "Under its grey line, an interval is too narrow.")


def _quantile_calibration(pairs: Pairs) -> Chart:
    seen = np.isfinite(pairs.observed)
    quantiles, observed = pairs.quantiles[seen], pairs.observed[seen, None]
    quantiles, observed = (metrics.error(each, quantiles[:, 2:3], pairs.angular) for each in (quantiles, observed))
    side = "anticlockwise of" if pairs.angular else "below"
    plot = Plot(axis.percent("Quantile"), axis.percent(f"Readings {side} it"))
    _against_diagonal(plot, np.array(QUANTILES), (observed <= quantiles).mean(axis=0))
    alt = f"The share of readings {side} each quantile."
    return plot.chart("square", "Calibration", alt, "On the dashed line the quantiles mean what they say.")


def reliability(bins: list[Mapping[str, Any]]) -> Chart:
    plot = Plot(axis.percent("Chance given"), axis.percent("Windows that came"))
    _against_diagonal(plot, *(np.array([each[key] for each in bins], float) for key in ("forecast", "observed")))
    counts = [each["n"] for each in bins]
    caption = f"On the dashed line a chance means what it says. Each dot holds {min(counts):,} or more start times."
    return plot.chart("square", "Reliability", "How often a window came, against the chance given for it.", caption)


def _against_diagonal(plot: Plot, promised: np.ndarray, found: np.ndarray) -> None:
    plot.line([0, 100], [0, 100], GUIDE)
    plot.line(100 * promised, 100 * found, ESTIMATE)
    plot.dots(100 * promised, 100 * found, ESTIMATE)
