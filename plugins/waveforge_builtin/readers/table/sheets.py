"""Delimited text, Excel workbooks and Parquet files, each as numbered rows of text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from typing import Any

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_BYTES, Document
from waveforge_builtin.readers.common.bad_lines import check_width
from waveforge_builtin.readers.table.labels import FULL_HEADER

Row = tuple[int, list[str]]

HEADER_WITHIN = 500
_WIDE = "  "
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces", _WIDE: "runs of spaces"}
_MAX_CELLS = 50_000_000


@dataclass(frozen=True)
class Sheet:
    rows: Iterator[Row]
    description: str
    title: str = ""
    """A worksheet's name."""
    separator: str = ""
    last_line: int = 0
    """The line that the text ends in, if it has no line end."""
    units: list[str] | None = None
    """Given only if the first row is known to be the header: a unit or a blank for each column."""
    remarks: tuple[str, ...] = ()
    """With `units`, what stands for a title."""


def is_workbook(document: Document) -> bool:
    """Whether the file is xlsx."""
    return document.content.startswith(b"PK") and b"xl/workbook" in document.content


def is_parquet(document: Document) -> bool:
    """Whether the file is Parquet."""
    return document.content.startswith(b"PAR1")


def sheets(document: Document, header_score: Callable[[list[str]], int]) -> Iterator[Sheet]:
    """`header_score` says how much a row is like a header. The separator is the one that gives the best."""
    if is_workbook(document):
        yield from _worksheets(document)
    elif is_parquet(document):
        yield Sheet(_parquet_rows(document), "Parquet")
    else:
        lines = document.lines
        separator = _separator(lines[:HEADER_WITHIN], header_score)
        last_line = len(lines) if lines[-1].strip() else 0
        yield Sheet(_split(lines, separator), f"separated by {_SEPARATORS[separator]}", "", separator, last_line)


def _separator(top: list[str], header_score: Callable[[list[str]], int]) -> str:
    """Spaces come last, since they also part the words of a title and of a column's name."""
    worded = [line for line in top if re.search(r"[^\W\d]{2}", line)]
    best = {mark: max((header_score(row) for _, row in _split(worded, mark)), default=0) for mark in _SEPARATORS}
    numeric = [line for line in top if sum(map(str.isdigit, line[:200])) > len(line[:200].replace(" ", "")) / 2]
    share = {mark: sum(mark in line for line in numeric or top) / len(numeric or top) for mark in _SEPARATORS}
    spaces, wide = best.pop(" "), best.pop(_WIDE)
    if max(best.values()) >= FULL_HEADER:
        return max(best, key=lambda mark: (best[mark], share[mark]))
    # With no header to go by, a comma beside another separator marks decimals.
    mark = max(best, key=lambda mark: (share[mark] > 0.5, best[mark], round(share[mark], 1), mark != ","))
    if share[mark] > 0.5 and (spaces < FULL_HEADER or mark in ";|"):
        return mark
    if wide >= max(spaces, FULL_HEADER) and numeric:
        header = max((row for _, row in _split(worded, _WIDE)), key=header_score)
        if all(len(row) == len(header) for _, row in _split(numeric[-20:-1] or numeric, _WIDE)):
            return _WIDE if len(header) != len(numeric[-1].split()) or wide > spaces else " "
    return " " if numeric or spaces > best[mark] else mark


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if separator == _WIDE:
            yield number, re.split(r"\s\s+", line.strip())
            continue
        if '"' not in line:
            yield number, line.split() if separator == " " else line.split(separator)
            continue
        if line.count('"') % 2 and (extra := _continuation(lines, number, separator)):
            line = " ".join([line, *(text for _, text in islice(numbered, extra))])
        line = line.strip().replace("\t", " ") if separator == " " else line
        try:
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            yield number, [line]


def _continuation(lines: list[str], number: int, separator: str) -> int:
    """How many more lines a quoted cell runs over. A stray quote gives 0, so that it cannot swallow good rows."""
    for extra, line in enumerate(lines[number : number + 5], 1):
        inside, quote, _ = line.partition('"')
        if inside.count(separator) > 1 and re.match(r"\s*\d", inside):
            return 0
        if quote:
            return extra if line.count('"') % 2 else 0
    return 0


def _worksheets(document: Document) -> Iterator[Sheet]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(document.content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its XML and zip parsers raise
        raise _unreadable("workbook", error) from None
    for sheet in book.worksheets:
        yield Sheet(_worksheet_rows(sheet), f"sheet {sheet.title}", sheet.title)


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
    cells = 0
    try:
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            cells += max(len(row), 40)
            if cells > _MAX_CELLS:
                raise InputError(f"the sheet has more than the limit of {_MAX_CELLS:,} cells. Split it.")
            yield number, [_text(value) for value in row]
    except InputError:
        raise
    except Exception as error:
        raise _unreadable("workbook", error) from None


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _parquet_rows(document: Document) -> Iterator[Row]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(document.content))
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        check_width(len(names))
        size = sum(file.metadata.row_group(index).total_byte_size for index in range(file.num_row_groups))
        if size > MAX_BYTES or file.metadata.num_rows * len(names) > 4 * _MAX_CELLS:
            raise InputError(f"larger than the limit of {MAX_BYTES >> 20} MB unpacked. Split it into smaller files.")
        yield 1, names
        first = 2
        for batch in file.iter_batches(10_000, columns=names, use_threads=False):
            columns = [column.cast(pa.string()).fill_null("").to_pylist() for column in batch.columns]
            yield from enumerate(map(list, zip(*columns)), first)
            first += batch.num_rows
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _unreadable("Parquet file", error) from None


def _unreadable(what: str, error: Exception) -> InputError:
    return InputError(f"the {what} is cut off or damaged ({error}). Get or save it again.")
