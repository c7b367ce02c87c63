"""Replies of Open-Meteo's marine and weather APIs, as JSON or CSV, from one model or several."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, GuidanceReader, GuidanceRecords
from waveforge.plugin.text import decode
from waveforge_builtin.readers.bad_lines import BadLines, check_width, cut_off, listing, quoted
from waveforge_builtin.readers.table.numbers import UNREADABLE, clean, number
from waveforge_builtin.readers.units import convert, describe, known_units, unit_of
from waveforge_builtin.readers.vocabulary import NO_COLUMN

_NAMES = {
    "wave_height": "hs",
    "wave_period": "te",
    "wave_peak_period": "tp",
    "wave_direction": "dm",
    "wind_speed_10m": "wspd",
    "wind_direction_10m": "wdir",
    "wind_gusts_10m": "gust",
    "pressure_msl": "pres",
    "temperature_2m": "atmp",
    "sea_surface_temperature": "sst",
}
_GFS_NAMES = _NAMES | {"wave_period": "tp", "wave_direction": "dp"}
"""From GFS-Wave, Open-Meteo passes on the primary wave's period and direction in place of the mean ones."""
_COLUMN = re.compile(rf"({'|'.join(_NAMES)})(?:_(\w+))?")
_CSV_HEADER = re.compile(r"(?i)latitude\W+longitude\W+elevation\W+utc_offset_seconds")


class OpenMeteo(GuidanceReader):
    name = "open-meteo"
    summary = "Guidance from Open-Meteo's JSON and CSV replies, with one model or several"
    priority = -10

    def recognises(self, document: Document) -> bool:
        if self.options.columns.get("issued") == NO_COLUMN:
            return False  # the user wants a table of readings
        top = "\n".join(document.head[:30]).lstrip()
        return bool(_CSV_HEADER.search(top[:2000])) or (top.startswith(("{", "[")) and '"utc_offset_seconds"' in top)

    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> Iterator[GuidanceRecords]:
        try:
            is_json = "".join(document.head).lstrip().startswith(("{", "["))
            replies = json.loads(decode(document.content)[0]) if is_json else _csv_replies(document)
            replies = replies if isinstance(replies, list) else [replies]
            if len(replies) > 1:
                raise InputError(f"it holds {len(replies)} positions. Ask Open-Meteo for one position in each reply.")
            found = [records for reply in replies for records in _models(reply, document)]
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise InputError(f"the Open-Meteo reply is cut off or altered ({cause}). Get the file again.") from None
        yield from found


def _csv_replies(document: Document) -> list[dict[str, Any]]:
    """The JSON form of a CSV reply: a block of positions, then one for each of current, hourly and daily values."""
    lines = document.lines
    start = next((index for index, line in enumerate(lines) if _CSV_HEADER.search(line)), 0)
    separator = max(",;\t|", key=lines[start].count)
    blocks: list[list[tuple[int, list[str]]]] = []
    for line, cells in enumerate(csv.reader(lines[start:], delimiter=separator), start + 1):
        if any(cells := [clean(cell) for cell in cells]):
            if not blocks or "time" in (cell.partition(" ")[0].lower() for cell in cells[:2]):
                blocks.append([])
            blocks[-1].append((line, cells))
    places = [dict(zip(map(str.lower, blocks[0][0][1]), cells)) for _, cells in blocks[0][1:]]
    if len(blocks) < 2 or len(places) > 1:
        return places
    (_, header), *rows = max(blocks[1:], key=len)
    check_width(len(header))
    if rows and rows[-1][0] == len(lines) and len(rows[-1][1]) < len(header):
        raise cut_off(len(lines))
    bad_lines = BadLines()
    for line, cells in rows:
        if len(cells) != len(header) or UNREADABLE in map(number, cells[1:]):
            bad_lines.add(line, f"{quoted(separator.join(cells))} is not a time and {len(header) - 1} numbers")
    good = [cells for line, cells in rows if line not in bad_lines.reasons]
    bad_lines.report(document, len(good))
    units = {cell.partition("(")[0].strip().lower(): cell.partition("(")[2].rstrip(")") for cell in header}
    hourly = {
        name: [cells[at] if name == "time" else number(cells[at]) for cells in good] for at, name in enumerate(units)
    }
    return [{name: number(text) for name, text in places[0].items()} | {"hourly": hourly, "hourly_units": units}]


def _models(reply: dict[str, Any], document: Document) -> Iterator[GuidanceRecords]:
    if "hourly" not in reply:
        raise InputError("it has no hourly values. Get it again, asking for hourly=wave_height.")
    hourly, units = reply["hourly"], reply.get("hourly_units", {})
    time = _utc(hourly["time"], int(reply["utc_offset_seconds"]))
    models: dict[str | None, dict[str, np.ndarray]] = {}
    read, left_out = [], []
    for label, cells in hourly.items():
        if not (match := _COLUMN.fullmatch(label)) or match[2] in ("max", "min", "mean", "dominant"):
            left_out += [label] * (label != "time")
            continue
        values, column = models.setdefault(match[2], {}), np.array(cells, float)
        if column.shape != time.shape:
            raise ValueError(f"{label} has {column.size} values for {len(time)} times")
        if np.isnan(column).all():
            continue
        variable = (_GFS_NAMES if "gfswave" in (match[2] or "") else _NAMES)[match[1]]
        if not (unit := unit_of(variable, written := str(units.get(label, "")))):
            raise InputError(f"{label} is in {quoted(written)}. Ask for one of: {known_units(variable)}.")
        values[variable] = convert(variable, column, unit, markers=False)
        read.append(describe(variable, match[1], written, unit))
    if not models:
        raise InputError(f"no wave or wind variable among {listing(left_out)}. Ask for hourly=wave_height.")
    document.notes += [
        "read: " + ", ".join(dict.fromkeys(read)),
        *[f"left out: {listing(left_out, 6)}"] * bool(left_out),
    ]
    north, east = float(reply["latitude"]), float(reply["longitude"])
    position = (north, east) if abs(north) <= 90 and abs(east) <= 180 else None
    yield from (GuidanceRecords(time, values, position=position, model=model) for model, values in models.items())


def _utc(cells: list[Any], offset: int) -> np.ndarray:
    """Open-Meteo shifts all the times of a reply by one offset, even across a change of the clocks."""
    if all(str(cell).isdecimal() for cell in cells):
        return np.array(list(map(int, cells)), "M8[s]")  # timeformat=unixtime
    for cell in cells:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?", cell):
            raise InputError(f"{quoted(cell)} is not a time as Open-Meteo writes an hour. Use the reply as it came.")
    return np.array(cells, "M8[s]") - np.timedelta64(offset, "s")
