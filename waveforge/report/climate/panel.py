"""One subject of the climate page, and the axes and tables that several subjects share."""

import math
from calendar import month_abbr
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from waveforge.decisions.statistics import ALL
from waveforge.report.charts import axis
from waveforge.report.charts.chart import MID, Chart, Plot
from waveforge.report.charts.rose import Rose
from waveforge.verification.diagnostics import MAX_SERIES

Tables = Mapping[str, pd.DataFrame]
MONTHS = axis.Axis(0.5, 12.5, {month: month_abbr[month] for month in range(1, 13)}, "")


@dataclass(frozen=True)
class Figures:
    title: str
    columns: list[str]
    rows: list[list[str]]
    shades: list[list[float]] = field(default_factory=list)
    """For a table that is also a picture, how dark each cell is, from 0 to 1."""
    total: bool = False
    """The last row is that of the whole record."""


@dataclass(frozen=True)
class Panel:
    title: str
    text: list[str]
    charts: list[Chart] = field(default_factory=list)
    tables: list[Figures] = field(default_factory=list)
    rose: Rose | None = None


def groups(tables: Tables, name: str, *keys: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The first few groups of a table, if there is one, each with its `keys` joined as in a series' label."""
    found = tables[name].groupby(list(keys), sort=False) if name in tables else ()
    return islice(((":".join(map(str, key)), rows) for key, rows in found), MAX_SERIES)


def of_series(tables: Tables, name: str) -> dict[str, pd.DataFrame]:
    """A table's rows by series."""
    return dict(groups(tables, name, "station", "variable"))


def overall(rows: pd.DataFrame) -> dict[Any, Any]:
    """The row of the whole record, which is empty if there is none."""
    return next((row for row in rows.to_dict("records") if row["month"] == row.get("year", ALL) == ALL), {})


def along(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """The rows of single months or years, indexed by that `period`, with an empty row for each that is absent."""
    own = rows[rows[period] != ALL].astype({period: int}).set_index(period)
    every = range(1, 13) if period == "month" else range(min(own.index, default=1), max(own.index, default=0) + 1)
    return own.reindex(every)


def years_axis(years: Sequence[int] | pd.Index) -> axis.Axis:
    ticks = axis.round_numbers(years[0], max(years[-1], years[0] + 6), 6)
    return axis.Axis(years[0] - 0.6, years[-1] + 0.6, {tick: f"{tick:.0f}" for tick in ticks}, "")


def logarithmic(label: str, low: float, high: float) -> axis.Axis:
    """An axis for the common logarithms of values from `low` to `high`."""
    factors = (1, 2, 5) if high / low < 200 else (1,)
    ticks = (each * 10.0**power for power in range(-3, 5) for each in factors)
    ends = math.log10(low) - 0.04, math.log10(high) + 0.04
    return axis.Axis(*ends, {math.log10(tick): f"{tick:,g}" for tick in ticks}, label)


def bars(plot: Plot, heights: pd.Series, label: str = "") -> None:
    """One at each place of the index."""
    x = (heights.index.to_numpy(float)[:, None] + [-0.38, 0.38, np.nan]).ravel()
    plot.band(x, 0, heights.to_numpy(float).repeat(3), MID, label)


def by_month(title: str, rows: pd.DataFrame, lines: Mapping[str, tuple[str, Callable[[Any], str]]]) -> Figures:
    """Months across, and then the whole record. `lines` gives each line's column of `rows`, and how to write it."""
    months, whole = along(rows, "month"), overall(rows)
    cells = [
        [label, *map(write, [*months[column].tolist(), whole.get(column)])] for label, (column, write) in lines.items()
    ]
    return Figures(title, ["", *month_abbr[1:], "All"], cells)
