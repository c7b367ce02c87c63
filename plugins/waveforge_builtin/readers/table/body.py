"""Gathering the cells under a header by column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_LINES, Document
from waveforge_builtin.readers.common.bad_lines import BadLines, cut_off, inventory, quoted
from waveforge_builtin.readers.table.columns import Layout
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import parse_label
from waveforge_builtin.readers.table.numbers import clean
from waveforge_builtin.readers.table.rows import fitted, has_content, partitions, stamp_column
from waveforge_builtin.readers.table.sheets import Row, Sheet

_CHUNK = 2_000
_TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Body:
    cells: dict[int, np.ndarray]
    """Text (row,), by the index of its column."""
    lines: np.ndarray


def read_body(rows: Iterator[Row], wanted: Iterable[int]) -> Body:
    """The cells of the wanted columns, from `valid_rows`."""
    chunks: dict[int, list[np.ndarray]] = {index: [np.array([], _TEXT)] for index in wanted}
    lines: list[int] = []
    while chunk := list(islice(rows, _CHUNK)):
        lines += [line for line, _ in chunk]
        if len(lines) > MAX_LINES:
            raise InputError(f"more than the limit of {MAX_LINES:,} rows. Split it into smaller files.")
        for index, parts in chunks.items():
            parts.append(np.array([cells[index] for _, cells in chunk], _TEXT))
    return Body({index: np.concatenate(parts) for index, parts in chunks.items()}, np.array(lines, dtype=int))


def fill_merged_cells(body: Body, layout: Layout, document: Document) -> None:
    """Repeat a date or a station that is written once for several rows, as a spreadsheet saves a merged cell.

    A column in which it is also written on row after row has only lost a cell, and is left as it is.
    """
    # The last part of a time differs from row to row, unless the rows of one time are those of leads or stations.
    parts = [role for role in ("year", "month", "day", "date", "time", "hour", "minute") if role in layout.columns]
    finest = [] if {"lead", "station"} & set(layout.columns) else parts[-1:]
    for role in [role for role in (*parts, "issued", "station") if role in layout.columns and role not in finest]:
        cells = body.cells[layout.columns[role].index]
        filled = cells != ""
        if filled[0] and filled.mean() < 0.75 and not (filled[1:] & (cells[1:] == cells[:-1])).any():
            cells[:] = cells[np.maximum.accumulate(np.where(filled, np.arange(len(cells)), 0))]
            document.notes.append(f"a blank {layout.columns[role].label} is the one above it")


def valid_rows(sheet: Sheet, header: Header, bad_lines: BadLines) -> Iterator[Row]:
    """The rows that fit the header."""
    width, stamp = len(header.names), stamp_column(header.names)
    names = {name for name in header.names[1:] if parse_label(name)}
    varied = False
    for line, cells in header.rows:
        if not has_content(cells):
            continue
        dated = cells[stamp if stamp and stamp < len(cells) else 0].lstrip()[:1].isdigit()
        if not dated and _repeats_header(line, cells, header, names):
            continue
        if len(cells) == width:
            yield line, cells
            continue
        row = fitted(cells, header.names, sheet.separator, stamp)
        # A last line with few partitions is a whole one only if other lines vary too.
        doubtful = not row or (not varied and partitions(tuple(header.names)))
        if doubtful and header.sample and line == sheet.last_line and len(cells) < width and _starts_a_row(cells):
            raise cut_off(line)
        if row:
            varied = True
            yield line, row
        else:
            advice = "" if bad_lines.reasons else _advice(cells, width, sheet.separator)
            bad_lines.add(line, f"{len(cells)} cell{'s' * (len(cells) > 1)} where the header has {width}", advice)
            if len(bad_lines.reasons) > MAX_LINES // 20:
                return


def _starts_a_row(cells: list[str]) -> bool:
    return len(cells) > 1 or cells[0][:1].isdigit()


def _advice(cells: list[str], width: int, separator: str) -> str:
    whole = sum(cell.strip().isdigit() for cell in cells) > 1 and not any("." in cell for cell in cells[1:])
    if separator == "," and len(cells) > width and whole:
        return "Commas seem to mark both decimals and columns. Save it with semicolons between the columns."
    numbered = inventory((str(count), clean(cell)) for count, cell in enumerate(cells, 1))
    return f"To pass over the header, name the columns by number, as in --column hs=2:m. That line has: {numbered}."


def _repeats_header(line: int, cells: list[str], header: Header, names: set[str]) -> bool:
    """Files joined end to end repeat their header, which does no harm unless its columns differ."""
    found = [clean(cell) for cell in cells[1 : len(header.names)]]
    if len(names.intersection(found)) < min(2, len(names)) or not names:
        return any(header.units) and found == header.units[1:]
    if found != header.names[1:]:
        raise InputError(f"line {line} starts a table with other columns ({quoted(' '.join(cells))}). Split the file.")
    return True
