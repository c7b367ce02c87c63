"""Operations and their limits in a reader's words and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby
from typing import Any

import numpy as np

from waveforge.decisions.limits import Sector, TableLimit
from waveforge.decisions.operations import Condition, Operation
from waveforge.decisions.working_hours import ClockHours
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.recipe.presentation import UNNAMED
from waveforge.report.text.display import Display
from waveforge.report.text.wording import hours, listed

DEFAULT_NAME = "Weather window"
HOUR = timedelta(hours=1)


def title_of(key: str) -> str:
    """The heading for an operation's name in the result files."""
    return DEFAULT_NAME if key == UNNAMED else key[0].upper() + key[1:]


@dataclass(frozen=True)
class Definition:
    key: str
    name: str
    terms: str
    """Its length and its hours, and the limits too if it has only one step."""
    steps: list[str]

    @classmethod
    def of(cls, operation: Operation, record: Mapping[str, Any], display: Display) -> "Definition":
        steps = {
            place: listed([_limit(each, operation, display) for each in conditions])
            for place, conditions in groupby(operation.conditions, lambda each: (each.step, each.begin, each.end))
        }
        length = hours(operation.duration / HOUR)
        spare = record.get("recipe", {}).get("operations", {}).get(operation.name, {}).get("contingency", "0h")
        length += " with its contingency" * (spare != "0h")
        if isinstance(own := operation.hours, ClockHours):
            length += f", between {_clock(own.opens)} and {_clock(own.closes)}"
        elif own:
            length += ", in daylight"
        if len(steps) == 1:
            [limits] = steps.values()
            return cls(operation.name, title_of(operation.name), f"{limits[0].upper()}{limits[1:]} for {length}", [])
        each_step = [
            f"{name}, {begin / HOUR:.3g} to {hours(end / HOUR)}: {text}" for (name, begin, end), text in steps.items()
        ]
        return cls(operation.name, title_of(operation.name), f"{len(steps)} steps in {length}", each_step)


def quantity(series: str, operation: Operation, display: Display) -> str:
    """What a series measures, and where if the operation has several sites."""
    several = len(stations_of(operation.series)) > 1
    return variable_of(series).long_name + f" at {display.site(station_of(series))}" * several


def reasons(operation: Operation, display: Display) -> list[str]:
    """For each condition, what it is called when it holds a start back."""
    return [
        quantity(each.limit.series, operation, display) + f" during “{each.step}”" * bool(each.step)
        for each in operation.conditions
    ]


def short_limit(condition: Condition, lead_hours: float, display: Display) -> str:
    """A limit at one lead with no unit, for a table's cell."""
    limit = condition.limit
    if isinstance(limit, TableLimit):
        return "table"
    if isinstance(limit, Sector):
        return f"{limit.first:g}–{limit.last:g}"
    ends = limit.low, float(limit.upper(condition.alpha(np.asarray(lead_hours))))
    low, high = (display.chosen(each, limit.series) if np.isfinite(each) else "" for each in ends)
    return f"{low}–{high}" if low and high else high or f"≥{low}"


def _limit(condition: Condition, operation: Operation, display: Display) -> str:
    limit, factors = condition.limit, list(dict.fromkeys(factor for _, factor in condition.alphas))
    name, series = quantity(limit.series, operation, display), limit.series
    if isinstance(limit, Sector):
        return f"{name} from {limit.first:g}° to {limit.last:g}°"
    by_lead = "{:g} at {} ahead to {:g} at {}"
    (first, early), (last, late) = condition.alphas[0], condition.alphas[-1]
    factor = f"{early:g}" if len(factors) == 1 else by_lead.format(early, hours(first), late, hours(last))
    if isinstance(limit, TableLimit):
        by = variable_of(limit.period).long_name + f" and heading, bow to {limit.heading:g}°" * bool(limit.direction)
        return f"{name} within its table (by {by})" + f" times {factor}" * (factors != [1])
    if limit.high == np.inf:
        return f"{name} at least {display.limit(limit.low, series)}"
    high = display.limit(float(limit.upper(early)) if len(factors) == 1 else limit.high, series)
    text = f"{name} up to {high}" if limit.low == -np.inf else f"{name} {display.chosen(limit.low, series)} to {high}"
    if len(factors) > 1:
        return f"{text} times {factor}"
    return text + f" ({display.limit(limit.high, series)} × {factor})" * (factors != [1])


def _clock(time: timedelta) -> str:
    minutes = time // timedelta(minutes=1)
    return f"{minutes // 60 - 24 * (minutes > 1440):02}:{minutes % 60:02}"
