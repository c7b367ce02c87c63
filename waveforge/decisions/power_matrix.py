"""Reading a device's power matrix from a CSV file: a grid, or a row for each cell."""

import re
from itertools import product
from pathlib import Path

import numpy as np

from waveforge.decisions.csv_rows import Row, read_rows
from waveforge.decisions.power import PowerMatrix
from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.ocean.variables import FOOT, VARIABLES
from waveforge.plugin.text import printable

KILOWATTS = {"w": 1e-3, "watts": 1e-3, "kw": 1.0, "kilowatts": 1.0, "mw": 1e3, "megawatts": 1e3}
LARGEST_KW = 30_000
_HEIGHT = re.compile(r"\b(hs|hm0|hsig|swh|height)\b")
_PERIOD = re.compile(r"\b(te|tp|tz|tm01|tm02|period)\b")
_POWER = re.compile(rf"\b(power|p|output|{'|'.join(KILOWATTS)})\b")
_PERIOD_NAMES = {"tp": "tp", "peak": "tp", "tz": "tz", "tm02": "tz", "zero": "tz", "tm01": "tm01"}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([ms]?)")
_THOUSANDS = re.compile(r"(?<=\d)(\s(?=\d{3})|,(?=\d{3}\.)|\.(?=\d{3},))")
"""A space, or a mark that the other mark follows, as in 1,200.5 and 1.200,5."""
_LAYOUT = (
    'Its header must be like "hs,te,power_kw", with a row for each cell, or like "hs\\te (kW),5,6,7", with a row for '
    "each height."
)

Cell = tuple[int, str, str, str]
"""A line's number, and the text of a height, a period and a power."""


def read_power_matrix(path: Path) -> PowerMatrix:
    """The matrix in a file. Its header may name the period, which is otherwise Te, and the unit, which is otherwise kW.

    An empty cell is a sea in which the device makes nothing.
    """
    try:
        header, *rows = read_rows(path, _LAYOUT, "Check the path.")
        if len(rows) > 1 and not re.search(r"\d", "".join(rows[0][1])):  # the units, under the names
            header = header[0], [" ".join(each) for each in zip(header[1], rows.pop(0)[1])]
        words = _words(" ".join(header[1])).split()
        powers: dict[tuple[float, float], float] = {}
        for line, height, period, power in _cells(header, rows):
            place = _number(line, "height", height), _number(line, "period", period)
            found = _number(line, "power", power if power not in ("", "-") else "0")
            if powers.setdefault(place, found) != found:
                raise InputError(f"line {line}: {_place(*place)} has a second, different power. Remove one.")
        unit = next((word for word in words if word in KILOWATTS), None)
        period = next((_PERIOD_NAMES[word] for word in words if word in _PERIOD_NAMES), "te")
        matrix = _matrix(powers, FOOT if {"ft", "feet"} & set(words) else 1, unit, period)
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from None
    if not unit:
        log.warning(
            "%s: it names no unit, so its powers are taken as kW. Write W or MW in its header if not.", path.name
        )
    return matrix


def _words(text: str) -> str:
    """In lower case, with the words of `PowerKW` or `power_kw` apart."""
    return " ".join(re.findall(r"[a-z]+\d*", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower()))


def _cells(header: Row, rows: list[Row]) -> list[Cell]:
    line, names = header
    if len(names) > 2 and any(_NUMBER.fullmatch(each.lower().replace(",", ".")) for each in names[1:]):
        if _NUMBER.fullmatch(names[0].replace(",", ".")):
            raise InputError(f"line {line} is all numbers, so the file has no header. {_LAYOUT}")
        # The corner names what runs down the side first.
        height, period = _HEIGHT.search(_words(names[0])), _PERIOD.search(_words(names[0]))
        turned = period and (not height or period.start() < height.start())
        for top in names[1:]:
            _number(line, "height" if turned else "period", top)
        grid = [(at, cells[0], top, cell) for at, cells in rows for top, cell in zip(names[1:], cells[1:])]
        return [(at, top, side, cell) for at, side, top, cell in grid] if turned else grid
    columns = [
        [at for at, name in enumerate(names) if each.search(_words(name))] for each in (_HEIGHT, _PERIOD, _POWER)
    ]
    for what, found in zip(("height", "period", "power"), columns):
        if len(found) != 1:
            raise InputError(
                f"line {line}: {'several columns are' if found else 'no column is'} named as the {what}. {_LAYOUT}"
            )
    (height_at,), (period_at,), (power_at,) = columns
    if len({height_at, period_at, power_at}) < 3:
        raise InputError(f"line {line}: cannot tell the heights, periods and powers apart. {_LAYOUT}")
    return [(at, cells[height_at], cells[period_at], cells[power_at]) for at, cells in rows]


def _number(line: int, what: str, text: str) -> float:
    if what == "power" and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f'line {line}: the comma in "{text}" may mark thousands or decimals. Write it without one.')
    found = _NUMBER.fullmatch(_THOUSANDS.sub("", text).lower().replace(",", ".").replace("−", "-"))
    if not found or found[2] not in ("", {"height": "m", "period": "s"}.get(what)) or not np.isfinite(float(found[1])):
        raise InputError(f'line {line}: "{printable(text):.40}" is not a {what}. Give a plain number.')
    if float(found[1]) < 0:
        raise InputError(f"line {line}: the {what} {text} is negative. Give 0 or more.")
    return float(found[1])


def _place(height: float, period: float) -> str:
    return f"the cell of height {height:g} and period {period:g}"


def _matrix(powers: dict[tuple[float, float], float], metres: float, unit: str | None, period: str) -> PowerMatrix:
    heights, periods = (sorted(set(each)) for each in zip(*powers))
    if min(len(heights), len(periods)) < 2:
        raise InputError("it needs at least two heights and two periods, since their spacing is the size of its cells.")
    if heights[-1] * metres > min(VARIABLES["hs"].high, periods[-1]) or periods[-1] > VARIABLES["tp"].high:
        raise InputError(
            f"its heights run to {heights[-1] * metres:g} m and its periods to {periods[-1]:g} s, so they seem to be "
            f'swapped or in other units. If periods run down the side of a grid, write "te\\hs" in its corner.'
        )
    if hole := next((place for place in product(heights, periods) if place not in powers), None):
        raise InputError(f"{_place(*hole)} is missing. Add it, with a power of 0 if the device makes none there.")
    kilowatts = np.array([[powers[height, each] for each in periods] for height in heights]) * KILOWATTS[unit or "kw"]
    if not kilowatts.any():
        raise InputError("every power in it is 0. Give the device's mean power in each sea state.")
    if kilowatts.max() > LARGEST_KW:
        raise InputError(
            f"its highest power would be {kilowatts.max() / 1000:,.0f} MW, which no device makes. If it is in watts, "
            'say so in its header, as in "power_w" or "hs\\te (W)".'
        )
    return PowerMatrix(np.array(heights) * metres, np.array(periods), kilowatts, period)
