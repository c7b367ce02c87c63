"""Reading a small table that someone typed, or saved from a spreadsheet."""

import csv
from itertools import dropwhile
from pathlib import Path

from waveforge.errors import InputError
from waveforge.feedback import count
from waveforge.plugin.text import decode, split_lines

MAX_BYTES = 1_000_000

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def read_rows(path: Path, layout: str, if_absent: str) -> list[Row]:
    """The header and the rows, all of one length. `layout` and `if_absent` are the advice that errors give."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the table ({error.strerror}). {if_absent}") from None
    text, encoding = decode(content[:MAX_BYTES], strict=False)
    if len(content) > MAX_BYTES or encoding == "binary":
        raise InputError("this is not a small text file. Save the table as CSV.")
    lines = [(at, line.strip("\ufeff")) for at, line in enumerate(split_lines(text), 1)]
    lines = [(at, line) for at, line in lines if line.strip(',;\t \u00a0"')[:1] not in ("", "#")]
    separator = next((each for each in ";\t" if lines and each in lines[-1][1].strip()), ",")
    try:
        rows = [(at, next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for at, line in lines]
    except csv.Error as error:
        raise InputError(f"not a CSV file ({error}). Save the table as CSV.") from None
    rows = [(at, [cell.strip() for cell in cells]) for at, cells in rows]
    rows = list(dropwhile(lambda row: not any(row[1][1:]), rows))  # a title has one cell
    if len(rows) < 2:
        raise InputError(f"the table has no rows, or only one column. {layout}")
    width = max(column for column, cell in enumerate(rows[0][1], 1) if cell)
    for at, cells in rows:
        if any(cells[width:]):
            raise InputError(f"line {at} has more cells than the {width} of the header. Remove or name the others.")
        if len(cells) < width:
            raise InputError(f"line {at} has {count(len(cells), 'cell')}, and the header has {width}. Complete it.")
    return [(at, cells[:width]) for at, cells in rows]
