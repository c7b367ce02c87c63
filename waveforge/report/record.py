"""The page of a station's record: each series with its flags, the gaps, monthly statistics and a wave rose."""

from calendar import month_abbr
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.files import write_whole
from waveforge.ocean.flux import same_record
from waveforge.ocean.variables import VARIABLES
from waveforge.report.charts import axis
from waveforge.report.charts.chart import GREY, MID, OBSERVED, Chart, Pen, Plot
from waveforge.report.charts.rose import Rose
from waveforge.report.render import render
from waveforge.report.text import wording
from waveforge.store import Flag, Location, Store, open_store
from waveforge.store.summary import stations, statistics

COLUMNS = 700
"""A longer series is drawn as the range and the mean of so many equal periods."""
GAPS_LISTED = 10
GAP_INTERVALS = 3
"""Readings further apart than so many of their usual intervals, and so many hours, have a gap between them."""
LEAST_MONTH = 0.5
"""The share of a month's days that must have a reading for its own mean to be given."""
MARKED = {Flag.SUSPECT: ("Suspect", Pen("#d98e00", 2)), Flag.FAIL: ("Failed", Pen("#a83400", 2))}
_HOUR = np.timedelta64(1, "h")

Readings = tuple[np.ndarray, np.ndarray]


def record_page(station: str, output: Location, store: Store | Location | None = None) -> Path:
    """Write one HTML file that shows a station's whole record.

    Parameters
    ----------
    station
        The station's id.
    output
        The name of the file, which ends in .html.
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.

    Returns
    -------
    path
        The file that was written.
    """
    store, path = open_store(store), Path(output)
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: give --html the name of a file that ends in .html.")
    if path.resolve().is_relative_to(store.path.resolve()):
        raise InputError(f"{path}: this is inside the store. Write the page somewhere else.")
    with store.reading():
        found = stations(id := store.info(station).id, store)
        record = store.read(id)
        usable = {name: each for name, each in store.readings(id, found.stations[0].variables).items() if len(each[0])}
    if not usable:
        raise InputError(f"station {id} has no usable readings to show. See `waveforge stations {id}`.")
    # Rows that are dated in the future, and failed, would squeeze the record into a corner.
    newest = max(np.datetime64("now", "ns"), *(times[-1] for times, _ in usable.values()))
    time = record.time.values[: record.time.values.searchsorted(newest, "right")]
    x, main = axis.time(time[0], time[-1]), next(iter(usable))
    columns = {name: record[name].values[: len(time)] for name in record.data_vars}
    page = render(
        "record.html",
        station=found.stations[0],
        edits=found.edits,
        variables=VARIABLES,
        main=VARIABLES[main],
        first=time[0],
        last=time[-1],
        future=record.sizes["time"] - len(time),
        simulated=id.startswith(wording.SIMULATED),
        series=[_series(name, x, time, columns[name], columns[f"{name}_qc"]) for name in found.stations[0].variables],
        gaps=_gaps(x, usable[main][0], time),
        months={name: _by_month(name, *readings) for name, readings in usable.items()},
        years=_by_year(main, *usable[main]),
        **_rose(usable),
    )
    write_whole(path, page)
    return path


def _series(name: str, x: axis.Axis, time: np.ndarray, values: np.ndarray, flags: np.ndarray) -> Chart:
    variable, used = VARIABLES[name], flags < Flag.FAIL
    y = axis.linear(variable.symbol, values[used], zero=variable.low == 0)
    y = axis.compass(variable.symbol, values[used]) if variable.kind == "angle" else y
    plot, times, readings = Plot(x, y), time[used], values[used]
    if variable.kind == "angle":
        share = (readings - y.low) % 360 / 360
        plot.cells(_occupied(x.share(times), share, (COLUMNS // 2, 36)), "#0072b2")
    elif len(times) <= 2 * COLUMNS:
        breaks = np.flatnonzero(np.diff(times) > _longest_interval(times)) + 1
        plot.line(np.insert(times, breaks, times[breaks]), np.insert(readings, breaks, np.nan), OBSERVED)
    else:
        column = _column(x.share(times), COLUMNS)
        starts = np.flatnonzero(np.diff(column, prepend=-1))
        low, high, mean = figures = np.full((3, COLUMNS), np.nan)
        figures[:, column[starts]] = [each.reduceat(readings, starts) for each in (np.minimum, np.maximum, np.add)]
        middles = x.low + (np.arange(COLUMNS) + 0.5) * (x.high - x.low) / COLUMNS
        period = (x.high - x.low) / COLUMNS / 3600
        each = f"{period / 24:.0f} days" if period > 48 else wording.hours(float(f"{period:.2g}"))
        plot.band(middles, low, high, MID, f"Range in each {each}")
        plot.line(middles, mean / np.bincount(column, minlength=COLUMNS).clip(1), Pen(OBSERVED.colour, 1), "Mean")
    for flag, (word, pen) in MARKED.items():
        rows = np.flatnonzero(flags == flag)
        heights = y.wrap(values[rows]) if variable.kind == "angle" else values[rows].clip(y.low, y.high)
        cells = _column(x.share(time[rows]), COLUMNS) * 40 + _column(y.share(heights), 40)
        shown = np.unique(cells, return_index=True)[1]  # one dot where many would coincide
        plot.dots(time[rows][shown], heights[shown], pen, f"{word} ({len(rows):,})")
    title = f"{variable.long_name.capitalize()} ({name})"
    return plot.chart("wide" if name == "hs" else "half", title, f"{title} through the record, with its flags")


def _column(share: np.ndarray, count: int) -> np.ndarray:
    return (share * count).astype(int).clip(0, count - 1)


def _occupied(x: np.ndarray, y: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """(column, row): the cells with at least 4% of their column's readings, so that years of strays do not fill all."""
    counts = np.bincount(_column(x, shape[0]) * shape[1] + _column(y, shape[1]), minlength=shape[0] * shape[1])
    counts = counts.reshape(shape)
    return (counts > 0) & (counts >= 0.04 * counts.sum(axis=1, keepdims=True))


def _longest_interval(times: np.ndarray) -> np.timedelta64:
    usual = np.median(np.diff(times)) if len(times) > 1 else _HOUR
    return GAP_INTERVALS * max(usual, _HOUR)


def _gaps(x: axis.Axis, times: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """Those between the usable readings at `times`, and at either end of the station's `rows`."""
    edges, longest = np.concatenate([rows[:1], times, rows[-1:]]), _longest_interval(times)
    starts = np.flatnonzero(np.diff(edges) > longest)
    first, last = edges[starts], edges[starts + 1]
    hours, borders = (last - first) / _HOUR, np.linspace(x.low, x.high, COLUMNS // 2 + 1)
    # The seconds of gap so far rise through each gap, and are level between them.
    corners = np.column_stack([axis.as_numbers(first), axis.as_numbers(last)]).ravel()
    so_far = np.append(0, (3600 * hours).cumsum()).repeat(2)[1:-1]
    shares = np.diff(np.interp(borders, [x.low, *corners], [0, *so_far])) / np.diff(borders)
    plot = Plot(x, axis.Axis(0, 1, {0: "0%", 1: "100%"}, "Share of the time that is in a gap"))
    plot.cells(shares[:, None] > (np.arange(25) + 1e-6) / 25, GREY)
    listed = [
        [wording.clock(first[row]), wording.clock(last[row]), _length(hours[row])]
        for row in np.argsort(-hours, kind="stable")[:GAPS_LISTED]
    ]
    return {
        "count": len(starts),
        "least": _length(longest / _HOUR),
        "total": _length(hours.sum()),
        "chart": plot.chart("short", "", "Where the gaps lie in the record"),
        "table": {"columns": ["From (UTC)", "To (UTC)", "Length"], "rows": listed},
    }


def _length(hours: float) -> str:
    return f"{hours / 24:,.1f}\N{NO-BREAK SPACE}days" if hours >= 72 else wording.hours(round(hours, 1))


def _by_month(name: str, times: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """Each calendar month, over all years."""
    month, rows = times.astype("M8[M]").astype(int) % 12, []
    for number in np.unique(month).tolist():
        low, mean, high = statistics(name, own := values[month == number])
        figures = [mean] if low is None else [low, mean, *np.quantile(own, [0.5, 0.95]).tolist(), high]
        rows.append([month_abbr[number + 1], f"{len(own):,}", *(_figure(name, each) for each in figures)])
    columns = ["Mean"] if VARIABLES[name].kind == "angle" else ["Min", "Mean", "Median", "95%", "Max"]
    return {"columns": ["Month", "Readings", *columns], "rows": rows}


def _by_year(name: str, times: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """The mean of each month of each year."""
    months, starts = np.unique(times.astype("M8[M]"), return_index=True)
    cells: dict[str, list[str]] = {}
    for month, own_times, own in zip(months, np.split(times, starts[1:]), np.split(values, starts[1:])):
        days = int(((month + np.timedelta64(1, "M")).astype("M8[D]") - month.astype("M8[D]")).astype(int))
        enough = len(np.unique(own_times.astype("M8[D]"))) >= LEAST_MONTH * days
        row = cells.setdefault(str(month)[:4], ["–"] * 12)
        row[month.astype(int) % 12] = _figure(name, statistics(name, own)[1] if enough else None)
    return {"columns": ["Year", *month_abbr[1:]], "rows": [[year, *row] for year, row in cells.items()]}


def _figure(name: str, value: float | None) -> str:
    return wording.number(value, ".0f" if VARIABLES[name].units == "degree" else ".2f" if name[0] == "h" else ".1f")


def _rose(usable: dict[str, Readings]) -> dict[str, Any]:
    """With whichever wave direction the station has more of."""
    names = [name for name in ("dp", "dm") if name in usable]
    if "hs" not in usable or not names:
        return {}
    (times, hs), name = usable["hs"], max(names, key=lambda name: len(usable[name][0]))
    _, of_hs, of_direction = same_record(times, usable[name][0])
    of_hs, first = np.unique(of_hs, return_index=True)
    if not len(of_hs):
        return {}
    rose = Rose.of(hs[of_hs], usable[name][1][of_direction[first]])
    table = {"columns": ["From", *(label for label, _ in rose.classes()), "All"], "rows": rose.rows()}
    return {"rose": rose, "rose_table": table, "rose_of": VARIABLES[name], "rose_readings": len(of_hs)}
