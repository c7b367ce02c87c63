"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from waveforge.plugin import VARIABLES
from waveforge_builtin.readers.common.units import COMPASS, Unit, unit_of

UNREADABLE = np.inf
"""What a cell that is neither a number nor a missing marker is read as."""

_MISSING = re.compile(
    r"[-–—/?*.]*|n/?a|n\.a\.|-?nan|nat|null|none|nil|mm|m|nd|n/d|missing|no ?data|<na>|[-+]?inf(inity)?|#[a-z/0]+[!?]?"
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ’])\d{3}(?:(?P=group)\d{3})*(?P<fraction>(?!(?P=group))[.,]\d*)?"
)
_LONGEST = 64


def clean(cell: str) -> str:
    """Without padding, invisible characters, or the wrapping that makes a spreadsheet keep a cell as text."""
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    cell = cell.strip(" \t\0")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or a word or sign for no value."""
    return _MISSING.fullmatch(clean(cell).lower()) is not None


def number(cell: str, thousands: bool = False) -> float:
    """`thousands` says whether 1,013 is a thousand and thirteen, as a pressure is, or a little over 1."""
    text = clean(cell).lower()
    if len(text) > _LONGEST:
        return UNREADABLE
    if _MISSING.fullmatch(text):
        return np.nan
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):  # as accountants' formats write them
        text = f"-{negative[1] or negative[2]}"
    if (match := _GROUPED.fullmatch(text)) and (thousands or match["fraction"] or match["group"] not in ".,"):
        text = text.replace(match["group"], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else UNREADABLE


def reading(cell: str, variable: str, unit: Unit) -> float:
    """A number in `unit`, which the cell may repeat. A direction may be a point of the compass."""
    thousands = unit.scale <= (1 if variable == "pres" else 0.001)
    if (value := number(cell, thousands)) != UNREADABLE:
        return value
    text = clean(cell).lower()
    if VARIABLES[variable].kind == "angle" and text in COMPASS:
        return COMPASS.index(text) * 22.5
    match = re.fullmatch(r"([-+\d.,]+) ?([a-z°][a-z°/]*)", text)
    return number(match[1], thousands) if match and unit_of(variable, match[2]) == unit else UNREADABLE


def coordinate(cell: str) -> float:
    """Decimal degrees, signed or followed by N, S, E or W."""
    text = clean(cell).upper()
    degrees = number(text.rstrip("NSEW° "))
    return -degrees if text.endswith(("S", "W")) and np.isfinite(degrees) else degrees


def each(cells: np.ndarray, parse: Callable[[str], Any], dtype: Any = float) -> np.ndarray:
    """`parse` of every cell. A record repeats few distinct cells, so each is parsed once."""
    texts = cells.tolist()
    parsed = {text: parse(text) for text in set(texts)}
    return np.array([parsed[text] for text in texts], dtype=dtype)
