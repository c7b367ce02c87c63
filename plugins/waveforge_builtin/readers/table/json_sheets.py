"""JSON as sheets: records, columns or rows, at any depth, with what their parents say of station and position."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_LINES, Document
from waveforge.plugin.text import decode
from waveforge_builtin.readers.common.bad_lines import check_width
from waveforge_builtin.readers.table.json_records import Record, tables_in
from waveforge_builtin.readers.table.sheets import Sheet

MAX_JSON_BYTES = 64 * 2**20
_FILLER = re.compile(r"(?:[\s\ufeff]++|//[^\n]*|```\w*)*+")
"""Between values: spaces, comments, and the fence of a Markdown block."""
_START = re.compile(r'(\{\s*("|\}|$)|\[\s*([\[{\]]|$)|\[\s*"[^"]*"\s*,)')


def is_json(document: Document) -> bool:
    """Whether the file starts as JSON or JSON Lines does."""
    top = "\n".join(document.head[:50])[:5000]
    return _START.match(top, _skip(top, 0)) is not None


def _skip(text: str, at: int) -> int:
    return match.end() if (match := _FILLER.match(text, at)) else at


def json_sheets(document: Document) -> Iterator[Sheet]:
    """A sheet for each list of records, named for its key."""
    try:
        tables, remarks = tables_in(root := _parsed(document))
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a table of readings. Leave it out.") from None
    if not tables:
        start = json.dumps(root, ensure_ascii=False)[:200]
        raise InputError(f"the JSON holds no records with a time. Check that the request worked: it starts {start}")
    for title, records in tables.items():
        columns = list(dict.fromkeys(chain.from_iterable(records)))
        check_width(len(columns))
        if len(records) > MAX_LINES or len(records) * len(columns) > 10 * MAX_LINES:
            raise InputError(f"more than the limit of {10 * MAX_LINES:,} values. Split it into smaller files.")
        names, units = ([_encodable(column[part]) for column in columns] for part in (0, 1))
        rows = chain([(1, names)], _rows(records, columns))
        description = f"JSON, under {title}" if title else "JSON"
        yield Sheet(rows, description, _encodable(title), units=units, remarks=remarks)


@contextmanager
def counting_records(document: Document) -> Iterator[None]:
    """Messages from the block count records, since a line of JSON may hold any number of them."""

    def reworded(text: str) -> str:
        text = text.replace("the columns of line 1", "its keys").replace("Its columns", "Its keys")
        return text if text.startswith("the JSON") else re.sub(r"\bline(?=s?\b)", "record", text)

    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    document.warnings[:] = map(reworded, document.warnings)


def _rows(records: list[Record], columns: list[tuple[str, str]]) -> Iterator[tuple[int, list[str]]]:
    for count, record in enumerate(records, 1):
        yield count, [_encodable(record.get(column, "")) for column in columns]


def _encodable(text: str) -> str:
    """JSON can spell half of a character."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _parsed(document: Document) -> Any:
    """With numbers left as they are written. Several values, as in JSON Lines, are a list."""
    if len(document.content) > MAX_JSON_BYTES:
        raise InputError(f"the JSON is larger than the limit of {MAX_JSON_BYTES >> 20} MB. Split it, or get it as CSV.")
    text = decode(document.content)[0].rstrip("\x1a")
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    values, at = [], 0
    try:
        while (at := _skip(text, at)) < len(text):
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        ended = not re.search(r"[\]}]", text[error.pos :]) or error.msg.startswith("Unterminated")
        where = f"line {error.lineno}, column {error.colno}"
        cause = (
            f"is cut off at {where}. Get it again"
            if ended
            else f"is not valid at {where} ({error.msg}). Correct it there"
        )
        raise InputError(f"the JSON {cause}.") from None
    return values[0] if len(values) == 1 else values
