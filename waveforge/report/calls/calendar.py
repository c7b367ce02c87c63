"""A forecast's slots laid out day by day on the reader's own clock."""

from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise

import numpy as np

from waveforge.report.charts.axis import as_numbers
from waveforge.report.text.display import Display
from waveforge.report.text.wording import hours, weekday

FORWARD = "The clocks go forward on {}, which leaves a gap in that day."
BACK = "The clocks go back on {}. The time that comes twice is split, with the earlier on top."
MOST_DAYS = 16
DAY = 86400
QUARTER = 900
"""Seconds. Every zone's midnight, and every change of the clocks, falls on a quarter of an hour."""


@dataclass
class Cell:
    slot: int
    start: int
    """Seconds after midnight on the clock, as is `end`."""
    end: int
    repeat: int = 0
    """1 or 2 in an hour that comes twice because the clocks go back."""


@dataclass(frozen=True)
class Calendar:
    """Each slot lasts from its time to the next, and is cut at midnights and at changes of the clocks."""

    days: dict[str, list[Cell]]
    notes: list[str]

    @classmethod
    def of(cls, times: np.ndarray, step: float, display: Display) -> "Calendar":
        """`step` is in seconds."""
        starts = as_numbers(times)
        end = min(starts[-1] + step, starts[0] + MOST_DAYS * DAY)
        quarters = np.arange(np.ceil(starts[0] / QUARTER) * QUARTER, end, QUARTER)
        edges = np.unique(np.concatenate([starts, quarters, [end]]).clip(starts[0], end)).astype(np.int64)
        slots = (np.searchsorted(starts, edges, "right") - 1).tolist()
        clocks = [datetime.fromtimestamp(edge, display.zone) for edge in edges[:-1].tolist()]
        days: dict[date, list[Cell]] = {}
        for clock, length, slot in zip(clocks, np.diff(edges).tolist(), slots):
            start, cells = 3600 * clock.hour + 60 * clock.minute + clock.second, days.setdefault(clock.date(), [])
            repeat = 2 if clock.fold else int(clock.replace(fold=1).utcoffset() != clock.utcoffset())
            if not cells or (cells[-1].slot, cells[-1].end, cells[-1].repeat) != (slot, start, repeat):
                cells.append(Cell(slot, start, start, repeat))
            cells[-1].end = min(start + length, DAY)
        notes = [
            (BACK if after.fold else FORWARD).format(weekday(after))
            for before, after in pairwise(clocks)
            if before.utcoffset() != after.utcoffset()
        ]
        if step > 3600:
            notes.append(f"Starts are {hours(step / 3600)} apart. Each call is for the time at which its mark begins.")
        notes += [f"Only the first {MOST_DAYS} days are shown."] * bool(end < starts[-1] + step)
        return cls({weekday(day): cells for day, cells in days.items()}, notes)
