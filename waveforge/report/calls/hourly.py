"""One table of every forecast variable by hour, with a mark where a limit is in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from waveforge.decisions.calls import CALLS, GO, Calls, call_codes
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.plugin import QUANTILES
from waveforge.report.charts.axis import as_numbers
from waveforge.report.text.definitions import short_limit
from waveforge.report.text.display import Display
from waveforge.report.text.wording import weekday
from waveforge.verification.diagnostics import MAX_SERIES

MOST_ROWS = 300


class Value(NamedTuple):
    value: str
    interval: str
    call: str
    """Marginal or no-go if a limit is in doubt at this time, and else empty."""
    limit: str


class Row(NamedTuple):
    day: str
    """Only on the first row of each."""
    clock: str
    time: int
    values: Sequence[Value]


@dataclass(frozen=True)
class Hourly:
    columns: list[tuple[str, str, list[str]]]
    """Each variable, its unit and its limits."""
    rows: list[Row]
    left_out: int

    @classmethod
    def of(cls, forecast: xr.Dataset, every: Sequence[Calls], display: Display) -> "Hourly":
        names, columns, cells = forecast.variables["series"].values.tolist()[:MAX_SERIES], [], []
        ends = np.searchsorted(forecast.variables["quantile"].values, QUANTILES[[0, -1]])
        values, intervals = forecast.variables["value"].values, forecast.variables["quantiles"].values[..., ends]
        for series, own, spread in zip(names, values[:, :MOST_ROWS].tolist(), intervals[:, :MOST_ROWS].tolist()):
            limits, marks = _marks(series, every, display)
            site = f" at {display.site(station_of(series))}" * (len(stations_of(names)) > 1)
            columns.append((variable_of(series).long_name.capitalize() + site, display.symbol(series), limits))
            read = display.reader(series)
            cells.append([Value(read(a), " to ".join(map(read, b)), *c) for a, b, c in zip(own, spread, marks)])
        times, rows, day = as_numbers(forecast.variables["time"].values).astype(int).tolist(), [], ""
        changes = "/" in display.zones(times[0], times[-1])
        for time, row in zip(times, zip(*cells)):
            local = display.local(time)
            clock = f"{local:%H:%M}" + (f" {display.zone_at(time)}" if changes else "")
            rows.append(Row("" if day == (day := weekday(local)) else day, clock, time, row))
        return cls(columns, rows, len(times) - len(rows))


def _marks(series: str, every: Sequence[Calls], display: Display) -> tuple[list[str], list[tuple[str, str]]]:
    """A series' limits, and for each time the worst call on any of them, with the widest limit that has that call."""
    leads = every[0].lead_hours.tolist()
    own = [
        (condition, chances, calls.operation.confidence)
        for calls in every
        for condition, chances in zip(calls.operation.conditions, calls.slot_chances)
        if condition.limit.series == series
    ]
    if not own:
        return [], [("", "")] * len(leads)
    chances = np.array([each for _, each, _ in own])
    codes = call_codes(chances, np.array([[confidence] for *_, confidence in own]))
    shown = np.where(codes == codes.min(axis=0), chances, -1).argmax(axis=0).tolist()
    first = [short_limit(condition, leads[0], display) for condition, *_ in own]
    marks = []
    for code, row, lead in zip(codes.min(axis=0).tolist(), shown, leads):
        by_lead = code != GO and len(own[row][0].alphas) > 1
        marks.append(
            ("", "")
            if code == GO
            else (CALLS[code], short_limit(own[row][0], lead, display) if by_lead else first[row])
        )
    return sorted(set(first), key=lambda text: (len(text.partition(".")[0]), text)), marks
