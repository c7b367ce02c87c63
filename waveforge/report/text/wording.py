"""Numbers, times and verdicts as a report words them. A value that is missing is never an error here."""

import math
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import pandas as pd

SIMULATED = "sim-"
"""Starts the id of each of the demo's stations."""
SIGNS = {"go": "✓", "marginal": "?", "no-go": "✗", "passed": "·"}
"""Each call's, so that colour is never all that tells them apart."""
POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905


def is_number(value: Any) -> bool:
    """Whether it is a finite number."""
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def number(value: Any, form: str = ".3f") -> str:
    """With a true minus sign, or a dash if it is missing."""
    if not is_number(value):
        return "–"
    text = format(value, form)
    return text.replace("-", "−", text.startswith("-")) if text.strip("+-0.%") else text.lstrip("+-")


def clock(time: Any, year: bool = True) -> str:
    """Like 4 Mar 2021, 06:00."""
    stamp = time if isinstance(time, datetime) else pd.Timestamp(time)
    return f"{stamp.day} {stamp:%b %Y, %H:%M}" if year else f"{stamp.day} {stamp:%b %H:%M}"


def day(time: Any) -> str:
    """Like 4 Mar 2021."""
    return clock(time).partition(",")[0]


def span(first: Any, last: Any) -> str:
    """Two dates, with what they share said once: 23 to 27 Dec 2023."""
    start, end = day(first).split(), day(last).split()
    own = next(words for words in range(4) if start[words:] == end[words:])
    return " ".join([*start[:own], "to", *end] if own else end)


def chance(probability: Any, short: bool = False) -> str:
    """A few hundred error paths cannot show that anything is certain."""
    if is_number(probability) and not 0.015 <= probability < 0.985:
        least, most = ("≤1%", "≥99%") if short else ("1% or less", "99% or more")
        return least if probability < 0.5 else most
    return number(probability, ".0%")


def call_chance(probability: float) -> str:
    """Rounded down, so that a start that just misses its confidence does not seem to meet it."""
    return f"{math.floor(100 * probability + 1e-4)}%"


def weekday(time: date) -> str:
    """Like Thu 4 Mar."""
    return f"{time:%a} {time.day} {time:%b}"


def hours(count: float) -> str:
    """A length of time, in minutes if it is under an hour."""
    return f"{60 * count:.0f}\N{NO-BREAK SPACE}min" if 0 < count < 1 else f"{round(count, 2):,g}\N{NO-BREAK SPACE}h"


def age(seconds: float) -> str:
    """In hours, or from three days on in days, as the page's script also words it."""
    count = seconds / 3600
    return f"{count:.1f}\N{NO-BREAK SPACE}h" if count < 72 else f"{count / 24:,.0f}\N{NO-BREAK SPACE}days"


def listed(items: Sequence[str]) -> str:
    """Like a, b and c."""
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def compass_point(degrees: float) -> str:
    """The nearest of the sixteen."""
    return POINTS[round(degrees / 22.5) % 16]


def degrees(value: float, sides: str, form: str = "g") -> str:
    """A latitude with the `sides` "NS", or a longitude with "EW"."""
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):{form}}°{sides[int(value < 0)] if value % 180 else ''}"


def position(place: Sequence[float] | None) -> str:
    """Like 46.159°N 124.514°W, or nothing if it is not known."""
    return f"{degrees(place[0], 'NS', '.3f')}\N{NO-BREAK SPACE}{degrees(place[1], 'EW', '.3f')}" if place else ""
