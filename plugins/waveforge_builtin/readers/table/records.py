"""From a table's header and rows to each station's records."""

import re
from collections.abc import Iterator

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, GuidanceRecords, Reader, Records
from waveforge_builtin.readers.common.bad_lines import BadLines, column_option, listing
from waveforge_builtin.readers.common.calendar import NAT
from waveforge_builtin.readers.common.flags import FAIL, UNCHECKED, worst
from waveforge_builtin.readers.common.phrases import may_be_height
from waveforge_builtin.readers.common.place import by_station, clashes, jumps_warning, position_of, repeats_warning
from waveforge_builtin.readers.common.rivals import second_height
from waveforge_builtin.readers.common.units import describe
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, dialect_of, key, words
from waveforge_builtin.readers.table.body import Body, fill_merged_cells, read_body
from waveforge_builtin.readers.table.columns import Column, Layout
from waveforge_builtin.readers.table.ensemble import by_member
from waveforge_builtin.readers.table.forecast_times import Times, forecast_times
from waveforge_builtin.readers.table.header import HIDDEN, Header
from waveforge_builtin.readers.table.labels import TIME_ROLES, bare, role_of
from waveforge_builtin.readers.table.numbers import clean, coordinate, each, is_missing
from waveforge_builtin.readers.table.profiles import Profile, profile_of
from waveforge_builtin.readers.table.quality import flag_columns, read_flags
from waveforge_builtin.readers.table.sheets import Sheet
from waveforge_builtin.readers.table.side_by_side import tag_of_height
from waveforge_builtin.readers.table.time_columns import time_columns
from waveforge_builtin.readers.table.times import TimeParser
from waveforge_builtin.readers.table.values import read_values, report_convention


def positions(header: Header, layout: Layout, bad_lines: BadLines, document: Document) -> list[Records]:
    """From a list of stations and where they are."""
    indices = [layout.columns[role].index for role in ("station", "latitude", "longitude")]
    body = read_body(header.rows, indices)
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


def readings(
    sheet: Sheet,
    header: Header,
    layout: Layout,
    bad_lines: BadLines,
    options: Reader.Options,
    document: Document,
    guidance: bool,
) -> Iterator[Records | GuidanceRecords]:
    """From a table with times and variables."""
    profile, chosen = profile_of(header), options.columns
    judges = {
        (name, column.index): flag_columns(name, column, header, profile, chosen)
        for name, first in layout.variables.items()
        for column in layout.rivals.get(name) or [first]
    }
    wanted = {column.index for column in layout.columns.values()} | {index for _, index in judges}
    wanted |= {column.index for column in layout.stamps}
    body = read_body(header.rows, wanted | {flag.index for group in judges.values() for flag in group})
    if not len(body.lines):
        bad_lines.report(document, 0)
        return
    fill_merged_cells(body, layout, document)
    how = [
        f"header on line {header.line}" if header.line else "no header",
        *["then a row of units"] * any(header.units),
    ]
    how = [sheet.description, *(how[: 1 if header.provider else 2] if sheet.units is None else [])]
    document.notes.append(", ".join([f"{profile.name} table"] * bool(profile.name) + how))

    stations = _stations(body, layout)
    used: list[Column] = []

    zone = {role: column for role, column in layout.columns.items() if role == "zone"}

    def utc(columns: dict[str, Column], evidence: bool = False, role: str = "issued") -> np.ndarray:
        reports = (Document("", b""), BadLines()) if evidence else (document, bad_lines)
        parser = TimeParser(columns | zone, header, body, profile, options, *reports, role)
        try:
            parsed = parser.utc(stations)
        except InputError:
            if not evidence:
                raise
            return np.full(len(stations), NAT)
        used.extend([] if evidence else parser.used)
        return parsed

    main = None
    if not guidance or {"time", "date", "year"} & set(layout.columns):
        parsed = utc(time_columns(layout.columns, chosen, header), role="time")
        own = [column for column in used if column not in zone.values()]
        main = Times(parsed, own, any(layout.columns.get(role) == own[0] for role in chosen if role in TIME_ROLES))
    issued, time = forecast_times(layout, body, bad_lines, main, utc, document)
    values = read_values(body, header, layout, profile, bad_lines, document)
    if (stations != "").any():
        advice = "If that is not the column of stations, add --column station=- or name another."
        for line in body.lines[stations == ""]:
            bad_lines.add(line, "the station is blank", advice)
    valid = ~np.isin(body.lines, list(bad_lines.reasons))
    bad_lines.report(document, int(valid.sum()))
    if "forecast" in layout.columns:
        ahead = each(body.cells[layout.columns["forecast"].index], lambda cell: key(cell) in ("true", "1", "yes"), bool)
        valid &= ahead == guidance
        document.notes.append(f"only the rows that are {'forecasts' if guidance else 'not forecasts'}")
    flags: dict[str, np.ndarray] = {}
    flagged: dict[int, str] = {}
    for name, column in layout.variables.items():
        for flag in judges[name, column.index]:
            verdicts = read_flags(np.where(valid, body.cells[flag.index], ""), flag, header, document)
            flags[name] = worst(flags.get(name), np.where(np.isnan(values[name]), UNCHECKED, verdicts))
            flagged[flag.index] = header.names[flag.index]
    _describe(document, header, layout, used, flagged, chosen)
    if profile.either_convention:
        report_convention(layout, chosen, profile.name, document)

    fixes = _fixes(body, layout, profile)
    if fixes and np.isinf(fixes).mean() > 0.25:
        document.warnings.append("the positions are not in decimal degrees, and were left out. Add --position LAT,LON.")
    for station, rows in by_station(stations, valid).items():
        position = position_of(fixes[0][rows], fixes[1][rows], time[rows]) if fixes else None
        if guidance:
            for member, part in by_member(body, layout, rows):
                given = {name: column[part] for name, column in values.items()}
                given |= {name: np.where(flags[name][part] == FAIL, np.nan, given[name]) for name in flags}
                issue = None if issued is None else issued[part]
                yield GuidanceRecords(time[part], given, issue, station or None, position, member=member)
            continue
        records = Records(
            time[rows],
            {name: column[rows] for name, column in values.items()},
            {name: column[rows] for name, column in flags.items()},
            station or None,
            position,
            realtime="PTDY" in header.names,
        )
        _check_repeats(records, body.lines[rows], header, chosen, document)
        document.warnings += jumps_warning(fixes[0][rows], fixes[1][rows], records.time) if fixes else []
        yield records


def _stations(body: Body, layout: Layout) -> np.ndarray:
    def station(cell: str) -> str:
        return "" if is_missing(cell) and not cell.strip().isalpha() else re.sub(r"^(\d+)\.0$", r"\1", clean(cell))

    if "station" not in layout.columns:
        return np.full(len(body.lines), "", object)
    return each(body.cells[layout.columns["station"].index], station, object)


def _fixes(body: Body, layout: Layout, profile: Profile) -> tuple[np.ndarray, np.ndarray] | None:
    if not {"latitude", "longitude"} <= set(layout.columns):
        return None
    north, east = (layout.columns[role] for role in ("latitude", "longitude"))
    south = bool({"s", "south"} & set(words(north.remark)))
    west = profile.west_positive or bool({"w", "west"} & set(words(east.remark)))
    latitude, longitude = (each(body.cells[column.index], coordinate) for column in (north, east))
    return -latitude if south else latitude, -longitude if west else longitude


def _check_repeats(
    records: Records, lines: np.ndarray, header: Header, chosen: dict[str, str], document: Document
) -> None:
    """Rows that share times and disagree would overwrite each other: a column of stations or hours was missed."""
    pairs, merged = clashes(records.time, records.values)
    if merged and chosen.get("station") != NO_COLUMN:
        first, second = lines[pairs[0]]
        raise InputError(
            f"lines {first} and {second} have the same time and different readings, as do {len(pairs) - 1:,} more. "
            "Name the column that tells them apart, as in --column station=NAME or --column hour=NAME, or keep the "
            f"last of each time with --column station=-. {header.inventory}"
        )
    document.warnings += repeats_warning(records.time, pairs)


def _describe(
    document: Document,
    header: Header,
    layout: Layout,
    used: list[Column],
    flags: dict[int, str],
    chosen: dict[str, str],
) -> None:
    read = {name: column for name, column in layout.columns.items() if name not in (*TIME_ROLES, "issued", "forecast")}
    document.notes.append("read: " + ", ".join(describe(name, c.label, c.remark, c.unit) for name, c in read.items()))
    if flags:
        document.notes.append(f"quality flags from {listing(list(flags.values()))}")
    document.warnings += [f"left out: {fault}" for fault in layout.faults]
    document.inventory = header.inventory
    lone = "wdir" in read and "wdir" not in chosen and not {"wspd", "gust", "dp", "dm"} & read.keys()
    if lone and key(bare(label := read["wdir"].label)) in ("wdir", "wd") and dialect_of(header.names) != "ndbc":
        options = " or ".join(column_option(variable, label) for variable in ("dp", "dm"))
        document.warnings.append(f"{label} is taken as the wind's direction. If it is the waves', add {options}.")
    taken = {*flags, *(column.index for column in (*used, *read.values()))}
    left_out = [name for index, name in enumerate(header.names) if name not in ("", HIDDEN) and index not in taken]
    if left_out:
        document.notes.append(f"left out: {listing(left_out)}")
    heights = [name for name in left_out if not role_of(name) and (may_be_height(name) or tag_of_height(name))]
    if "hs" in read and "hs" not in chosen:
        document.warnings += [second_height(read["hs"].label, name) for name in heights[:3]]
    elif "hs" not in chosen and heights:
        advice = column_option("hs", f"{heights[0]}:UNIT")
        document.warnings.append(f"no column is read as hs. If {heights[0]} is the significant height, add {advice}.")
    for name in left_out:
        if match := re.fullmatch(r"(?:wave)?(?:(period)|dir|direction)", key(bare(name))):
            options = "tp, tz, tm01 or te" if match[1] else "dp, dm or wdir"
            document.notes.append(f"{name} could be {options}; to read it, add {column_option('VARIABLE', name)}")
    if estimates := [name for name in left_out if re.fullmatch(r"power_\d{5}", name)]:
        document.notes.append(f"{listing(estimates)} is an estimate from hs and tz; only true flux is stored")
