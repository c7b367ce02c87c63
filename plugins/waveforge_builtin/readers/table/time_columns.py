"""Which columns of a table give its times, from their names and from what they hold."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import offset_of
from waveforge_builtin.readers.common.vocabulary import key
from waveforge_builtin.readers.table import stamps
from waveforge_builtin.readers.table.columns import Column, Layout
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import TIME_ROLES, role_of
from waveforge_builtin.readers.table.numbers import number
from waveforge_builtin.readers.table.zones import is_local, zone_in, zone_of_cell

_PARTS = {"month": "m", "day": "d", "hour": "h", "minute": "m", "second": "s"}
_LIMITS = {"year": (1900, 2099), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}


def settle_time(layout: Layout, header: Header, chosen: dict[str, str]) -> None:
    """Choose among several columns of times, and find those that no known name marks."""
    columns = layout.columns
    _find_zone(layout, header, chosen)
    _prefer_utc(layout, header, chosen)
    _find_parts(layout, header)
    if {"issued", "lead"} <= set(columns) or _has_date_parts(columns):
        return
    if not {"time", "date"} & set(columns) and (column := _unusual_time(layout, header)):
        # Beside an issue time, a column with no name is more likely an index than a second time.
        holds_times = _mostly(header, column.index, _is_date) or _mostly(header, column.index, _is_epoch)
        columns |= {"time": column} if holds_times or "issued" not in columns else {}
    whole = [role for role in ("date", "time") if role in columns]
    if whole == ["time"] and _mostly(header, columns["time"].index, _is_clock):
        if len(dated := _spare(layout, header, _is_date)) == 1:
            columns["date"] = dated[0]
    elif len(whole) == 1 and "hour" not in columns and _mostly(header, columns[whole[0]].index, _is_day):
        clocks = _spare(layout, header, _is_clock)
        if len(clocks) == 1:
            columns["date"], columns["time"] = columns.pop(whole[0]), clocks[0]


def time_columns(columns: dict[str, Column], chosen: dict[str, str], header: Header) -> dict[str, Column]:
    """The columns that the time is read from: a whole date if there is one, or else its parts."""
    found = {role: column for role, column in columns.items() if role in TIME_ROLES}
    if "year" in chosen:
        # A column of times of day goes with a year, a month and a day.
        clocks = [role for role, column in found.items() if holds_clocks(header, column)]
        found = {r: column for r, column in found.items() if r in (*chosen, *clocks) or r not in ("time", "date")}
    if not {"time", "date"} & set(found) and not _has_date_parts(found):
        raise InputError(f"no column of times was recognised. {name_the_time(header)}")
    return found


def _has_date_parts(columns: dict[str, Column]) -> bool:
    return {"year", "month", "day"} <= set(columns) or {"year", "yearday"} <= set(columns)


def name_the_time(header: Header) -> str:
    """Advice for a table whose times are not understood."""
    return (
        "Name the times, as in --column time=NAME, or their parts: --column date=NAME, or year, month, day, hour "
        f"and minute. {header.inventory}"
    )


def _find_zone(layout: Layout, header: Header, chosen: dict[str, str]) -> None:
    """`tz` is a period unless it holds zones, and `offset` or `zone` may be anything."""

    def is_zone(cell: str) -> bool:
        return bool(np.isinf(number(cell))) and (zone_of_cell(cell, "") is not None or is_local(cell))

    for index, label in enumerate(header.names):
        after_time = key(label) == "offset" and index and role_of(header.names[index - 1]) == "time"
        if key(label) in ("tz", "zone", "offset") and (after_time or _mostly(header, index, is_zone)):
            if "zone" not in chosen:
                layout.columns.setdefault("zone", Column(index, label, remark=label))
            if periods := [each for each in layout.rivals.pop("tz", []) if each.index != index]:
                layout.rivals["tz"], layout.columns["tz"] = periods, periods[0]
            elif "tz" not in chosen:
                layout.columns.pop("tz", None)


def _prefer_utc(layout: Layout, header: Header, chosen: dict[str, str]) -> None:
    """Of a local and a UTC column, the second leaves nothing to ask."""

    def doubt(column: Column) -> int:
        zone = zone_in(column.remark)
        epoch = re.search("(?i)epoch|unix|timestamp", column.label) and _mostly(header, column.index, _is_epoch)
        if (zone and not zone.utcoffset(None)) or epoch or _mostly(header, column.index, _is_zoned):
            return 0
        return 1 if zone else 3 if is_local(column.remark) else 2

    columns = layout.columns
    for role in set(TIME_ROLES).intersection(layout.rivals).difference(["zone"]):
        columns[role] = min(layout.rivals[role], key=lambda each: (not header.cells(each.index), doubt(each)))
    if chosen.keys() & {"time", "date", "year"}:
        return
    if {"time", "date"} <= set(columns):
        date, time = columns["date"], columns["time"]
        if doubt(date) < doubt(time) and _mostly(header, date.index, _is_stamp):
            columns["time"] = columns.pop("date")
        elif doubt(date) != doubt(time) and _mostly(header, time.index, _is_clock):
            # One date cannot be that of both a local and a UTC time of day. It goes with the one beside it.
            clocks = [each for each in layout.rivals["time"] if _mostly(header, each.index, _is_clock)]
            columns["time"] = min(clocks, key=lambda each: (abs(each.index - date.index - 0.5), doubt(each)))
    stated = [role for role in ("time", "date") if role in columns]
    if stated and all(doubt(columns[role]) > 1 for role in stated):
        in_utc = [each for each in _spare(layout, header, _is_stamp) if re.search("(?i)utc|gmt", each.label)]
        if len(in_utc) == 1 and not re.search("(?i)receiv|creat|updat|modif|insert|issu", in_utc[0].label):
            columns["time"] = in_utc[0]


def _find_parts(layout: Layout, header: Header) -> None:
    """Columns named just m, d and h after the year, or the first columns of a table with no header."""
    columns = layout.columns
    keys = [key(name) for name in header.names]
    if not header.line and not set(TIME_ROLES) & set(columns) and len(keys) > len(_LIMITS) and header.sample:
        parts = [_within(header, index, *limits) for index, limits in enumerate(_LIMITS.values())]
        fifth = set(header.cells(len(_LIMITS)))
        minute = all(re.fullmatch(r"[0-5]\d|[05]", cell) for cell in fifth)
        minute &= len(fifth) <= 2 or any(cell[0] == "0" for cell in fifth)
        taken = {column.index for column in columns.values()}
        for index, role in enumerate([*_LIMITS, *["minute"] * minute] if all(parts) else []):
            columns |= {} if index in taken else {role: Column(index, header.names[index])}
    if "year" not in columns and "y" in keys and keys[keys.index("y") :][1:3] == ["m", "d"]:
        columns["year"] = Column(keys.index("y"), header.names[keys.index("y")])
    for index, (role, letter) in enumerate(_PARTS.items(), columns["year"].index + 1) if "year" in columns else ():
        if role not in columns and keys[index : index + 1] == [letter] and _within(header, index, 0, 59):
            columns[role] = Column(index, header.names[index])
        if role not in columns:
            break


def _unusual_time(layout: Layout, header: Header) -> Column | None:
    """A name such as "Sample time", none at all as pandas writes a time index, or the only column of dates."""
    spare = _spare(layout, header, None)
    worded = [each for each in spare if re.search(r"(?i)(time|date|stamp)(?![a-z])", each.label)]
    dated = [each for each in spare if _mostly(header, each.index, _is_date)]
    in_utc = [each for each in dated if re.search("(?i)utc|gmt", each.label)]
    unnamed = [each for each in spare if key(header.names[each.index]) in ("", "index", "unnamed0", "indexlevel0")]
    both = [each for each in worded if each in dated]
    found = next((group[0] for group in (both, in_utc, dated, worded) if len(group) == 1), None)
    if found is None and not header.line and spare and spare[0].index == 0 and _mostly(header, 0, _is_epoch):
        found = spare[0]
    if found is None and (unnamed or (dated and not header.line)):
        found = (unnamed or dated)[0]
    return found and replace(found, label=found.label or f"column {found.index + 1}")


def dated_columns(layout: Layout, header: Header) -> tuple[list[Column], list[Column]]:
    """The columns of dates with a time of day, and those of bare dates, other than the issue time."""
    others = Layout({role: column for role, column in layout.columns.items() if role in ("issued", "station")})
    dated = _spare(others, header, _is_date)
    timed = [each for each in dated if any(map(_is_stamp, header.cells(each.index)[:12]))]
    return timed, [each for each in dated if each not in timed]


def holds_clocks(header: Header, column: Column) -> bool:
    """Whether a column has times of day with no date."""
    return _mostly(header, column.index, _is_clock)


def _spare(layout: Layout, header: Header, holds: Callable[[str], bool] | None) -> list[Column]:
    taken = {column.index for column in layout.columns.values()}
    return [
        Column(index, label, remark=f"{label} {header.units[index]}")
        for index, label in enumerate(header.names)
        if index not in taken and (holds is None or _mostly(header, index, holds))
    ]


def _mostly(header: Header, index: int, holds: Callable[[str], bool]) -> bool:
    cells = [cell for row in header.sample[:12] if (cell := row[index].strip())]
    return sum(map(holds, cells)) > len(cells) / 2


def _is_date(cell: str) -> bool:
    _, year, first, second = stamps.date(stamps.split(cell)[0])
    return bool(year < 2100 and 1 <= min(first, second) <= 12 and max(first, second) <= 31)


def _is_stamp(cell: str) -> bool:
    return _is_date(cell) and bool(stamps.split(cell)[1])


def _is_day(cell: str) -> bool:
    return _is_date(cell) and not stamps.split(cell)[1]


def _is_clock(cell: str) -> bool:
    day, clock = stamps.split(cell)
    return not day and offset_of(cell) is None and not np.isnan(stamps.time_of_day(clock)[0])


def _is_zoned(cell: str) -> bool:
    return _is_date(cell) and not np.isnan(stamps.time_of_day(stamps.split(cell)[1])[1])


def _is_epoch(cell: str) -> bool:
    return 1e8 < number(cell) < np.inf and not _is_date(cell)


def _within(header: Header, index: int, low: int, high: int) -> bool:
    """Whether a column holds whole numbers in that range."""
    return _mostly(header, index, lambda cell: number(cell) in range(low, high + 1))
