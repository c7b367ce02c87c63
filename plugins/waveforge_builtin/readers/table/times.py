"""The UTC time of each row of a table, from one column or several."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, Reader, offset_of, zone_named
from waveforge_builtin.readers.bad_lines import BadLines, quoted
from waveforge_builtin.readers.calendar import clock, compose, since
from waveforge_builtin.readers.table import stamps
from waveforge_builtin.readers.table.body import Body
from waveforge_builtin.readers.table.columns import TIME_ROLES, Column
from waveforge_builtin.readers.table.numbers import clean, each, number
from waveforge_builtin.readers.table.order import PHRASES, Dates, date_order
from waveforge_builtin.readers.table.profiles import Profile
from waveforge_builtin.readers.table.zones import is_local, to_utc, zone_in
from waveforge_builtin.readers.units import SECONDS

_UNIX = np.datetime64("1970-01-01", "s")
_COUNTS = (
    # What a plain number is, by its size: the name, its range, its origin, and seconds to the unit.
    ("spreadsheet serial days", 18_264, 73_051, np.datetime64("1899-12-30", "s"), 86400),
    ("seconds since 1970", 1e8, 4.1e9, _UNIX, 1),
    ("milliseconds since 1970", 1e11, 4.1e12, _UNIX, 1e-3),
    ("microseconds since 1970", 1e14, 4.1e15, _UNIX, 1e-6),
    ("nanoseconds since 1970", 1e17, 4.1e18, _UNIX, 1e-9),
)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")
_SINCE = re.compile(r"(second|minute|hour|day)s? since (\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?))?")


def time_columns(columns: dict[str, Column], chosen: dict[str, str]) -> dict[str, Column]:
    """The columns that the time is read from: a whole date if there is one, or else its parts."""
    found = {role: column for role, column in columns.items() if role in TIME_ROLES}
    if "year" in chosen:
        found = {role: column for role, column in found.items() if role in chosen or role not in ("time", "date")}
    if not {"time", "date"} & set(found) and not {"year", "month", "day"} <= set(found):
        raise InputError("no column of times was recognised. Name it, as in --column time=NAME.")
    return found


@dataclass
class TimeParser:
    """Reads the times of one table, and notes how."""

    columns: dict[str, Column]
    body: Body
    profile: Profile
    options: Reader.Options
    document: Document
    bad_lines: BadLines
    role: str = "time"
    used: list[Column] = field(default_factory=list)

    def utc(self, stations: np.ndarray, title: list[str]) -> np.ndarray:
        """NaT for a damaged row. `title` is the text above the header, which may name the zone."""
        local, offset = self._local()
        for row in np.flatnonzero(np.isnat(local)):
            text = " ".join(clean(self.body.cells[column.index][row]) for column in self.used)
            self.bad_lines.add(self.body.lines[row], f"{quoted(text)} is not a date and time between 1900 and 2099")
        how = f"{self.role} = {' + '.join(column.label for column in self.used)}"
        if "zone" in self.columns:
            named = each(self._take("zone"), lambda cell: offset_of(clean(cell)))  # None becomes NaN
            offset = np.where(np.isnan(offset), named, offset)
        naive = np.isnan(offset) & ~np.isnat(local)
        time = local - np.nan_to_num(offset).astype("timedelta64[s]")
        if not naive.any():
            self.document.notes.append(f"{how}, which fixes the zone{self._unused_note()}")
            return time
        zone, reason = self._zone(title)
        self.document.notes.append(f"{how}, in {zone} ({reason})")
        time[naive] = to_utc(local[naive], zone, stations[naive])
        for line in self.body.lines[naive & np.isnat(time)]:
            self.bad_lines.add(line, f"the clocks of {zone} skipped or repeated this time")
        return time

    def _take(self, role: str) -> np.ndarray:
        self.used.append(self.columns[role])
        return self.body.cells[self.columns[role].index]

    def _zone(self, title: list[str]) -> tuple[tzinfo, str]:
        remarks = " ".join(column.remark for column in self.used)
        given = zone_named(self.options.timezone) if self.options.timezone else None
        stated = zone_in(remarks) or (UTC if self.profile.utc else None)
        # A header that says CET is often loose about summer time, so a zone that uses CET may refine it.
        if stated and not (given and stated.utcoffset(None) and _uses_offset(given, stated)):
            return stated, ("as the file says" if zone_in(remarks) else "the provider's zone") + self._unused_note()
        if given:
            return given, "from --timezone"
        about_zone = [line for line in title if re.search(r"(?i)time ?zone|times? (are|is|in)\b", line)]
        if not is_local(remarks) and (titled := zone_in(re.sub(r"(?i)\b(west|wet|tu)\b", "", " ".join(about_zone)))):
            return titled, "as the title says"
        if "zone" in self.columns or is_local(" ".join([remarks, *about_zone])):
            raise InputError("the times are local, in a zone that cannot be told from the file. Add --timezone ZONE.")
        if self.profile.usual_zone:
            self.document.warnings.append(
                f"UTC is assumed, but {self.profile.name} files are in local time. "
                f"Add --timezone {self.profile.usual_zone} unless this one was converted."
            )
        return UTC, "assumed; change it with --timezone"

    def _unused_note(self) -> str:
        return "; --timezone is not applied" if self.options.timezone else ""

    def _local(self) -> tuple[np.ndarray, np.ndarray]:
        """The time as written, and its own offset from UTC in seconds, or NaN."""
        whole = "time" in self.columns and self._has_dates("time")
        offset = np.full(len(self.body.lines), np.nan)
        if whole or "date" in self.columns:
            time, offset, timed = self._stamps(self._take("time" if whole else "date"))
            if timed and (whole or "time" not in self.columns):
                return time, offset
            time = time.astype("datetime64[D]").astype("datetime64[s]")
        elif {"year", "month", "day"} <= set(self.columns):
            year, month = each(self._take("year"), number), each(self._take("month"), _month)
            time = compose(year, month, each(self._take("day"), number))
        else:
            cell = quoted(clean(self.body.cells[self.columns["time"].index][0]))
            raise InputError(f"line {self.body.lines[0]}: {cell} has no date. Name its column with --column date=NAME.")
        if "time" in self.columns and not whole:
            seconds, offset = self._clock_column(self._take("time"))
        elif "hour" in self.columns and "minute" not in self.columns:
            seconds, offset = self._clock_column(self._take("hour"), hours=True)
        elif "hour" in self.columns:
            seconds = clock(*(each(self._take(r), number) for r in ("hour", "minute", "second") if r in self.columns))
        else:
            seconds = np.zeros(len(time))
        shift = np.nan_to_num(np.round(seconds)).astype("timedelta64[s]")
        return np.where(np.isnan(seconds), np.datetime64("NaT", "s"), time + shift), offset

    def _has_dates(self, role: str) -> bool:
        sample = [clean(cell) for cell in _sample(self.body.cells[self.columns[role].index])]
        days = [stamps.split(cell)[0] for cell in sample]
        if not {"date", "day"} & set(self.columns):
            return any(days)
        dated = [not np.isnan(stamps.date(day)[1]) or 240_000 < number(day) < np.inf for day in days]
        # Excel gives a bare time of day the date on which its calendar starts.
        return sum(dated) > len(sample) / 2 and not sample[0].startswith(("1899-", "1900-01-0"))

    def _stamps(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """Times, offsets, and whether the cells have times of day."""
        sample = [clean(cell) for cell in _sample(cells)]
        numeric = sum(np.isfinite(number(cell)) for cell in sample) > len(sample) / 2
        if numeric and sum(bool(_COMPACT.fullmatch(cell)) for cell in sample) <= 0.9 * len(sample):
            return self._counts(cells)
        days, clocks = (np.array(part, object) for part in zip(*map(stamps.split, cells.tolist())))
        dates = Dates(days, self.body.lines, *each(days, stamps.date).T)
        month, day = dates.month_and_day(self._order(dates) if dates.ambiguous.any() else "mdy")
        # Spreadsheets and R write midnight as a bare date.
        seconds, offset = each(clocks, lambda text: stamps.time_of_day(text) if text else (0, np.nan)).T
        return compose(dates.year, month, day, seconds), offset, bool(np.nan_to_num(seconds).any())

    def _counts(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        counts, unzoned = each(cells, number), np.full(len(cells), np.nan)
        counts[np.abs(counts) > 1e19] = np.nan
        if match := _SINCE.search(self.used[-1].remark):
            year, month, day = np.array(stamps.date(match[2])[1:])[:, None]
            origin = compose(year, month, day, stamps.time_of_day(match[3] or "0")[0])[0]
            return since(origin, counts * SECONDS[match[1]]), unzoned, True
        for name, low, high, origin, unit in _COUNTS:
            if (inside := (counts >= low) & (counts < high)).mean() > 0.5:
                self.document.notes.append(f"times are {name}")
                time = since(origin, np.where(inside, counts, np.nan) * unit)
                if origin == _UNIX:
                    return time, np.zeros(len(cells)), True
                return time, unzoned, bool((counts[inside] % 1).any())
        raise InputError(
            f"line {self.body.lines[0]}: {quoted(clean(cells[0]))} is not a date, a spreadsheet serial or an epoch "
            "time. Name the column of times, as in --column time=NAME."
        )

    def _clock_column(self, cells: np.ndarray, hours: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Seconds since midnight and offsets, from 13:30, 1330, 13.5 hours or 0.5625 of a day."""
        values = each(cells, number)
        numeric = np.isfinite(values)
        if numeric.mean() <= 0.5:
            seconds, offset = each(cells, lambda cell: stamps.time_of_day(stamps.split(cell)[1] or cell)).T
            return seconds, offset
        values[~numeric | (values > 240_000)] = np.nan
        top = np.quantile(np.nan_to_num(values), 0.98)
        digits = np.median([len(cell) if cell.isdigit() else 0 for cell in map(clean, _sample(cells))])
        if top > 2400 or digits > 4:
            seconds = clock(values // 10_000, values // 100 % 100, values % 100)
        elif top > 24 or digits > 2:
            seconds = clock(values // 100, values % 100)
        elif not hours and top < 1:
            seconds = clock(values * 24)
        elif not hours and all(re.fullmatch(r"\d\d?[.,][0-5]\d", clean(cell)) for cell in _sample(cells)):
            seconds = clock(np.floor(values), np.round(values % 1 * 100))
        else:
            seconds = clock(values)
        return seconds, np.full(len(cells), np.nan)

    def _order(self, dates: Dates) -> str:
        remark = re.sub(r"[^a-z]", "", self.used[-1].remark.lower())
        stated = "dmy" if "ddmmyy" in remark else "mdy" if "mmddyy" in remark else self.profile.date_order
        order = date_order(dates, self.options.date_order, stated)
        self.document.notes.append(f"dates have the {PHRASES[order]}")
        return order


def _uses_offset(zone: tzinfo, offset: tzinfo) -> bool:
    """Whether `zone` is at that offset in winter or in summer."""
    return offset.utcoffset(None) in {zone.utcoffset(datetime(2020, month, 1)) for month in (1, 7)}


def _month(cell: str) -> float:
    return number(cell) if re.search(r"\d", cell) else stamps.month(cell)


def _sample(cells: np.ndarray) -> list[str]:
    """Some filled cells from all along a column."""
    return [cell for cell in cells[:: max(1, len(cells) // 97)].tolist() if cell.strip()] or [""]
