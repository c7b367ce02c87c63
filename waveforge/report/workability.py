"""Workable, marginal and unworkable hours, day by day on the reader's own clock."""

from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise

import numpy as np

from waveforge.report.axis import as_numbers
from waveforge.report.display import Display
from waveforge.report.wording import hours, weekday

WORKABLE = 0.8
MARGINAL = 0.2
"""The least chance that the limits hold, for each grade."""
GRADES = {
    "workable": f"{WORKABLE:.0%} or more",
    "marginal": f"{MARGINAL:.0%} to {WORKABLE:.0%}",
    "unworkable": f"under {MARGINAL:.0%}",
}
FORWARD = "The clocks go forward on {}, which leaves a gap in that day."
BACK = "The clocks go back on {}. The time that comes twice is split, with the earlier on top."
MOST_DAYS = 16
DAY = 86400
QUARTER = 900
"""Seconds. Every zone's midnight, and every change of the clocks, falls on a quarter of an hour."""


@dataclass
class Spell:
    grade: str
    """Workable, marginal, unworkable, or passed; in lower case."""
    start: int
    """Seconds after midnight on the clock, as is `end`."""
    end: int
    repeat: int = 0
    """1 or 2 in an hour that comes twice because the clocks go back."""

    @property
    def times(self) -> str:
        return " to ".join(f"{each // 3600:02}:{each // 60 % 60:02}" for each in (self.start, self.end))


@dataclass
class Day:
    name: str
    spells: list[Spell] = field(default_factory=list)

    @property
    def workable_hours(self) -> float:
        return sum(spell.end - spell.start for spell in self.spells if spell.grade == "workable") / 3600


@dataclass(frozen=True)
class Calendar:
    """A forecast's slots, each from its time to the next, cut at midnights, changes of the clocks, and the present."""

    pieces: list[tuple[date, int, int, int, int]]
    """The day, a `Spell`'s start, end and repeat, and the slot, which is -1 once it has passed."""
    notes: list[str]

    @classmethod
    def of(cls, times: np.ndarray, step: float, now: np.datetime64, display: Display) -> "Calendar":
        """`step` is in seconds."""
        starts, present = as_numbers(times), float(as_numbers(now))
        end = min(starts[-1] + step, starts[0] + MOST_DAYS * DAY)
        quarters = np.arange(np.ceil(starts[0] / QUARTER) * QUARTER, end, QUARTER)
        edges = np.unique(np.concatenate([starts, quarters, [present, end]]).clip(starts[0], end)).astype(np.int64)
        slots = np.where(edges < present, -1, np.searchsorted(starts, edges, "right") - 1).tolist()
        clocks = [datetime.fromtimestamp(edge, display.zone) for edge in edges[:-1].tolist()]
        pieces = []
        for clock, length, slot in zip(clocks, np.diff(edges).tolist(), slots):
            start = 3600 * clock.hour + 60 * clock.minute + clock.second
            repeat = 2 if clock.fold else int(clock.replace(fold=1).utcoffset() != clock.utcoffset())
            pieces.append((clock.date(), start, min(start + length, DAY), repeat, slot))
        notes = [
            (BACK if after.fold else FORWARD).format(weekday(after))
            for before, after in pairwise(clocks)
            if before.utcoffset() != after.utcoffset()
        ]
        if step > 3600:
            notes.append(f"The forecast has one value every {hours(step / 3600)}, which stands for all of that time.")
        return cls(pieces, notes + [f"Only the first {MOST_DAYS} days are shown."] * bool(end < starts[-1] + step))

    def days(self, chances: np.ndarray) -> list[Day]:
        """From the (slot,) chances that the limits hold."""
        # Chances are single precision, in which 0.8 need not be the double-precision 0.8.
        ranks = (chances >= np.float32(MARGINAL)).astype(int) + (chances >= np.float32(WORKABLE))
        grades = [("unworkable", "marginal", "workable")[rank] for rank in ranks.tolist()] + ["passed"]
        days: dict[date, Day] = {}
        for day, start, end, repeat, slot in self.pieces:
            spells = (days.get(day) or days.setdefault(day, Day(weekday(day)))).spells
            if spells and (spells[-1].grade, spells[-1].end, spells[-1].repeat) == (grades[slot], start, repeat):
                spells[-1].end = end
            else:
                spells.append(Spell(grades[slot], start, end, repeat))
        return list(days.values())
