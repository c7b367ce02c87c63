"""Which of a file's sheets hold readings, and whose they are."""

import re
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, GuidanceRecords, Reader, Records, needs_guidance
from waveforge_builtin.readers.common.bad_lines import BadLines, quoted
from waveforge_builtin.readers.common.phrases import concepts_in
from waveforge_builtin.readers.common.place import clashes
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, REFERENCE_TIME, REFERENCE_TIME_WARNING, key
from waveforge_builtin.readers.table.body import valid_rows
from waveforge_builtin.readers.table.columns import Layout, find_layout
from waveforge_builtin.readers.table.ensemble import Part, as_statistic, ensemble_parts
from waveforge_builtin.readers.table.forecast_columns import find_forecast_columns, has_runs
from waveforge_builtin.readers.table.header import Header, find_header
from waveforge_builtin.readers.table.json_sheets import counting_records, is_json, json_sheets
from waveforge_builtin.readers.table.labels import FULL_HEADER, TIME_ROLES, bare, header_score, role_of
from waveforge_builtin.readers.table.long import widened
from waveforge_builtin.readers.table.records import positions, readings
from waveforge_builtin.readers.table.sheets import Sheet, sheets
from waveforge_builtin.readers.table.side_by_side import views
from waveforge_builtin.readers.table.time_columns import settle_time, time_columns

_PART_OF_A_RECORD = re.compile(
    r"(?i)(sheet|tabelle|feuil|hoja|blad|data|part|q)? ?\d?|.*(19|20)\d\d([-_ ]\d\d)?|"
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|tember|ober|ember)?"
)


class _NoReadingsError(InputError):
    """A sheet is not understood, and may be one of notes."""


def read_document(document: Document, options: Reader.Options, guidance: bool) -> list[Any]:
    """The `Records`, or the `GuidanceRecords`, of a file."""
    if is_json(document):
        with counting_records(document):
            return read_sheets(json_sheets(document), options, document, guidance)
    return read_sheets(sheets(document, partial(header_score, chosen=options.columns)), options, document, guidance)


def read_sheets(
    given: Iterable[Sheet], options: Reader.Options, document: Document, guidance: bool = False
) -> list[Any]:
    """As `read_document`, from sheets that may never have been a file."""
    found: list[tuple[Sheet, list[Any]]] = []
    skipped: list[tuple[str, str]] = []
    for sheet in given:
        try:
            found.append((sheet, _sheet(sheet, options, document, guidance)))
        except _NoReadingsError as error:
            skipped.append((sheet.title, str(error)))
    if not found:
        # The sheet that is most like a table has the most to say.
        raise InputError(max((reason for _, reason in skipped), key=len, default="it has no table of values."))
    for title, reason in skipped:
        if reason.startswith("no column of times"):
            document.warnings.append(f"left out {title or 'a table'}: {reason}")
        else:
            document.notes.append(f"left out {title or 'a table'}, which has no readings by time")
    return _by_site(found, document)


def _sheet(sheet: Sheet, options: Reader.Options, document: Document, guidance: bool) -> list[Any]:
    chosen, bad_lines = options.columns, BadLines()
    if not (header := find_header(sheet, chosen)):
        raise _NoReadingsError("it has no header and no rows of numbers, and so is no table. Leave it out.")
    header = replace(header, rows=valid_rows(sheet, header, bad_lines))
    found: list[Any] = []
    header = widened(header, chosen, document)
    parts = ensemble_parts(header, chosen, document) if guidance else [Part(header, chosen)]
    stations = [(part, view) for part in parts for view in views(part.header, part.chosen, document, guidance)]
    for part, view in stations:
        chosen = part.chosen | dict.fromkeys(view.lacking, NO_COLUMN)
        try:
            layout = _layout(view.header, chosen, guidance, document)
        except InputError as error:
            # JSON has many small tables, and --column is about one of them.
            elsewhere = sheet.units is not None and str(error).startswith("--column")
            if header_score(view.header.names, chosen) >= FULL_HEADER and not elsewhere:
                raise  # a sheet of readings, and not of notes
            raise _NoReadingsError(str(error)) from None
        own = deepcopy(bad_lines) if len(stations) > 1 else bad_lines
        if layout.variables:
            settings = options.model_copy(update={"columns": chosen})
            for each in readings(sheet, view.header, layout, own, settings, document, guidance):
                each.station, each.suffix = view.station or each.station, view.suffix
                if isinstance(each, GuidanceRecords):
                    each = as_statistic(replace(each, model=view.model), part.statistic, layout)
                found.append(each)
        elif guidance:
            raise _NoReadingsError("it has no table of values by time.")
        else:
            found += positions(view.header, layout, bad_lines, document)
    return found


def _layout(header: Header, chosen: dict[str, str], guidance: bool, document: Document) -> Layout:
    layout = find_layout(header, chosen)
    listed = {"station", "latitude", "longitude"} <= set(layout.columns) and not set(layout.columns) & set(TIME_ROLES)
    settle_time(layout, header, chosen)
    if not layout.variables:
        if listed and not set(layout.columns) & set(TIME_ROLES):
            return layout
        cause = f"no wave variable among the columns of line {header.line}" if header.line else "it has no header"
        example = "time=NAME --column hs=NAME" if header.line else "time=1 --column hs=6:cm for the sixth, in cm"
        advice = f"Name the columns, as in --column {example}."
        raise InputError(" ".join([f"{cause}.", *layout.faults, advice, header.inventory]))
    if guidance:
        find_forecast_columns(layout, header, chosen)
    elif "issued" in layout.columns:
        name, dated = layout.columns["issued"].label, {"time", "date", "year"} & set(layout.columns)
        if key(bare(name)) == REFERENCE_TIME and "issued" not in chosen and not has_runs(layout, header):
            document.warnings += [REFERENCE_TIME_WARNING] * bool(dated)
            return _layout(header, chosen | {"issued": NO_COLUMN}, guidance, document)
        if dated or "lead" in layout.columns:
            raise InputError(f"{needs_guidance()} If it holds readings, add --column issued=-.")
        raise InputError(
            f"its only time, {quoted(name)}, is an issue time. If it holds readings, add --column issued=-. If "
            "it holds forecasts, add --guidance NAME with --column lead=NAME or time=NAME."
        )
    else:
        layout.columns.pop("lead", None)
    if not {"issued", "lead"} & set(layout.columns):
        time_columns(layout.columns, chosen, header)
    return layout


def _by_site(found: list[tuple[Sheet, list[Any]]], document: Document) -> list[Any]:
    """Sheets named for years, months or quantities are parts of one record; others are each a site's."""
    held = [{name for records in group for name in records.values} for _, group in found]
    shared = any(one & other for one, other in combinations(held, 2))
    named: list[tuple[str, Any]] = []
    for sheet, group in found:
        quantity = sheet.units is not None or concepts_in(sheet.title) or role_of(sheet.title)
        part = _PART_OF_A_RECORD.fullmatch(sheet.title) or (quantity and not shared)
        site = sheet.title if sum(map(bool, held)) > 1 and not part else None
        named += [(sheet.title, replace(records, station=records.station or site)) for records in group]
    heights: dict[tuple[Any, Any], list[Any]] = {}
    for _, records in named if len(found) > 1 else ():
        if isinstance(records, Records) and "hs" in records.values:
            heights.setdefault((records.station, records.suffix), []).append(records)
    split = set()
    for id, group in heights.items():
        time, height = np.concatenate([each.time for each in group]), np.concatenate([r.values["hs"] for r in group])
        if len(group) > 1 and clashes(time, {"hs": height})[1]:
            split.add(id)
            document.warnings.append("its tables give different heights for the same times, so each is a station.")
    return [replace(each, suffix=title) if (each.station, each.suffix) in split else each for title, each in named]
