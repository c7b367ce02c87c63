"""The issue time and the valid time of each row of a table of forecasts."""

import re
from collections.abc import Callable

import numpy as np

from waveforge.plugin import InputError
from waveforge_builtin.readers.bad_lines import BadLines, quoted
from waveforge_builtin.readers.table.body import Body
from waveforge_builtin.readers.table.columns import Column, Layout
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.numbers import clean, each, number
from waveforge_builtin.readers.units import SECONDS
from waveforge_builtin.readers.vocabulary import key, words

_TIMEDELTA = re.compile(r"(?:(\d{1,4}) days?,? )?(\d{1,4}):(\d\d)(?::(\d\d))?")
_LONGEST = 1e9


def find_issue_column(layout: Layout, header: Header, chosen: dict[str, str]) -> None:
    """Beside `valid_time`, a plain `time` is the issue time, as tables made from GRIB have it."""
    keys = [key(name) for name in header.names]
    if {"time", "validtime"} <= set(keys) and not {"issued", "time"} & set(chosen):
        issued, valid = (Column(index, header.names[index]) for index in map(keys.index, ("time", "validtime")))
        layout.columns |= {"time": valid, "issued": layout.columns.get("issued", issued)}


def forecast_times(
    layout: Layout, body: Body, bad_lines: BadLines, valid: np.ndarray | None, parse: Callable[[Column], np.ndarray]
) -> tuple[np.ndarray | None, np.ndarray]:
    """The issue times if there are any, and the `valid` times or else the leads."""
    issued = parse(layout.columns["issued"]) if "issued" in layout.columns else None
    if "lead" not in layout.columns:
        if valid is None:
            raise InputError("it has neither valid times nor leads. Name one, as in --column lead=NAME or time=NAME.")
        return issued, valid
    column = layout.columns["lead"]
    unit = next((SECONDS[word] for word in reversed(words(column.remark)) if word in SECONDS), 3600)
    seconds = each(cells := body.cells[column.index], lambda cell: _lead(cell, unit))
    for row in np.flatnonzero(unreadable := ~(np.abs(seconds) < _LONGEST)):
        bad_lines.add(body.lines[row], f"{quoted(clean(cells[row]))} under {quoted(column.label)} is not a lead")
    lead = np.round(np.where(unreadable, 0, seconds)).astype("m8[s]")
    if valid is None:
        return issued, lead
    if issued is None:
        return valid - lead, valid
    for line in body.lines[abs(issued + lead - valid) > np.timedelta64(1, "m")]:
        bad_lines.add(line, f"the valid time is not the issue time plus {quoted(column.label)}")
    return issued, valid


def _lead(cell: str, unit: float) -> float:
    """Seconds, from 36, "36h", "36:00" or "1 days 12:00:00"."""
    text = clean(cell).lower()
    if match := _TIMEDELTA.fullmatch(text):
        return sum(int(part or 0) * seconds for part, seconds in zip(match.groups(), (86400, 3600, 60, 1)))
    if (match := re.fullmatch(r"([-+\d.,]+) ?([a-z]+)", text)) and match[2] in SECONDS:
        return number(match[1]) * SECONDS[match[2]]
    return number(text) * unit
