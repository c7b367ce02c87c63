"""Reading a CSV file of the allowed wave height by period and heading."""

import re
from itertools import pairwise, product
from pathlib import Path

from waveforge.decisions.csv_rows import Row, read_rows
from waveforge.decisions.limits import HeightTable
from waveforge.errors import InputError
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.text import decode, printable, split_lines
from waveforge.recipe.units import in_si

WIDEST_GAP = 90
"""Degrees between two headings. A table says nothing of the seas in a wider gap."""
_HEADING = re.compile(r"head|dir|angle|bearing")
_PERIOD = re.compile(r"period|\bt(p|z|e|m0?[12])\b")
_FEET = re.compile(r"\b(ft|feet|foot)\b")
_METRES = re.compile(r"\b(m|metres?|meters?)\b")
_HEIGHT = re.compile(r"\b(hs|hm0|hmax|height)\b")
_LAYOUT = 'Its first line must be like "tp,0,90,180", with a row for each period, or "tp,heading,hs", or "tp,hs".'

Cell = tuple[int, str, str, str]
"""A line's number, and the text of a period, a heading (or none) and a height."""


def read_height_table(path: Path) -> tuple[HeightTable, str | None]:
    """A grid, or a row for each cell, and the period that its header names, if it does.

    Headings from 0 to 180 stand for both sides of the vessel.
    """
    try:
        header, *rows = read_rows(path, _LAYOUT, "Its path is relative to the recipe.")
        if len(rows) > 1 and not re.search(r"\d", "".join(rows[0][1])):  # the units, under the names
            header = header[0], [" ".join(each) for each in zip(header[1], rows.pop(0)[1])]
        words = " ".join(header[1]).lower().replace("_", " ")
        unit = _unit(path, words)
        heights: dict[tuple[float, float | None], float] = {}
        for line, period, heading, height in _cells(header, rows):
            place = _number(line, "tp", period), None if heading == "none" else _number(line, "dp", heading)
            if not height:
                raise InputError(f"line {line}: {_hole(*place)}")
            found = _number(line, "hmax", height + unit * height[-1].isdigit())
            if heights.setdefault(place, found) != found:
                raise InputError(f"line {line}: {_place(*place)} has a second, different height. Remove one.")
        named = re.search(r"\b(tp|tz|te|tm01)\b", words)
        return _table(heights), named[1] if named else None
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from None


def _unit(path: Path, header: str) -> str:
    """What follows a bare height. Feet that only a title or a comment names must not be read as metres."""
    if _FEET.search(header):
        return " ft"
    lines = split_lines(decode(path.read_bytes(), strict=False)[0].lower())
    told = [at for at, line in enumerate(lines, 1) if re.search(rf"(?<![\d.])(?<![\d.] ){_FEET.pattern}", line)]
    if told and not _METRES.search(header):
        raise InputError(
            f"line {told[0]} speaks of feet, and the header gives the heights no unit. Add (ft) or (m) to it."
        )
    return ""


def _cells(header: Row, rows: list[Row]) -> list[Cell]:
    names = [name.lower().replace("_", " ") for name in header[1]]
    if len(names) < 2 or re.match(r"[\d.]", names[0]):
        raise InputError(f"line {header[0]} is not the header of a table. {_LAYOUT}")
    if re.match(r"[-−+]?[\d.]", names[1]):
        # The corner names what runs down the side first, as in "tp\heading".
        heading, period = _HEADING.search(names[0]), _PERIOD.search(names[0])
        grid = [(at, cells[0], top, cell) for at, cells in rows for top, cell in zip(header[1][1:], cells[1:])]
        turned = heading and (not period or heading.start() < period.start())
        return [(at, top, side, cell) for at, side, top, cell in grid] if turned else grid
    periods, headings = ([at for at, name in enumerate(names) if each.search(name)] for each in (_PERIOD, _HEADING))
    heights = [at for at in range(len(names)) if at not in (*periods, *headings)]
    heights = [at for at in heights if _HEIGHT.search(names[at])] or heights
    if len(periods) != 1 or len(heights) != 1 or len(headings) > 1:
        raise InputError(f"line {header[0]}: cannot tell the periods, headings and heights apart. {_LAYOUT}")
    return [(at, row[periods[0]], row[headings[0]] if headings else "none", row[heights[0]]) for at, row in rows]


def _number(line: int, name: str, text: str) -> float:
    """A period, a heading or a height, by the variable whose unit and range it has."""
    what, high = {"tp": "period", "dp": "heading", "hmax": "height"}[name], VARIABLES[name].high
    low = -180 if name == "dp" else 0
    try:
        number = float(in_si(name, text.replace(",", ".").replace("−", "-")))
    except ValueError:
        number = float("nan")
    if not low <= number <= high:
        remedy = ", and 0 where no work is allowed" * (what == "height")
        raise InputError(
            f'line {line}: "{printable(text):.40}" is not a {what}. Give a number from {low} to {high:g}{remedy}.'
        )
    return number


def _place(period: float, heading: float | None) -> str:
    return f"period {period:g} s" + ("" if heading is None else f" at heading {heading:g}°")


def _hole(period: float, heading: float | None) -> str:
    return f"there is no height for {_place(period, heading)}. Fill it in, with 0 if no work is allowed there."


def _table(heights: dict[tuple[float, float | None], float]) -> HeightTable:
    periods, given = sorted({period for period, _ in heights}), list(dict.fromkeys(heading for _, heading in heights))
    for place in product(periods, given):
        if place not in heights:
            raise InputError(_hole(*place))
    if len(periods) < 2:
        raise InputError(
            "the table has one period, and allows nothing beyond its periods. Add the longest and shortest."
        )
    headings = [each for each in given if each is not None]
    sides = (1, -1) if all(0 <= each <= 180 for each in headings) else (1,)
    columns: dict[float, list[float | None]] = {}
    for heading, side in product(headings, sides):
        columns.setdefault(side * heading % 360, []).append(heading)
    around = sorted(columns)
    for first, last in pairwise([*around, *(each + 360 for each in around[:1])]):
        if last - first > WIDEST_GAP:
            raise InputError(
                f"there is no heading between {first:g}° and {last % 360:g}°. Give one at least every {WIDEST_GAP}°, "
                "with heights of 0 if no work is allowed there."
            )
    sources = [columns[each] for each in around] or [[None]]
    cells = tuple(tuple(min(heights[period, each] for each in same) for same in sources) for period in periods)
    return HeightTable(tuple(periods), tuple(around), cells)
