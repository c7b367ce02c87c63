"""Results on matplotlib axes, in SI units and UTC. The marks and their style are those of the report's charts."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from waveforge.errors import InputError, suggest
from waveforge.ocean.series import variable_of
from waveforge.report.charts import fans, reconstruction, score_charts
from waveforge.report.charts.chart import GRIDLINE, GUIDE, Mark, Plot
from waveforge.report.charts.fans import TimeSeries
from waveforge.report.text.display import SI
from waveforge.results.datasets import issue_time
from waveforge.verification.diagnostics import MAX_SERIES
from waveforge.verification.scores import Pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 0.75
"""To a pixel, which pens are measured in."""

Series = str | Sequence[str] | None
"""Labels such as `41040:hs`, or bare variables. None is every series."""


def plot_run(forecast: xr.Dataset, history: xr.Dataset | None = None, series: Series = None, ax: Any = None) -> Any:
    """Draw a `forecast_dataset` of any job, after the `readings` (series, time) of `history`.

    Each series takes one Axes of `ax`, or of a new figure. It returns the Axes, or an array of them for several series.
    """
    names = forecast.series.values.tolist()

    def one(row: int) -> Plot:
        estimate = TimeSeries.estimated(forecast, row)
        if "reconstructed" in forecast:
            return reconstruction.close_up(names[row], estimate, forecast.reconstructed.values[row], slice(None))
        readings, name = TimeSeries.observed(history, names[row]), "Forecast" if forecast.lead[0] else "Estimate"
        return fans.forecast_plot(names[row], readings, estimate, issue_time(forecast), name)

    return _panels(names, series, ax, one, share_x=True)


def plot_backtest(
    backtest: xr.Dataset, series: Series = None, ax: Any = None, kind: Literal["error", "typical"] | None = None
) -> Any:
    """Draw a `backtest_dataset`, on axes as in `plot_run`.

    `kind` is "error", each method's RMSE by lead, or "typical", the forecast with the median error against what
    happened. The default is "error" where there are several leads.
    """
    kind = kind or ("error" if backtest.sizes["lead"] > 1 else "typical")
    if kind not in ("error", "typical"):
        raise InputError(f'no kind of plot named "{kind}". Choose "error" or "typical".')
    every = list(Pairs.each(backtest))

    def one(row: int) -> Plot:
        pairs = every[row]
        if not np.isfinite(pairs.observed + pairs.forecast).any():
            raise InputError(f"{pairs.series} has no reading in the test period to plot. Choose another `series`.")
        if kind == "typical":
            return fans.typical(pairs, TimeSeries.observed(None, pairs.series))[0]
        leads = range(len(pairs.leads))
        rmse = {name: [pairs.score("rmse", each, np.s_[:, i]) for i in leads] for name, each in pairs.methods.items()}
        return score_charts.error_by_lead(pairs.series, pairs.leads, rmse, pairs.look_ahead)

    return _panels([pairs.series for pairs in every], series, ax, one, share_x=kind == "error")


def draw(plot: Plot, ax: "Axes") -> "Axes":
    """Put a chart's lines, dots and bands on `ax`, labelled. The ticks are matplotlib's, except on a compass."""
    from matplotlib import dates
    from matplotlib.lines import Line2D

    handles = {mark.label: _artist(mark, plot, ax) for mark in plot.marks}
    handles.pop("", None)
    if plot.x.kind == "time":
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(tz="UTC", minticks=4, maxticks=9))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
    if plot.y.kind == "compass":
        ax.set_yticks(list(plot.y.ticks), list(plot.y.ticks.values()))
    ax.set(xlim=_along(plot, np.array([plot.x.low, plot.x.high])), ylim=(plot.y.low, plot.y.high))
    ax.set(xlabel="Time (UTC)" if plot.x.kind == "time" else plot.x.label, ylabel=plot.y.label, axisbelow=True)
    ax.grid(color=GRIDLINE.colour)
    for _, flag in plot.flags:
        handles[flag] = Line2D([], [], color=GUIDE.colour, linewidth=POINTS * GUIDE.width, linestyle=GUIDE.dash)
    if handles:
        legend = ax.legend(handles.values(), handles, loc="best", ncols=1 + (len(handles) > 3), fontsize="small")
        for text in legend.get_texts():
            text.set_parse_math(False)
    return ax


def _panels(names: list[str], series: Series, ax: Any, plot_of: Callable[[int], Plot], share_x: bool) -> Any:
    rows = _chosen(names, series)
    plots = [plot_of(row) for row in rows]
    one_time_axis = ax is None and share_x
    if ax is None:
        from matplotlib import pyplot

        size = 9, 1 + 2.8 * len(rows)
        ax = pyplot.subplots(len(rows), sharex=share_x, figsize=size, layout="constrained")[1]
    if len(axes := np.ravel(ax)) != len(rows):
        shown = ", ".join(names[row] for row in rows)
        raise InputError(f"each of {shown} needs its own axes, and {len(axes)} were given. Choose with `series`.")
    for row, plot, each in zip(rows, plots, axes):
        draw(plot, each).set_title(SI.heading(names[row]), loc="left", parse_math=False)
    for each in axes[:-1] if one_time_axis else ():
        each.set_xlabel("")
    return axes[0] if len(axes) == 1 else axes


def _chosen(names: list[str], series: Series) -> list[int]:
    if series is None:
        if not 0 < len(names) <= MAX_SERIES:
            raise InputError(f"there are {len(names)} series, and a figure holds 1 to {MAX_SERIES}. Give `series`.")
        return list(range(len(names)))
    rows = []
    for wanted in [series] if isinstance(series, str) else series:
        found = [row for row, name in enumerate(names) if wanted.lower() in (name.lower(), variable_of(name).name)]
        if not found:
            raise InputError(f'no series named "{wanted}". {suggest(wanted, names)}')
        rows += found
    return rows


def _along(plot: Plot, x: np.ndarray) -> Any:
    """A time axis counts in seconds, and matplotlib takes dates."""
    return np.rint(x).astype(np.int64).astype("M8[s]") if plot.x.kind == "time" and x.dtype.kind != "M" else x


def _artist(mark: Mark, plot: Plot, ax: "Axes") -> Any:
    x, pen = _along(plot, mark.x), mark.pen
    style: dict[str, Any] = {"color": pen.colour, "label": mark.label or None}
    if mark.kind == "line":
        return ax.plot(x, mark.y, linewidth=POINTS * pen.width, linestyle=pen.dash, **style)[0]
    if mark.kind == "dots":
        return ax.plot(x, mark.y, "o", markersize=POINTS * pen.width, markeredgewidth=0, **style)[0]
    return ax.fill_between(x, mark.y[0], mark.y[1], linewidth=POINTS, **style)
