"""The issue time and the valid time of each row of a table of forecasts."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document
from waveforge_builtin.readers.common.bad_lines import BadLines, column_option, quoted
from waveforge_builtin.readers.common.units import SECONDS
from waveforge_builtin.readers.common.vocabulary import words
from waveforge_builtin.readers.table.body import Body
from waveforge_builtin.readers.table.columns import Column, Layout
from waveforge_builtin.readers.table.forecast_columns import ISSUE_HOUR, VALID_NAME, has_hour
from waveforge_builtin.readers.table.numbers import clean, each, number

_TIMEDELTA = re.compile(r"(?:(\d{1,4}) days?,? )?(\d{1,4}):(\d\d)(?::(\d\d))?")
_LONGEST = 1e9
_MOST = 0.9
"""The share of rows on which columns must agree. The rest may be damaged."""
_VALID, _ISSUE = "the valid time", "the issue time"
_MINUTE, _DAY = np.timedelta64(60, "s"), np.timedelta64(86400, "s")

Parser = Callable[[dict[str, Column], bool], np.ndarray]
"""From columns by their roles to UTC. If the flag is set they are only evidence, and what cannot be read is NaT."""


@dataclass(frozen=True)
class Times:
    """A table's main times, and the columns that they were read from."""

    values: np.ndarray
    columns: list[Column]
    stated: bool
    """Whether --column says that they are the valid times."""


def forecast_times(
    layout: Layout, body: Body, bad_lines: BadLines, time: Times | None, parse: Parser, document: Document
) -> tuple[np.ndarray | None, np.ndarray]:
    """The issue times if there are any, and the valid times or else the leads."""
    columns, issued = layout.columns, None
    if ISSUE_HOUR in columns:
        issued = parse({"date": columns["issued"], "hour": columns[ISSUE_HOUR]}, False)
    elif "issued" in columns:
        issued = parse({"time": columns["issued"]}, False)
    if "lead" not in columns:
        if time is None:
            raise InputError("it has neither valid times nor leads. Name one, as in --column lead=NAME or time=NAME.")
        return issued, time.values
    lead = _leads(columns["lead"], body, bad_lines, None if issued is None or time is None else time.values - issued)
    if time is None:
        return issued, lead
    if issued is None:
        others = (column for column in layout.stamps if column.index not in [each.index for each in time.columns])
        day = parse({"date": time.columns[0]}, True) if len(time.columns) > 1 and "date" in columns else None
        issued = _issue_times(time, lead, [parse({"time": column}, True) for column in others], day, document)
        return issued, issued + lead
    # A bare day of issue leaves the hour to the other two columns, if that hour is not just one row's slip.
    implied = time.values - lead
    _, run, rows = np.unique(implied, return_inverse=True, return_counts=True)
    hour_is_open = (rows[run] > 1) | bool(re.search("(?i)da(te|y)(?!.?time)", columns["issued"].label))
    if ISSUE_HOUR not in columns and not any(map(has_hour, set(body.cells[columns["issued"].index].tolist()))):
        issued = np.where(_within_day(issued, implied) & hour_is_open, implied, issued)
    for line in body.lines[abs(issued - implied) > _MINUTE]:
        bad_lines.add(line, f"the valid time is not the issue time plus {quoted(columns['lead'].label)}")
    return issued, time.values


def _issue_times(
    time: Times, lead: np.ndarray, others: list[np.ndarray], day: np.ndarray | None, document: Document
) -> np.ndarray:
    """Beside a lead, one time may be the valid time or the issue time. `day` is its date, if that is a column."""
    readings = {_VALID: time.values - lead, _ISSUE: time.values}
    if time.stated or VALID_NAME.search(time.columns[0].label) or not lead.any():
        return readings[_VALID]
    if day is not None:
        mixed = day + (time.values - lead - day) % _DAY
        if not any(np.array_equal(mixed, each, equal_nan=True) for each in readings.values()):
            readings["the day of issue and the valid hour"] = mixed

    def support(issued: np.ndarray) -> int:
        return sum(_agreement(other, each) for other in others for each in (issued, issued + lead))

    most = max(map(support, readings.values()))
    runs = {name: len(np.unique(issued)) for name, issued in readings.items() if support(issued) == most}
    best, label = min(runs, key=runs.__getitem__), " + ".join(column.label for column in time.columns)
    # The true reading has few runs with many leads each. But if the times are as close together as the leads, a table
    # of runs looks just like one that lists the earlier forecasts for each valid time.
    times, leads = (np.diff(np.unique(each[~np.isnat(each)])) for each in (time.values, lead))
    finer = len(leads) and (not len(times) or leads.min() < times.min())
    if len(runs) > 1 and (list(runs.values()).count(runs[best]) > 1 or (best == _ISSUE and not finer)):
        first = time.columns[0].label
        role = "time" if len(time.columns) == 1 else "date" if day is not None else "year"
        as_issue = "Add " + column_option("issued", first) if role != "year" else "Join them as issue_time"
        raise InputError(
            f"{quoted(label)} could be the issue time or the valid time, and its leads fit both. {as_issue} if it is "
            f"the issue time, or add {column_option(role, first)} if it is the valid time."
        )
    document.notes.append(f"{label} is taken as {best}, as the other columns show")
    return readings[best]


def _agreement(stated: np.ndarray, time: np.ndarray) -> int:
    """2 if a column gives these times, 1 if it gives their days, and otherwise 0."""
    if (abs(time - stated) <= _MINUTE).mean() > _MOST:
        return 2
    # Midnight in a local zone moves by an hour in summer.
    known = stated[~np.isnat(stated)]
    days = len(known) and np.ptp((known - known[0] + _DAY // 2) % _DAY) <= 60 * _MINUTE
    return int(days and _within_day(stated, time).mean() > _MOST)


def _within_day(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    return (time >= day) & (time < day + _DAY)


def _leads(column: Column, body: Body, bad_lines: BadLines, implied: np.ndarray | None) -> np.ndarray:
    """In the unit of the header, or else in the one that gives the `implied` leads, or else in hours."""
    cells = body.cells[column.index]
    stated = next((SECONDS[word] for word in reversed(words(column.remark)) if word in SECONDS), None)
    units = [stated] if stated else [3600] if implied is None else [3600, 60, 1, 86400]
    tried = [each(cells, partial(_lead, unit=unit)) for unit in units]
    fitting = (one for one in tried if implied is not None and (implied / np.timedelta64(1, "s") == one).mean() > _MOST)
    seconds = next(fitting, tried[0])
    for row in np.flatnonzero(unreadable := ~(np.abs(seconds) < _LONGEST)):
        bad_lines.add(body.lines[row], f"{quoted(clean(cells[row]))} under {quoted(column.label)} is not a lead")
    return np.round(np.where(unreadable, 0, seconds)).astype("m8[s]")


def _lead(cell: str, unit: float) -> float:
    """Seconds, from 36, "36h", "36:00" or "1 days 12:00:00"."""
    text = clean(cell).lower()
    if match := _TIMEDELTA.fullmatch(text):
        return sum(int(part or 0) * seconds for part, seconds in zip(match.groups(), (86400, 3600, 60, 1)))
    if (match := re.fullmatch(r"([-+\d.,]+) ?([a-z]+)", text)) and match[2] in SECONDS:
        return number(match[1]) * SECONDS[match[2]]
    return number(text) * unit
