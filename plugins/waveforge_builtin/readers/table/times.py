"""The UTC time of each row of a table, from one column or several."""

import re
from dataclasses import dataclass, field
from datetime import UTC, timedelta, tzinfo

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, Reader, zone_named
from waveforge_builtin.readers.common.bad_lines import BadLines, quoted
from waveforge_builtin.readers.common.calendar import clock, compose, roundest, since
from waveforge_builtin.readers.common.units import SECONDS
from waveforge_builtin.readers.table import stamps
from waveforge_builtin.readers.table.body import Body
from waveforge_builtin.readers.table.columns import Column
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.numbers import clean, each, number
from waveforge_builtin.readers.table.order import PHRASES, Dates, date_order
from waveforge_builtin.readers.table.profiles import Profile
from waveforge_builtin.readers.table.time_columns import name_the_time
from waveforge_builtin.readers.table.title import zone_in_title
from waveforge_builtin.readers.table.zones import is_local, to_utc, uses_offset, zone_in, zone_of_cell

_UNIX = np.datetime64("1970-01-01", "s")
_COUNTS = (
    # What a plain number is, by its size: the name, its range, its origin, and seconds to the unit.
    ("spreadsheet serial days", 18_264, 73_051, np.datetime64("1899-12-30", "s"), 86400),
    ("MATLAB serial days", 712_224, 767_011, np.datetime64("0000-01-01", "s") - np.timedelta64(1, "D"), 86400),
    ("Julian dates", 2_415_020.5, 2_488_069.5, _UNIX - np.timedelta64(2_440_587 * 86400 + 43200, "s"), 86400),
    ("seconds since 1970", 1e8, 4.1e9, _UNIX, 1),
    ("milliseconds since 1970", 1e11, 4.1e12, _UNIX, 1e-3),
    ("microseconds since 1970", 1e14, 4.1e15, _UNIX, 1e-6),
    ("nanoseconds since 1970", 1e17, 4.1e18, _UNIX, 1e-9),
)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d((\d\d){0,3}|\.\d{4}(\d\d)?)")
_SINCE = re.compile(r"(second|minute|hour|day)s? since (\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?))?")


@dataclass
class TimeParser:
    """Reads the times of one table, and notes how."""

    columns: dict[str, Column]
    header: Header
    body: Body
    profile: Profile
    options: Reader.Options
    document: Document
    bad_lines: BadLines
    role: str = "time"
    used: list[Column] = field(default_factory=list)

    def utc(self, stations: np.ndarray) -> np.ndarray:
        """NaT for a damaged row."""
        local, offset = self._local()
        advice = name_the_time(self.header) if np.isnat(local).any() else ""
        for row in np.flatnonzero(np.isnat(local)):
            text = " ".join(clean(self.body.cells[column.index][row]) for column in self.used)
            reason = f"{quoted(text)} is not a date and time between 1900 and 2099"
            self.bad_lines.add(self.body.lines[row], reason, advice)
        how = f"{self.role} = {' + '.join(column.label for column in self.used)}"
        remarks = " ".join(column.remark for column in self.used)
        time, naive = local - np.nan_to_num(offset).astype("timedelta64[s]"), np.isnan(offset) & ~np.isnat(local)

        def place(rows: np.ndarray, zone: tzinfo) -> None:
            time[rows], naive[rows] = to_utc(local[rows], zone, stations[rows]), False
            for line in self.body.lines[rows][np.isnat(time[rows])]:
                reason = f"the clocks of {zone} skipped or repeated this time"
                self.bad_lines.add(
                    line, reason, "If the clock never changed, give its offset, as in --timezone +01:00."
                )

        # Beside times that name their zone, a column of zones only says where the station is.
        if "zone" in self.columns and naive.any() and not zone_in(remarks):
            label, cells = self.columns["zone"].remark, self._take("zone")
            how += f" + {self.columns['zone'].label}"
            zones = each(cells, lambda cell: zone_of_cell(clean(cell), label), object)
            for zone in set(zones[naive].tolist()) - {None}:
                place(np.flatnonzero(naive & (zones == zone)), zone)
        if not naive.any():
            self.document.notes.append(f"{how}, which fixes the zone{self._unused_note()}")
            return time
        zone, reason = self._zone(remarks)
        self.document.notes.append(f"{how}, in {zone} ({reason})")
        place(np.flatnonzero(naive), zone)
        return time

    def _take(self, role: str) -> np.ndarray:
        self.used.append(self.columns[role])
        return self.body.cells[self.columns[role].index]

    def _zone(self, remarks: str) -> tuple[tzinfo, str]:
        given = zone_named(self.options.timezone) if self.options.timezone else None
        stated = zone_in(remarks) or (UTC if self.profile.utc else None)
        # A header that says CET is often loose about summer time, so a zone that uses CET may refine it.
        if stated and not (given and stated.utcoffset(None) and uses_offset(given, stated)):
            return stated, ("as the file says" if zone_in(remarks) else "the provider's zone") + self._unused_note()
        if given:
            return given, "from --timezone"
        titled, doubt = zone_in_title(self.header.above)
        if titled and not (is_local(remarks) and titled.utcoffset(None) == timedelta()):
            return titled, "as the title says"
        if doubt:
            raise InputError(
                f"the zone of the times cannot be told from its title ({quoted(doubt)}). Add --timezone ZONE."
            )
        if "zone" in self.columns or is_local(remarks):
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
        elif {"year", "yearday"} <= set(self.columns):
            year, day = each(self._take("year"), number), each(self._take("yearday"), number)
            seconds = np.where((day >= 1) & (day < 367), (day - 1) * 86400, np.nan)
            time = compose(year, np.ones(len(year)), np.ones(len(year)), seconds)
            if (day % 1 > 0).any():
                return roundest(time, _half_digit(self.body.cells[self.used[-1].index])), offset
        else:
            cell = quoted(clean(self.body.cells[self.columns["time"].index][0]))
            raise InputError(f"line {self.body.lines[0]}: {cell} has no date. {name_the_time(self.header)}")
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
        if not {"date", "day", "yearday"} & set(self.columns):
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
            time = since(origin, counts * SECONDS[match[1]])
            return roundest(time, _half_digit(cells)) if match[1] == "day" else time, unzoned, True
        for name, low, high, origin, unit in _COUNTS:
            if (inside := (counts >= low) & (counts < high)).mean() > 0.5:
                self.document.notes.append(f"times are {name}")
                time = since(origin, np.where(inside, counts, np.nan) * unit)
                if origin == _UNIX:
                    return time, np.zeros(len(cells)), True
                return roundest(time, _half_digit(cells)), unzoned, bool((counts[inside] % 1).any())
        raise InputError(
            f"line {self.body.lines[0]}: {quoted(clean(cells[0]))} is not a date, a spreadsheet serial or an epoch "
            f"time. {name_the_time(self.header)}"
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
        # One large number, such as a row of totals gives, does not turn hours into hours and minutes.
        usual = min(top, np.sort(np.nan_to_num(values))[-2]) if len(values) > 3 else top
        digits = np.median([len(cell) if cell.isdigit() else 0 for cell in map(clean, _sample(cells))])
        if top > 2400 or digits > 4:
            seconds = clock(values // 10_000, values // 100 % 100, values % 100)
        elif usual > 24 or digits > 2:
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


def _half_digit(days: np.ndarray) -> float:
    """How many seconds off a count of days may be, if it was written with three decimals or more."""
    decimals = max(len(match[1]) if (match := re.search(r"[.,](\d+)\s*$", cell)) else 0 for cell in _sample(days))
    return 43200 / 10**decimals if 3 <= decimals < 9 else 0


def _month(cell: str) -> float:
    return number(cell) if re.search(r"\d", cell) else stamps.month(cell)


def _sample(cells: np.ndarray) -> list[str]:
    """Some filled cells from all along a column."""
    return [cell for cell in cells[:: max(1, len(cells) // 97)].tolist() if cell.strip()] or [""]
