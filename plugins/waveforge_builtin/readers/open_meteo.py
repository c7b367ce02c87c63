"""Replies of Open-Meteo's marine and weather APIs, as JSON or CSV, from one model or several."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import SPREAD, Document, GuidanceReader, GuidanceRecords, Reader, Records, needs_guidance
from waveforge.plugin.text import decode
from waveforge_builtin.readers.common.bad_lines import BadLines, check_width, cut_off, listing, quoted
from waveforge_builtin.readers.common.calendar import compose
from waveforge_builtin.readers.common.ensemble_names import as_spread
from waveforge_builtin.readers.common.units import convert, describe, known_units, unit_of
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, words
from waveforge_builtin.readers.open_meteo_models import CREDIT, Column, column_of, schedule_of
from waveforge_builtin.readers.table import stamps
from waveforge_builtin.readers.table.numbers import UNREADABLE, clean, each, number
from waveforge_builtin.readers.table.order import Dates, date_order

_CSV_HEADER = re.compile(r"(?im)^(?=.*latitude)(?=.*longitude).*utc.offset.seconds")


class OpenMeteo(GuidanceReader):
    name = "open-meteo"
    summary = "Guidance from Open-Meteo's JSON and CSV replies, with one model or several"
    priority = -10
    credit = CREDIT

    def recognises(self, document: Document) -> bool:
        top = "\n".join(document.head[:30]).lstrip()
        return bool(_CSV_HEADER.search(top[:2000])) or (top.startswith(("{", "[")) and '"utc_offset_seconds"' in top)

    def read(self, document: Document) -> list[Records]:
        """One model's past may stand in for a buoy. It is provisional, so that it replaces no archive's."""
        found = list(self.read_guidance(document, {}))
        if len(found) != 1 or found[0].issued is not None or (found[0].time > np.datetime64("now")).any():
            raise needs_guidance()
        document.warnings.append("a model's values are stored as readings. If it is a forecast, use --guidance NAME.")
        means = {name: values for name, values in found[0].values.items() if name in VARIABLES}
        return [Records(found[0].time, means, position=found[0].position, realtime=True)]

    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> Iterator[GuidanceRecords]:
        try:
            replies = (
                json.loads(decode(document.content)[0]) if _is_json(document) else _csv_replies(document, self.options)
            )
            replies = replies if isinstance(replies, list) else [replies]
            if len(replies) > 1:
                raise InputError(f"it holds {len(replies)} positions. Ask Open-Meteo for one position in each reply.")
            found = [records for reply in replies for records in _models(reply, self.options, document)]
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise InputError(f"the Open-Meteo reply is cut off or altered ({cause}). Get the file again.") from None
        yield from found


def _is_json(document: Document) -> bool:
    return "".join(document.head).lstrip().startswith(("{", "["))


def _variable(label: str, options: Reader.Options, hint: str = "") -> Column | None:
    """What a column holds. --column comes first."""
    for variable, text in options.columns.items():
        if variable in VARIABLES and text != NO_COLUMN and _name(text) == label:
            return Column(variable, label)
    column = column_of(label, hint)
    return None if not column or column.variable in options.columns else column


def _csv_replies(document: Document, options: Reader.Options) -> list[dict[str, Any]]:
    """The JSON form of a CSV reply: a block of positions, then one for each of current, hourly and daily values."""
    lines = document.lines
    start = next((index for index, line in enumerate(lines) if _CSV_HEADER.search(line)), 0)
    separator = max(",;\t|", key=lines[start].count)
    blocks: list[list[tuple[int, list[str]]]] = []
    for line, cells in enumerate(csv.reader(lines[start:], delimiter=separator), start + 1):
        if any(cells := [clean(cell) for cell in cells]):
            if not blocks or "time" in map(_name, cells):
                blocks.append([])
            blocks[-1].append((line, cells))
    places = [dict(zip(map(_name, blocks[0][0][1]), cells)) for _, cells in blocks[0][1:]]
    if len(places) > 1:
        return places
    if len(blocks) < 2 or not places:
        raise ValueError("it has no position, or no table of times")
    (_, header), *rows = max(blocks[1:], key=len)
    check_width(len(header))
    if rows and rows[-1][0] == len(lines) and len(rows[-1][1]) < len(header):
        raise cut_off(len(lines))
    wanted = {name: at for at, name in enumerate(map(_name, header)) if _variable(name, options)}
    bad_lines = BadLines()
    for line, cells in rows:
        if len(cells) != len(header) or UNREADABLE in (number(cells[at]) for at in wanted.values()):
            bad_lines.add(line, f"{quoted(separator.join(cells))} does not fit the header")
    good = [cells for line, cells in rows if line not in bad_lines.reasons]
    bad_lines.report(document, len(good))
    names = list(map(_name, header))
    units = {name: cell.partition("(")[2].partition(")")[0] for name, cell in zip(names, header)}
    hourly: dict[str, list[Any]] = {name: [cells[at] for cells in good] for at, name in enumerate(names)}
    hourly |= {name: list(map(number, hourly[name])) for name in wanted}
    return [{name: number(text) for name, text in places[0].items()} | {"hourly": hourly, "hourly_units": units}]


def _name(cell: str) -> str:
    return "_".join(words(cell[:100].partition("(")[0]))


def _models(reply: dict[str, Any], options: Reader.Options, document: Document) -> Iterator[GuidanceRecords]:
    if "hourly" not in reply:
        raise InputError("it has no hourly values. Get it again, asking for hourly=wave_height.")
    hourly, units = reply["hourly"], reply.get("hourly_units", {})
    time = _utc(hourly["time"], int(reply["utc_offset_seconds"]), options.date_order)
    # A reply names neither its lone model nor its run. A download has both added, and a file's name may have the model.
    lone, issued = reply.get("model"), reply.get("issued")
    columns = {label: known for label in hourly if (known := _variable(label, options, lone or document.name))}
    left_out = [label for label in hourly if label not in columns and label != "time"]
    if not columns:
        raise InputError(f"no wave or wind variable among {listing(left_out)}. Ask for hourly=wave_height.")
    if any(column.days_before for column in columns.values()):
        # Beside earlier runs, the plain values are of many runs and not of one.
        left_out += [label for label, column in columns.items() if not column.days_before]
        columns = {label: column for label, column in columns.items() if column.days_before}
    ensembles = {column.model for column in columns.values() if column.member is not None}
    series: dict[tuple[str | None, int | None], dict[int, dict[str, np.ndarray]]] = {}
    read = []
    for label, column in columns.items():
        member = column.member or 0 if column.model in ensembles else None  # the control has no number
        values = series.setdefault((column.model or lone, member), {}).setdefault(column.days_before, {})
        cells, variable = np.array(hourly[label], float), column.variable
        if cells.shape != time.shape:
            raise ValueError(f"{label} has {cells.size} values for {len(time)} times")
        if np.isnan(cells).all():
            continue
        if not (unit := unit_of(variable, written := str(units.get(label, "")))):
            raise InputError(f"{label} is in {quoted(written)}. Ask for one of: {known_units(variable)}.")
        converted, suffix = convert(variable, cells, unit, markers=False), SPREAD * column.spread
        values[variable + suffix] = as_spread(variable, converted, unit) if column.spread else converted
        read.append(variable + suffix if suffix else describe(variable, column.name, written, unit))
    document.notes += [
        "read: " + ", ".join(dict.fromkeys(read)),
        *[f"left out: {listing(left_out, 6)}"] * bool(left_out),
    ]
    north, east = float(reply["latitude"]), float(reply["longitude"])
    position = (north, east) if abs(north) <= 90 and abs(east) <= 180 else None
    for (model, member), by_day in series.items():
        interval, delay = schedule_of(model or reply.get("waves_from"))
        if 0 in by_day:
            records = GuidanceRecords(time, by_day[0], issued and np.full(len(time), issued, "M8[s]"))
        else:
            records = _earlier_runs(time, by_day, interval)
        yield replace(records, position=position, model=model, member=member, delay=delay)


def _earlier_runs(time: np.ndarray, by_day: dict[int, dict[str, np.ndarray]], interval: timedelta) -> GuidanceRecords:
    """`previous_dayN` at a valid time is from the last run that was issued at least N days before that time."""
    valid = np.tile(time, len(by_day))
    latest = valid - np.repeat(list(by_day), len(time)).astype("m8[D]")
    issued = latest - (latest - np.datetime64("2000")) % np.timedelta64(interval)
    missing, names = np.full(len(time), np.nan), dict.fromkeys(name for values in by_day.values() for name in values)
    return GuidanceRecords(
        valid, {v: np.concatenate([day.get(v, missing) for day in by_day.values()]) for v in names}, issued
    )


def _utc(cells: list[Any], offset: int, order: str | None) -> np.ndarray:
    """Open-Meteo shifts all the times of a reply by one offset, even across a change of the clocks."""
    if all(str(cell).isdecimal() and len(str(cell)) > 8 for cell in cells):
        return np.array(list(map(int, cells)), "M8[s]")  # timeformat=unixtime
    days, clocks = (np.array(part, object) for part in zip(*map(stamps.split, cells)))
    dates = Dates(days, np.arange(1, len(days) + 1), *each(days, stamps.date).T)
    month, day = dates.month_and_day(date_order(dates, order, None) if dates.ambiguous.any() else "mdy")
    time = compose(dates.year, month, day, each(clocks, stamps.time_of_day)[:, 0])
    if np.isnat(time).any():
        raise InputError(f"{quoted(cells[np.isnat(time).argmax()])} is not a date and hour. Use the reply as it came.")
    return time - np.timedelta64(offset, "s")
