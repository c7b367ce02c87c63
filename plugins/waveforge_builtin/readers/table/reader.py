"""Any table with a time column, from header to records."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, GuidanceReader, GuidanceRecords, Reader, Records, needs_guidance
from waveforge_builtin.readers.bad_lines import BadLines, listing, quoted
from waveforge_builtin.readers.place import by_station, position_of
from waveforge_builtin.readers.table.body import Body, Header, find_header, read_body
from waveforge_builtin.readers.table.columns import FULL_HEADER, TIME_ROLES, Column, Layout, find_layout, header_score
from waveforge_builtin.readers.table.forecast_times import find_issue_column, forecast_times
from waveforge_builtin.readers.table.numbers import UNREADABLE, clean, coordinate, each, is_missing, number, reading
from waveforge_builtin.readers.table.profiles import FAIL, QARTOD, UNCHECKED, Profile, profile_of
from waveforge_builtin.readers.table.sheets import Sheet, is_parquet, is_workbook, sheets
from waveforge_builtin.readers.table.times import TimeParser, time_columns
from waveforge_builtin.readers.units import convert, describe
from waveforge_builtin.readers.vocabulary import key, words

_NAME_THEM = "Name the columns, as in --column time=NAME --column hs=NAME."
_PART_OF_A_RECORD = re.compile(
    r"(?i)(sheet|tabelle|feuil|hoja|blad|data|part|q)? ?\d?|.*(19|20)\d\d([-_ ]\d\d)?|"
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|tember|ober|ember)?"
)


class Table(GuidanceReader):
    name = "table"
    summary = "Any CSV, text, xlsx or Parquet table, with profiles of CCO, Queensland, MEDS, Candhis and Sofar"
    priority = -100

    def recognises(self, document: Document) -> bool:
        return bool(document.head) or is_workbook(document) or is_parquet(document)

    def read(self, document: Document) -> Iterator[Records]:
        return self._read(document, guidance=False)

    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> Iterator[GuidanceRecords]:
        return self._read(document, guidance=True)

    def _read(self, document: Document, guidance: bool) -> Iterator[Any]:
        chosen = self.options.columns
        found: list[tuple[str, list[Any]]] = []
        skipped: list[tuple[str, InputError]] = []
        for sheet in sheets(document, partial(header_score, chosen=chosen)):
            if not (header := find_header(sheet, chosen)):
                skipped.append((sheet.title, InputError(f"no header with a time and a wave variable. {_NAME_THEM}")))
                continue
            try:
                layout = _layout(header, chosen, guidance)
            except InputError as error:
                if header_score(header.names, chosen) >= FULL_HEADER:
                    raise  # a sheet of readings, and not of notes
                skipped.append((sheet.title, error))
                continue
            if layout.variables:
                found.append((sheet.title, list(_readings(sheet, header, layout, self.options, document, guidance))))
            elif not guidance:
                found.append((sheet.title, _positions(sheet, header, layout, document)))
        if not found:
            raise skipped[0][1] if skipped else InputError("it has no table of values by time.")
        document.notes += [f"left out sheet {title}, which has no readings by time" for title, _ in skipped]
        several = sum(any(len(records.time) for records in group) for _, group in found) > 1
        for title, group in found:
            # Sheets named for years or months are parts of one record; others are each a site's.
            site = title if several and not _PART_OF_A_RECORD.fullmatch(title) else None
            yield from (replace(records, station=records.station or site) for records in group)


def _layout(header: Header, chosen: dict[str, str], guidance: bool) -> Layout:
    layout = find_layout(header.names, header.units, chosen)
    roles = set(layout.columns)
    if not layout.variables and (roles & set(TIME_ROLES) or not {"station", "latitude", "longitude"} <= roles):
        raise InputError(
            f"no wave variable among the columns of line {header.line} ({listing(header.names)}). {_NAME_THEM}"
        )
    if guidance:
        find_issue_column(layout, header, chosen)
    elif layout.variables and "issued" in roles:
        raise needs_guidance()
    else:
        layout.columns.pop("lead", None)
    if layout.variables and not {"issued", "lead"} & set(layout.columns):
        time_columns(layout.columns, chosen)
    return layout


def _positions(sheet: Sheet, header: Header, layout: Layout, document: Document) -> list[Records]:
    bad_lines = BadLines()
    indices = [layout.columns[role].index for role in ("station", "latitude", "longitude")]
    body = read_body(sheet, header, indices, bad_lines)
    stations, north, east = (body.cells[index] for index in indices)
    listed = []
    for line, station, *place in zip(body.lines, map(clean, stations), each(north, coordinate), each(east, coordinate)):
        if station and (position := position_of(np.array(place[:1]), np.array(place[1:]), np.zeros(1))):
            listed.append(Records(np.array([], "datetime64[s]"), {}, station=station, position=position))
        else:
            bad_lines.add(line, "no station, or no position in decimal degrees")
    bad_lines.report(document, len(listed))
    document.notes.append("a list of positions")
    return listed


def _readings(
    sheet: Sheet, header: Header, layout: Layout, options: Reader.Options, document: Document, guidance: bool
) -> Iterator[Records | GuidanceRecords]:
    profile, bad_lines = profile_of(header.names), BadLines()
    row_flags = [Column(i, name) for i, name in enumerate(header.names) if key(name) == profile.flag_column][:1]
    wanted = [*layout.columns.values(), *layout.flags.values(), *row_flags]
    body = read_body(sheet, header, {column.index for column in wanted}, bad_lines)
    if not len(body.lines):
        bad_lines.report(document, 0)
        return
    how = [sheet.description, f"header on line {header.line}", *["then a row of units"] * any(header.units)]
    document.notes.append(", ".join([f"{profile.name} table"] * bool(profile.name) + how))

    stations = _stations(body, layout)
    used: list[Column] = []

    def utc(columns: dict[str, Column], role: str = "time") -> np.ndarray:
        parser = TimeParser(columns, body, profile, options, document, bad_lines, role)
        parsed = parser.utc(stations, header.title)
        used.extend(parser.used)
        return parsed

    dated = not guidance or {"time", "date", "year"} & set(layout.columns)
    valid_time = utc(time_columns(layout.columns, options.columns)) if dated else None
    zone = {role: column for role, column in layout.columns.items() if role == "zone"}
    issued, time = forecast_times(layout, body, bad_lines, valid_time, lambda c: utc({"time": c} | zone, "issued"))
    values = _values(body, layout, profile, bad_lines)
    flags = {name: _flags(body.cells[column.index], QARTOD) for name, column in layout.flags.items()}
    for column in row_flags:
        for name in values:
            codes = {code: given[name] for code, given in profile.codes.items() if name in given}
            flags[name] = _flags(body.cells[column.index], codes)
    if (stations != "").any():
        for line in body.lines[stations == ""]:
            bad_lines.add(line, "the station is blank")
    valid = ~np.isin(body.lines, list(bad_lines.reasons))
    bad_lines.report(document, int(valid.sum()))
    unused = [column for role, column in layout.columns.items() if role in TIME_ROLES and column not in used]
    _describe(document, header, layout, [column for column in wanted if column not in unused])

    fixes = _fixes(body, layout, profile)
    if fixes and np.isinf(fixes).mean() > 0.25:
        document.warnings.append("the positions are not in decimal degrees, and were left out. Add --position LAT,LON.")
    for station, rows in by_station(stations, valid).items():
        position = position_of(fixes[0][rows], fixes[1][rows], time[rows]) if fixes else None
        if guidance:
            given = {v: np.where(flags.get(v, 0) == FAIL, np.nan, column)[rows] for v, column in values.items()}
            yield GuidanceRecords(
                time[rows], given, None if issued is None else issued[rows], station or None, position
            )
            continue
        records = Records(
            time[rows],
            {name: column[rows] for name, column in values.items()},
            {name: column[rows] for name, column in flags.items()},
            station or None,
            position,
            realtime="PTDY" in header.names,
        )
        _check_repeats(records, body.lines[rows])
        yield records


def _stations(body: Body, layout: Layout) -> np.ndarray:
    def station(cell: str) -> str:
        return "" if is_missing(cell) and not cell.strip().isalpha() else re.sub(r"^(\d+)\.0$", r"\1", clean(cell))

    if "station" not in layout.columns:
        return np.full(len(body.lines), "", object)
    return each(body.cells[layout.columns["station"].index], station, object)


def _values(body: Body, layout: Layout, profile: Profile, bad_lines: BadLines) -> dict[str, np.ndarray]:
    values = {}
    for name, column in layout.variables.items():
        cells = body.cells[column.index]
        numbers = each(cells, partial(reading, variable=name, unit=column.unit))
        for row in np.flatnonzero(numbers == UNREADABLE):
            bad_lines.add(body.lines[row], f"{quoted(clean(cells[row]))} under {quoted(column.label)} is not a number")
        values[name] = convert(name, numbers, column.unit, profile.markers)
    if profile.zero_is_missing:
        # Waves can come from due north, so a direction of 0 is missing only beside another zero.
        blank = np.any([column == 0 for name, column in values.items() if name != "dp"], axis=0)
        values = {name: np.where(blank & (column == 0), np.nan, column) for name, column in values.items()}
    return values


def _flags(cells: np.ndarray, codes: dict[int, int]) -> np.ndarray:
    return each(cells, lambda cell: next((codes[code] for code in codes if code == number(cell)), UNCHECKED), np.int8)


def _fixes(body: Body, layout: Layout, profile: Profile) -> tuple[np.ndarray, np.ndarray] | None:
    if not {"latitude", "longitude"} <= set(layout.columns):
        return None
    north, east = (layout.columns[role] for role in ("latitude", "longitude"))
    south = bool({"s", "south"} & set(words(north.remark)))
    west = profile.west_positive or bool({"w", "west"} & set(words(east.remark)))
    latitude, longitude = (each(body.cells[column.index], coordinate) for column in (north, east))
    return -latitude if south else latitude, -longitude if west else longitude


def _check_repeats(records: Records, lines: np.ndarray) -> None:
    """Rows that share times and disagree would overwrite each other: a column of stations or hours was missed."""
    order = np.argsort(records.time, kind="stable")
    same = records.time[order][1:] == records.time[order][:-1]
    clash = same & np.any([np.abs(np.diff(column[order])) > 0 for column in records.values.values()], axis=0)
    daily = (records.time == records.time.astype("datetime64[D]")).all()
    if clash.sum() > max(0 if daily else 5, len(order) / 4):
        first, second = lines[order][clash.argmax() :][:2]
        raise InputError(
            f"lines {first} and {second} have the same time and different readings, as do {clash.sum() - 1:,} more. "
            "Name the column that tells them apart, as in --column station=NAME or --column time=NAME."
        )


def _describe(document: Document, header: Header, layout: Layout, used: list[Column]) -> None:
    read = {name: column for name, column in layout.columns.items() if name not in (*TIME_ROLES, "issued")}
    document.notes.append("read: " + ", ".join(describe(name, c.label, c.remark, c.unit) for name, c in read.items()))
    if flags := [column.label for column in used if column not in layout.columns.values()]:
        document.notes.append(f"quality flags from {listing(flags)}")
    taken = {column.index for column in used}
    left_out = [name for index, name in enumerate(header.names) if name and index not in taken]
    if left_out:
        document.notes.append(f"left out: {listing(left_out)}")
    if estimates := [name for name in left_out if re.fullmatch(r"power_\d{5}", name)]:
        document.notes.append(f"{listing(estimates)} is an estimate from hs and tz; only true flux is stored")
