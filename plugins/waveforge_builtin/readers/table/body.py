"""Gathering the cells under a header by column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_LINES
from waveforge_builtin.readers.bad_lines import BadLines, cut_off, inventory, quoted
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import parse_label
from waveforge_builtin.readers.table.numbers import clean
from waveforge_builtin.readers.table.rows import fitted, has_content, stamp_column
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


def valid_rows(sheet: Sheet, header: Header, bad_lines: BadLines) -> Iterator[Row]:
    """The rows that fit the header."""
    width, stamp = len(header.names), stamp_column(header.names)
    names = {name for name in header.names[1:] if parse_label(name)}
    for line, cells in header.rows:
        if not has_content(cells):
            continue
        dated = cells[stamp if stamp and stamp < len(cells) else 0].lstrip()[:1].isdigit()
        if not dated and _repeats_header(line, cells, header, names):
            continue
        if len(cells) == width:
            yield line, cells
        elif row := fitted(cells, header.names, sheet.separator, stamp):
            yield line, row
        elif header.sample and line == sheet.last_line and len(cells) < width and _starts_a_row(cells):
            raise cut_off(line)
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
