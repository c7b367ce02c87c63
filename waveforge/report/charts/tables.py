"""A run's values as tables: a forecast at round leads, and a reconstruction's longest gaps."""

from dataclasses import dataclass, field

import numpy as np

from waveforge.report.charts.chart import Chart
from waveforge.report.charts.fans import TimeSeries
from waveforge.report.text import wording
from waveforge.report.text.display import Display

MOST_ROWS = 12
LEAD_STEPS = (1, 2, 3, 6, 12, 24, 48, 168)


@dataclass(frozen=True)
class Table:
    series: str
    columns: list[str]
    rows: list[list[str]]
    charts: list[Chart] = field(default_factory=list)


def few(leads: np.ndarray, most: int = MOST_ROWS) -> list[int]:
    """The positions of the first lead, the last, and round ones between."""
    choices = (np.flatnonzero(leads % step == 0) for step in LEAD_STEPS)
    chosen = next((rows.tolist() for rows in choices if len(rows) <= most), [])
    return list(range(len(leads))) if len(leads) <= most else sorted({0, *chosen, len(leads) - 1})


def by_time(series: str, times: np.ndarray, columns: list[str], cells: list[list[str]], display: Display) -> Table:
    """With the time before each row. Where the clocks change, each row names its zone."""
    zones = display.zones(times[0], times[-1])
    clocks = [
        wording.clock(display.local(time), year=False) + (f" {display.zone_at(time)}" if "/" in zones else "")
        for time in times
    ]
    heading = "Time" if "/" in zones else f"Time ({zones})"
    return Table(series, [heading, *columns], [[clock, *row] for clock, row in zip(clocks, cells)])


def of_forecast(series: str, estimate: TimeSeries, leads: np.ndarray, name: str, display: Display) -> Table:
    """Values and intervals at round leads."""
    assert estimate.quantiles is not None
    rows, values, spreads = few(leads), estimate.values.tolist(), estimate.quantiles.tolist()
    cells = [
        [f"{leads[row]:g} h", display.reading(values[row], series)]
        + [" to ".join(display.reading(spreads[row][end], series) for end in ends) for ends in ((0, 4), (1, 3))]
        for row in rows
    ]
    columns = ["Ahead", f"{name} ({display.symbol(series)})", "90% interval", "50% interval"]
    return by_time(series, estimate.times[rows], columns, cells, display)


def of_gaps(series: str, times: np.ndarray, gaps: list[list[int]], display: Display) -> Table:
    """The first few of `gaps`, each a first row and one past its last."""
    step = (times[1] - times[0]) / np.timedelta64(1, "h") if len(times) > 1 else 1
    rows = [
        [display.clock(times[start]), display.clock(times[end - 1]), f"{(end - start) * step:,g} h"]
        for start, end in gaps[: MOST_ROWS // 2]
    ]
    return Table(series, ["From", "To", "Length"], rows)
