"""Finding a sheet's header, and gathering the cells under it by column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_LINES
from waveforge_builtin.readers.bad_lines import BadLines, check_width, cut_off, quoted
from waveforge_builtin.readers.table.columns import FULL_HEADER, header_score, parse_label
from waveforge_builtin.readers.table.numbers import clean
from waveforge_builtin.readers.table.sheets import HEADER_WITHIN, Row, Sheet
from waveforge_builtin.readers.vocabulary import key

_CHUNK = 2_000
_TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    units: list[str]
    """As long as `names`, and blank if there is no units row."""
    title: list[str]
    """The lines above."""
    rows: Iterator[Row]
    """The rows below."""


@dataclass(frozen=True)
class Body:
    cells: dict[int, np.ndarray]
    """Text (row,), by the index of its column."""
    lines: np.ndarray


def find_header(sheet: Sheet, chosen: dict[str, str]) -> Header | None:
    """Of the rows above the first readings, the last that names the most columns. None if no row names any."""
    top: list[Row] = []
    best, most = None, 1
    for row in islice(sheet.rows, HEADER_WITHIN):
        top.append(row)
        if most >= FULL_HEADER and _is_readings(row[1]):
            break
        if (named := header_score(row[1], chosen)) >= most:
            best, most = len(top) - 1, named
    if best is None:
        return None
    line, cells = top[best]
    check_width(len(cells))
    names = [clean(cell) for cell in cells]
    names[0] = names[0].lstrip("#% ")
    if sheet.separator == " ":
        names = _rejoin(names)
    while len(names) > 1 and not names[-1]:
        names.pop()
    below = [row for row in top[best + 1 :] if _has_content(row[1]) or _is_units(row[1], names)]
    units = below.pop(0)[1] if below and _is_units(below[0][1], names) else []
    if sheet.separator == " " and len(units) != len(names):
        units = []
    units = [clean(cell) for cell in units[: len(names)]] + [""] * (len(names) - len(units))
    return Header(line, names, units, [" ".join(cells) for _, cells in top[:best]], chain(below, sheet.rows))


def read_body(sheet: Sheet, header: Header, wanted: Iterable[int], bad_lines: BadLines) -> Body:
    """The cells of the wanted columns, from the rows that fit the header."""
    chunks: dict[int, list[np.ndarray]] = {index: [np.array([], _TEXT)] for index in wanted}
    lines: list[int] = []
    rows = _valid_rows(sheet, header, bad_lines)
    while chunk := list(islice(rows, _CHUNK)):
        lines += [line for line, _ in chunk]
        if len(lines) > MAX_LINES:
            raise InputError(f"more than the limit of {MAX_LINES:,} rows. Split it into smaller files.")
        for index, parts in chunks.items():
            parts.append(np.array([cells[index] for _, cells in chunk], _TEXT))
    return Body({index: np.concatenate(parts) for index, parts in chunks.items()}, np.array(lines, dtype=int))


def _valid_rows(sheet: Sheet, header: Header, bad_lines: BadLines) -> Iterator[Row]:
    width = len(header.names)
    roles = [(parse_label(name) or ("",))[0] for name in header.names]
    stamp = next((index for index, role in enumerate(roles) if role in ("time", "date")), None)
    names = {name for name in header.names[1:] if parse_label(name)}
    for line, cells in header.rows:
        if not _has_content(cells):
            continue
        if not cells[0][:1].isdigit() and _repeats_header(line, cells, header, names):
            continue
        if len(cells) != width:
            if sheet.separator == " " and stamp is not None and len(cells) == width + 1 and ":" in cells[stamp + 1]:
                cells[stamp : stamp + 2] = [" ".join(cells[stamp : stamp + 2])]
            elif not sheet.separator or (len(cells) > width and not "".join(cells[width:]).strip()):
                cells += [""] * (width - len(cells))
            elif line == sheet.last_line and len(cells) < width and (len(cells) > 1 or cells[0][:1].isdigit()):
                raise cut_off(line)
            else:
                bad_lines.add(line, f"{len(cells)} cell{'s' * (len(cells) > 1)} where the header has {width}")
                if len(bad_lines.reasons) > MAX_LINES // 20:
                    return
                continue
        yield line, cells


def _repeats_header(line: int, cells: list[str], header: Header, names: set[str]) -> bool:
    """Files joined end to end repeat their header, which does no harm unless its columns differ."""
    found = [clean(cell) for cell in cells[1 : len(header.names)]]
    if len(names.intersection(found)) < min(2, len(names)) or not names:
        return any(header.units) and found == header.units[1:]
    if found != header.names[1:]:
        raise InputError(f"line {line} starts a table with other columns ({quoted(' '.join(cells))}). Split the file.")
    return True


def _has_content(cells: list[str]) -> bool:
    if cells and cells[0][:1].isdigit():
        return True
    text = "".join(cells).strip()
    return bool(text.strip("-=_+:` ")) and not text.startswith("#")


def _is_readings(cells: list[str]) -> bool:
    filled = [cell for cell in map(clean, cells) if cell]
    return len(filled) > 1 and sum(cell.lstrip("-+.")[:1].isdigit() for cell in filled) > len(filled) / 2


def _is_units(cells: list[str], names: list[str]) -> bool:
    """A row with words and no numbers under the names that are known."""
    named = [clean(cell) for cell, name in zip(cells, names) if parse_label(name)]
    numbered = any(cell.lstrip("-+.")[:1].isdigit() for cell in named)
    comment = bool(cells) and cells[0].startswith("#") and len(cells) != len(names)
    return any(map(key, named[1:])) and not numbered and not comment


def _rejoin(names: list[str]) -> list[str]:
    """Where spaces separate the columns, "Hs (m)" has come apart, and a comment sign stands alone."""
    joined: list[str] = []
    for name in filter(None, names):
        if joined and (name[0] in "([" or joined[-1].count("(") > joined[-1].count(")")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined
