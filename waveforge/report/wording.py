"""Numbers, times and verdicts as a report words them. A value that is missing is never an error here."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from waveforge.ocean.series import station_of, variable_of

SIMULATED = "sim-"
"""Starts the id of each of the demo's stations."""
BASELINES = {"persistence": "persistence (assuming no change)", "climatology": "climatology (the usual for the season)"}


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
    stamp = pd.Timestamp(time)
    return f"{stamp.day} {stamp:%b %Y, %H:%M}" if year else f"{stamp.day} {stamp:%b %H:%M}"


def day(time: Any) -> str:
    """Like 4 Mar 2021."""
    return clock(time).partition(",")[0]


def span(first: Any, last: Any) -> str:
    """Two dates, with what they share said once: 23 to 27 Dec 2023."""
    start, end = day(first).split(), day(last).split()
    own = next(words for words in range(4) if start[words:] == end[words:])
    return " ".join([*start[:own], "to", *end] if own else end)


def chance(probability: Any) -> str:
    """A few hundred error paths cannot show that anything is certain."""
    if is_number(probability) and not 0.015 <= probability < 0.985:
        return "1% or less" if probability < 0.5 else "99% or more"
    return number(probability, ".0%")


def quantity(series: str) -> str:
    """An axis label."""
    variable = variable_of(series)
    return f"{variable.long_name.capitalize()} ({variable.symbol})"


def heading(series: str) -> str:
    """A series in words."""
    station = station_of(series)
    simulated = " (simulated)" if station.startswith(SIMULATED) else ""
    return f"{variable_of(series).long_name.capitalize()} at {station}{simulated}"


def reading(value: Any, series: str) -> str:
    """A value to the precision that a buoy has."""
    variable = variable_of(series)
    if variable.kind == "angle" and is_number(value):
        return str(round(value) % 360)
    return number(value, ",.2f" if variable.units == "m" else ",.1f")


def with_unit(text: str, series: str) -> str:
    """The text and the series' unit."""
    symbol = variable_of(series).symbol
    return text + symbol if symbol == "°" else f"{text}\N{NO-BREAK SPACE}{symbol}"


def amount(value: Any, series: str) -> str:
    """A reading with its unit."""
    return with_unit(reading(value, series), series)


def skill_sentence(series: str, verification: Mapping[str, Any], period: str) -> str:
    """The error to expect, and how it compares with the baseline's. It claims no more than the interval allows."""
    scores = verification.get("series", {}).get(series, {})
    if not is_number(rmse := scores.get("rmse")):
        return "No reading here has been scored, so the interval is the only guide to the error to expect."
    leads = verification.get("lead_hours", [])
    span = f" over leads of {leads[0]:g} to {leads[-1]:g}\N{NO-BREAK SPACE}h" if len(leads) > 1 else ""
    error = with_unit(number(rmse, ".3f" if rmse < 0.095 else ".2f" if rmse < 3 else ".1f"), series)
    start = f"In the {period} period the typical error (RMSE{span}) was {error}"
    if not is_number(skill := scores.get("skill")):
        return f"{start}."
    baseline = verification.get("baseline", "the baseline")
    baseline = BASELINES.get(baseline, baseline)
    if skill == 0:
        return f"{start}, the same as that of {baseline}."
    change = f"{_share(abs(skill))} {'lower' if skill > 0 else 'higher'} than that of {baseline}"
    if not scores.get("skill_interval"):
        return f"{start}, {change}, though the period is too short to say how sure that is."
    low, high = scores["skill_interval"]
    if low <= 0 <= high:
        spread = f"{_share(abs(low))} higher to {_share(high)} lower"
        return f"{start}, not clearly different from that of {baseline}: the 95% interval runs from {spread}."
    spread = " to ".join(map(_share, sorted([abs(low), abs(high)])))
    verdict = ", so the baseline was the better guide" if high < 0 else ""
    return f"{start}, {change}, with a 95% interval of {spread}{verdict}."


def _share(fraction: float) -> str:
    return format(fraction, ".0%" if fraction >= 0.095 else ".1%")
