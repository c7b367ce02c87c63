"""The everyday sea: statistics by month and year, exceedance, height against period, the rose, and workability."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from waveforge.decisions.operations import Operation
from waveforge.ocean.series import variable_of
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, OTHERS, PALE, Chart, Plot
from waveforge.report.charts.rose import SECTORS, Rose
from waveforge.report.climate import panel
from waveforge.report.climate.panel import MONTHS, Figures, Panel, Tables
from waveforge.report.text.definitions import Definition
from waveforge.report.text.display import Display
from waveforge.report.text.wording import hours, is_number, number

STATISTICS = {"Mean": "mean", "Std": "std", "10%": "p10", "Median": "p50", "90%": "p90", "99%": "p99", "Highest": "max"}
LEAST_PERCENT = 0.005


def statistics(tables: Tables, display: Display) -> Iterator[Panel]:
    """For each series. Those after a site's first have no table by year, which is in the CSV file."""
    yearly, curves = panel.of_series(tables, "yearly"), panel.of_series(tables, "exceedance_curve")
    for series, monthly in panel.of_series(tables, "monthly").items():
        write, years = display.reader(series), panel.along(yearly[series], "year")
        charts = [_seasons(series, panel.along(monthly, "month"), display)]
        charts += [_exceedance(series, curves[series], display)] if series in curves else []
        lines = {label: (column, write) for label, column in STATISTICS.items()}
        figures = [panel.by_month(f"By month ({display.symbol(series)})", monthly, lines)]
        if len(years) > 1 and variable_of(series).name == "hs":
            charts += [_years(series, years, display), _coverage(years)]
        yield Panel(display.heading(series), [], charts, figures)


def _vertical(series: str, display: Display, *values: Any) -> axis.Axis:
    return axis.linear(display.quantity(series), *values, zero=True, scale=display.scale(series))


def _seasons(series: str, months: pd.DataFrame, display: Display) -> Chart:
    plot = Plot(MONTHS, _vertical(series, display, months.p10, months.p99))
    plot.band(months.index, months.p10, months.p90, PALE, "10% to 90%")
    plot.line(months.index, months["mean"], ESTIMATE, "Mean")
    plot.line(months.index, months.p99, OTHERS[0], "99%")
    return plot.chart("half", "By month", f"{display.heading(series)} in each calendar month.")


def _exceedance(series: str, curve: pd.DataFrame, display: Display) -> Chart:
    x = axis.linear(display.quantity(series), curve["value"], zero=True, scale=display.scale(series))
    plot = Plot(x, panel.logarithmic("Time exceeded (%)", curve.percent_exceeded.min(), 100))
    plot.line(curve["value"], np.log10(curve.percent_exceeded), ESTIMATE)
    return plot.chart("half", "Exceedance", f"{display.heading(series)}: the share of the time over each level.")


def _years(series: str, years: pd.DataFrame, display: Display) -> Chart:
    plot = Plot(panel.years_axis(years.index), _vertical(series, display, years["max"]))
    plot.line(years.index, years["mean"], ESTIMATE, "Mean")
    plot.line(years.index, years.p99, OTHERS[0], "99%")
    plot.dots(years.index, years["max"], OTHERS[2], "Highest")
    caption = "A year that lacks a season has only its highest value." * bool(years["mean"].isna().any())
    return plot.chart("half", "By year", f"{display.heading(series)} in each year.", caption)


def _coverage(years: pd.DataFrame) -> Chart:
    plot = Plot(panel.years_axis(years.index), axis.percent("Time with a value"))
    panel.bars(plot, 100 * years.coverage)
    return plot.chart("half", "Coverage", "The share of each year that the record covers.")


def height_by_period(tables: Tables, display: Display) -> Iterator[Panel]:
    """For each station. The table's shading is its picture."""
    for station, cells in panel.groups(tables, "hs_period", "station"):
        hs, period = f"{station}:hs", variable_of(cells.period.iloc[0])
        grid = cells.pivot_table("percent", ["hs_from", "hs_to"], ["period_from", "period_to"], fill_value=0)
        totals, span = grid.sum(axis=1), "{}–{}".format
        grid = grid.loc[:, grid.sum() >= LEAST_PERCENT]  # rare periods would make it wider than a page
        rows = [
            [span(*(display.chosen(edge, hs) for edge in edges)), *map(_percent, [*shares, total])]
            for edges, shares, total in zip(grid.index, grid.to_numpy(), totals)
        ][::-1]
        rows.append(["All", *map(_percent, [*grid.sum(), totals.sum()])])
        shades = np.pad(np.sqrt(grid.to_numpy()[::-1] / cells.percent.max()), ((0, 1), (1, 1))).round(2).tolist()
        columns = [f"Hs ({display.symbol(hs)})", *(f"{low:g}–{high:g}" for low, high in grid.columns), "All"]
        text = (
            f"Per cent of the time, by significant wave height and {period.long_name} in seconds. "
            f"A class holds its lower edge. A dot stands for under {LEAST_PERCENT}%, and periods as rare are not shown."
        )
        yield Panel(display.site(station), [text], tables=[Figures("", columns, rows, shades, total=True)])


def _percent(share: float) -> str:
    return "" if not share else "·" if share < LEAST_PERCENT else f"{share:.2f}" if share < 9.995 else f"{share:.1f}"


def roses(tables: Tables, display: Display) -> Iterator[Panel]:
    """For each station."""
    for station, cells in panel.groups(tables, "rose", "station"):
        rose = Rose(cells.percent.to_numpy().reshape(SECTORS, -1), cells.hs_from.unique().tolist())
        text = f"Per cent of the time, by significant wave height and {variable_of(cells.direction.iloc[0]).long_name}."
        figures = Figures("", ["From", *(label for label, _ in rose.classes()), "All"], rose.rows())
        yield Panel(display.site(station), [text], tables=[figures], rose=rose)


def workability(
    tables: Tables, operations: Mapping[str, Operation], record: Mapping[str, Any], display: Display
) -> Iterator[Panel]:
    """For each window and operation."""
    for name, rows in panel.groups(tables, "workability", "operation"):
        definition, months = Definition.of(operations[name], record, display), panel.along(rows, "month")
        shares = Plot(MONTHS, axis.percent("Workable starts"))
        panel.bars(shares, 100 * months.workability)
        median, long = months.wait_median_hours, months.wait_p90_hours
        unit, length = ("days", 24) if long.max() > 96 else ("h", 1)
        waits = Plot(MONTHS, axis.linear(f"Wait ({unit})", median / length, long / length, [1], zero=True))
        waits.line(months.index, median / length, ESTIMATE, "Median")
        waits.line(months.index, long / length, OTHERS[0], "90%")
        lines = {
            "Workable starts": ("workability", partial(number, form=".0%")),
            "Median wait (h)": ("wait_median_hours", partial(number, form=",.0f")),
            "90% wait (h)": ("wait_p90_hours", partial(number, form=",.0f")),
        }
        charts = [
            shares.chart("half", "Workability", f"{definition.name}: the share of workable starts in each month."),
            waits.chart("half", "Waiting time", f"{definition.name}: the wait for a start in each month."),
        ]
        text = [f"{definition.terms}.", *definition.steps, _workability_in_words(panel.overall(rows))]
        yield Panel(definition.name, text, charts, [panel.by_month("", rows, lines)])


def _workability_in_words(whole: Mapping[str, Any]) -> str:
    start, long = f"{whole['workability']:.0%} of the starts are workable", whole["wait_p90_hours"]
    if not is_number(long):
        return f"{start}. A dash marks a wait that is too long for the record to measure."
    return f"{start}, and nine waits in ten are over within {hours(long)}."
