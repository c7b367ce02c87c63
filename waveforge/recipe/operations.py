"""The `[operations]` tables: marine jobs as steps, each with its limits."""

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from waveforge.errors import suggest
from waveforge.ocean.series import SeriesId
from waveforge.ocean.variables import VARIABLES, Variable
from waveforge.plugin import Duration, Options
from waveforge.plugin.base import format_duration, parse_duration
from waveforge.recipe.presentation import CONFIDENCE, UNNAMED, Confidence, Text, check_name
from waveforge.recipe.units import in_si

MAX_OPERATIONS = 16
MAX_STEPS = 24
DAYLIGHT = "daylight"
PERIODS, DIRECTIONS = ("tp", "tz", "tm01", "te"), ("dp", "dm")
_FORMS = {"range": ("min", "max"), "sector": ("from", "to"), "table": ("table", "heading", "period", "direction")}


def clock_range(hours: str) -> tuple[timedelta, timedelta]:
    """The opening and closing times of "05:00-21:00", after midnight. A night shift closes more than 24 h after it."""
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d))? ?(?:[-–—]|to) ?(\d\d?)(?::([0-5]\d))?", hours)
    times = [timedelta(hours=int(match[at]), minutes=int(match[at + 1] or 0)) for at in (1, 3)] if match else []
    if not times or max(times) > timedelta(days=1) or times[0] == times[1]:
        raise ValueError(f'"{hours}" is neither two different clock times, like "05:00-21:00", nor "{DAYLIGHT}"')
    return times[0], times[1] + timedelta(days=times[1] < times[0])


def bounds_of(key: str, limit: Any) -> dict[str, float]:
    """In SI units, the `min` and `max` of a bound or a range, or the `from` and `to` of a sector."""
    variable, found = VARIABLES[SeriesId.parse(key.lower()).variable], {}
    for part, value in (limit if isinstance(limit, dict) else {"max": limit}).items():
        where = f"{key}.{part}" if isinstance(limit, dict) else key
        try:
            found[part] = number = float(in_si(key, value))
        except (TypeError, ValueError) as error:
            if str(error).startswith(f"{key}:"):
                raise
            raise ValueError(
                f'{where}: {value!r:.40} is not a limit. Write a number, a number with its unit like "20 kn", '
                "or a range like { min = 6, max = 15 }"
            ) from None
        if not variable.low <= number <= variable.high or (part == "max" and variable.low == number == 0):
            raise ValueError(
                f"{where}: {value!r} is no limit on a {variable.long_name}, which lies between {variable.low:g} and "
                f"{variable.high:g} {variable.symbol}. Check the number and its unit"
            )
    return found


def _check_limit(key: str, limit: Any) -> None:
    name = SeriesId.parse(key.lower()).variable
    if not (variable := VARIABLES.get(name)):
        raise ValueError(f'{key}: no variable is named "{name}". {suggest(name, VARIABLES)}')
    parts = set(limit) if isinstance(limit, dict) else {"max"}
    for unknown in sorted(parts.difference(*_FORMS.values())):
        raise ValueError(f"{key}.{unknown}: unknown key. {suggest(unknown, sum(_FORMS.values(), ()))}")
    if variable.kind == "angle":
        if parts != {"from", "to"}:
            raise ValueError(f"{key}: a direction takes a sector, clockwise, like {{ from = 200, to = 320 }}")
        if (sector := bounds_of(key, limit))["from"] - sector["to"] in (0, 360):
            raise ValueError(f"{key}: the sector has no width. Give two different directions, or remove the limit")
    elif "table" in parts and parts <= set(_FORMS["table"]):
        _check_table(key, variable, limit)
    elif not parts or not parts <= set(_FORMS["range"]):
        raise ValueError(f'{key}: write a number, a range like {{ min = 1, max = 2 }}, or {{ table = "limits.csv" }}')
    elif len(bounds := bounds_of(key, limit)) == 2 and bounds["min"] > bounds["max"]:
        raise ValueError(f"{key}: min is above max, so nothing is allowed. Swap them")


def _check_table(key: str, variable: Variable, limit: Mapping[str, Any]) -> None:
    if variable.units != "m":
        raise ValueError(f"{key}: a table gives the allowed wave height. Put it under hs or hmax")
    if not (isinstance(limit["table"], str) and limit["table"].strip() and limit["table"].isprintable()):
        raise ValueError(f'{key}.table: must name a CSV file, like "limits.csv"')
    heading = limit.get("heading", 0)
    if isinstance(heading, bool) or not isinstance(heading, int | float) or not 0 <= heading <= 360:
        raise ValueError(f"{key}.heading: {heading!r:.40} is no direction. Give where the bow points, from 0 to 360")
    for part, known in (("period", PERIODS), ("direction", DIRECTIONS)):
        if limit.get(part, known[0]) not in known:
            raise ValueError(f"{key}.{part}: {limit[part]!r:.40} is not a wave {part}. Choose from: {', '.join(known)}")


def alpha_by_lead(alpha: Any, key: str) -> dict[float, float]:
    """The factors that a step's `alpha` gives the limit `key`, by lead in hours. A lone factor is at lead 0."""
    if isinstance(alpha, dict) and not _by_lead(alpha):
        named = {name.lower(): each for name, each in alpha.items()}
        alpha = named.get(key.lower(), named.get(SeriesId.parse(key.lower()).variable, 1))
    pairs = alpha.items() if isinstance(alpha, dict) and alpha else [("0h", alpha)]
    for _, factor in pairs:
        if isinstance(factor, bool) or not isinstance(factor, int | float) or not 0 < factor <= 1:
            raise ValueError(f"{factor!r:.40} is not a factor above 0 and at most 1. Write it like 0.9")
    return dict(sorted((parse_duration(lead) / timedelta(hours=1), float(factor)) for lead, factor in pairs))


def _by_lead(alpha: Mapping[str, Any]) -> bool:
    return bool(alpha) and all(str(key)[:1].isdigit() and ":" not in str(key) for key in alpha)


class StepTable(Options):
    name: Text | None = None
    """What the calls name it. Default: its number."""
    duration: Duration
    """How long it takes. The next step begins as it ends."""
    limits: dict[str, Any] = Field(min_length=1)
    """By target: a bound like `1.5` or `"20 kn"`, `{ min = 6, max = 15 }`, `{ from = 200, to = 320 }` or a `table`."""
    alpha: Any = 1.0
    """A factor on each upper limit: `0.9`, by target `{ hs = 0.9 }`, or by lead `{ hs = { 12h = 0.9, 48h = 0.8 } }`."""

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str | None) -> str | None:
        return name if name is None else check_name(name, "a step")

    @field_validator("duration")
    @classmethod
    def _takes_time(cls, duration: timedelta) -> timedelta:
        if duration <= timedelta(0):
            raise ValueError('a step takes some time. Write it like "30min" or "2h"')
        return duration

    @field_validator("limits")
    @classmethod
    def _sound_limits(cls, limits: dict[str, Any]) -> dict[str, Any]:
        for key, limit in limits.items():
            _check_limit(key, limit)
        return limits

    @model_validator(mode="after")
    def _sound_alpha(self) -> Self:
        upper = [
            key.lower() for key, each in self.limits.items() if not isinstance(each, dict) or {"max", "table"} & {*each}
        ]
        for name in self.alpha if isinstance(self.alpha, dict) and not _by_lead(self.alpha) else ():
            if name.lower() not in (*upper, *(SeriesId.parse(key).variable for key in upper)):
                raise ValueError(f'alpha.{name}: this step has no upper limit on "{name}". {suggest(name, upper)}')
        try:
            for key in self.limits:
                alpha_by_lead(self.alpha, key)
        except ValueError as error:
            raise ValueError(f"alpha: {error}") from None
        return self


def _listed_steps(steps: Any) -> Any:
    if isinstance(steps, dict):
        raise ValueError("must be a list. Start each step with double brackets, like [[operations.lift.steps]]")
    return steps


class OperationTable(Options):
    steps: Annotated[list[StepTable], BeforeValidator(_listed_steps)] = Field(min_length=1, max_length=MAX_STEPS)
    """They follow each other with no pause."""
    confidence: Confidence = CONFIDENCE
    """The least chance at which a start is `go`, from 0.5 to 0.99."""
    hours: Text | None = None
    """When the whole operation must take place: `"05:00-21:00"` in the report's zone, or `"daylight"`."""
    contingency: Duration = timedelta(0)
    """Time in hand. Any step may end this much later than planned, and its limits must hold until then."""

    @property
    def duration(self) -> timedelta:
        """Of the steps and the contingency together."""
        return sum((step.duration for step in self.steps), self.contingency)

    @model_validator(mode="after")
    def _fits_hours(self) -> Self:
        if self.hours is not None and self.hours.lower() != DAYLIGHT:
            try:
                opens, closes = clock_range(self.hours)
            except ValueError as error:
                raise ValueError(f"hours: {error}") from None
            if closes - opens < min(self.duration, timedelta(days=1)):
                raise ValueError(
                    f"hours: the operation takes {format_duration(self.duration)}, and the working day has only "
                    f"{format_duration(closes - opens)}. Widen the hours, or split the operation"
                )
        return self


def _named(table: Any) -> Any:
    if isinstance(table, list) or (isinstance(table, dict) and {"steps", "limits", "confidence"} & set(table)):
        raise ValueError("each needs a table with its name, like [operations.lift], then [[operations.lift.steps]]")
    return table


def _operation_names(operations: dict[str, Any]) -> dict[str, Any]:
    for name in operations:
        if check_name(name, "an operation") == UNNAMED:
            raise ValueError(f'"{name}" is the name that result files give to [window]. Choose another')
    return operations


Operations = Annotated[
    dict[str, OperationTable],
    Field(max_length=MAX_OPERATIONS),
    BeforeValidator(_named),
    AfterValidator(_operation_names),
]
