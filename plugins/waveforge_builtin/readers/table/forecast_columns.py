"""Which columns of a table give its forecasts' times."""

import re

from waveforge_builtin.readers.common.ensemble_names import MEMBER_AXES
from waveforge_builtin.readers.common.vocabulary import key
from waveforge_builtin.readers.table.columns import Column, Layout
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import TIME_ROLES
from waveforge_builtin.readers.table.stamps import split
from waveforge_builtin.readers.table.time_columns import dated_columns, holds_clocks

ISSUE_HOUR = "issue hour"
"""The role of a time of day that goes with a day of issue."""
VALID_NAME = re.compile("(?i)valid|target|verif")

_MOST_STAMPS = 4


def has_runs(layout: Layout, header: Header) -> bool:
    """Whether a table has leads or valid times, or gives one time under several issue times."""
    dated = [column for role, column in layout.columns.items() if role in TIME_ROLES and role != "zone"]
    if "lead" in layout.columns or any(VALID_NAME.search(column.label) for column in dated):
        return True
    places = [column.index for role, column in layout.columns.items() if role == "station"]
    times = [tuple(row[at] for at in (*places, *(column.index for column in dated))) for row in header.sample]
    issued = (row[layout.columns["issued"].index] for row in header.sample)
    return bool(dated) and len(set(zip(times, issued))) > len(set(times))


def find_forecast_columns(layout: Layout, header: Header, chosen: dict[str, str]) -> None:
    """Settle which columns the times are read from, and keep any other dates as evidence."""
    keys, columns = [key(name) for name in header.names], layout.columns
    if "member" not in chosen and (member := next((keys.index(k) for k in MEMBER_AXES if k in keys), None)) is not None:
        columns["member"] = Column(member, header.names[member])
    if {"time", "validtime"} <= set(keys) and not {"issued", "time"} & set(chosen):
        # Beside `valid_time`, a plain `time` is the issue time, as tables made from GRIB have it.
        issued, valid = (Column(index, header.names[index]) for index in map(keys.index, ("time", "validtime")))
        columns |= {"time": valid, "issued": columns.get("issued", issued)}
    clocks = [each for each in layout.rivals.get("issued", []) if holds_clocks(header, each)]
    if len(clocks) == 1 and len(days := [each for each in layout.rivals["issued"] if each not in clocks]) == 1:
        columns["issued"], columns[ISSUE_HOUR] = days[0], clocks[0]
    if "lead" not in columns:
        return
    clock = "time" if "time" in columns and holds_clocks(header, columns["time"]) else "hour"
    if "issued" in columns and clock in columns and not {"date", "year", *{"time"} - {clock}} & set(columns):
        _assign_clock(columns, clock, header)
    stamps, days = dated_columns(layout, header)
    layout.stamps = [*stamps, *days][:_MOST_STAMPS]
    # A bare day, of issue or not, needs another column for its hour.
    read = {columns[role].index for role in ("time", "date") if role in columns}
    timed = {clock, ISSUE_HOUR} & set(columns) or "time" in chosen or read & {each.index for each in stamps}
    if timed or ("issued" in columns and any(map(has_hour, header.cells(columns["issued"].index)))):
        return
    if len(stamps) == 1 and not re.search("(?i)receiv|creat|updat|modif|insert|fetch", stamps[0].label):
        columns["time"] = stamps[0]


def _assign_clock(columns: dict[str, Column], clock: str, header: Header) -> None:
    """A time of day beside a day of issue is the hour of issue, unless it moves with the lead."""

    def distinct(*roles: str) -> int:
        return len({tuple(row[columns[role].index] for role in roles) for row in header.sample})

    several_runs = distinct("issued", clock, "lead") > distinct("issued", "lead")
    if several_runs or distinct("issued", clock) == distinct("issued"):
        columns[ISSUE_HOUR] = columns.pop(clock)
    else:
        columns["date"] = columns.pop("issued")


def has_hour(cell: str) -> bool:
    """Whether a date has a time of day other than midnight."""
    return bool(split(cell)[1].strip("0:Z"))
