"""WAVEWATCH III's point bulletins, as NOAA publishes them for GFS-Wave: .bull, and the compact .cbull."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, GuidanceReader, GuidanceRecords
from waveforge_builtin.readers.common.bad_lines import BadLines, quoted

_LOCATION = re.compile(r"Location\s*:\s*(.*?)\s*(?:\(\s*(\d+\.\d+)([NS])\s*(\d+\.\d+)([EW])\s*\)|$)")
_CYCLE = re.compile(r"Cycle\s*:\s*(\d{8})\s+(\d\d?)\s+UTC")
_RULE = re.compile(r"\s*\+?-{5}[-+]*\s*")
_FOOT = 0.3048

Row = tuple[int, int, float, list[list[float]]]
"""The day of the month, the hour, the total height, and the height, period and direction of each wave system."""


class Bulletin(GuidanceReader):
    name = "bulletin"
    summary = "Guidance from GFS-Wave and other WAVEWATCH III point bulletins: .bull and .cbull"
    priority = -10

    def recognises(self, document: Document) -> bool:
        top = "\n".join(document.head[:20])
        return bool(re.search(r"Location\s*:", top) and re.search(r"Cycle\s*:", top))

    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> Iterator[GuidanceRecords]:
        lines = document.lines
        starts = [index for index, line in enumerate(lines) if "Location" in line and _LOCATION.search(line)]
        for start, end in pairwise([*starts, len(lines)]):  # several bulletins may be joined end to end
            yield _bulletin(lines[start:end], start + 1, document)


def is_whole(lines: list[str]) -> bool:
    """Whether a bulletin reaches the rule under its table. A .bull has two more rules above it, and a .cbull one."""
    rules = _rules(lines)
    return len(rules) >= (3 if rules and "+" in lines[rules[0]] else 2)


def position_in(text: str) -> tuple[float, float] | None:
    """Where a bulletin's point is."""
    location = _LOCATION.search(text)
    if not (location and location[2] and float(location[2]) <= 90 and float(location[4]) <= 180):
        return None
    north, east = float(location[2]), float(location[4])
    return -north if location[3] == "S" else north, -east if location[5] == "W" else east


def has_waves(text: str) -> bool:
    """Whether a .bull has any total height above 0. A point under ice or on the model's land has none."""
    return re.search(r"\|\s*\d+\s+\d+\s*\|\s*[\d.]*[1-9]", text) is not None


def _rules(lines: list[str]) -> list[int]:
    return [index for index, line in enumerate(lines) if "-----" in line and _RULE.fullmatch(line)]


def _bulletin(lines: list[str], first_line: int, document: Document) -> GuidanceRecords:
    location, cycle = _LOCATION.search(lines[0]), _CYCLE.search(" ".join(lines[:10]))
    if not is_whole(lines):
        raise InputError(f"the bulletin of line {first_line} is cut off before its table ends. Get the file again.")
    try:
        issued = datetime.strptime(f"{cycle[1]} {cycle[2]}" if cycle else "", "%Y%m%d %H")
    except ValueError:
        issued = datetime.min
    if not location or not 1900 < issued.year < 2100:
        raise InputError(f'the bulletin of line {first_line} has no line like "Cycle : 20220912 6 UTC". Get it again.')
    rules = _rules(lines)
    compact = "+" not in lines[rules[0]]
    top, bottom = rules[:2] if compact else rules[1:3]
    bad_lines, times, rows = BadLines(), list[datetime](), []
    for number, line in enumerate(lines[top + 1 : bottom], first_line + top + 1):
        try:
            if line.strip():
                day, hour, height, systems = _compact_row(line) if compact else _full_row(line)
                times.append(_nearest_time(day, hour, times[-1] if times else issued))
                rows.append([height, *max(systems, key=lambda system: system[0], default=[np.nan] * 3)[1:]])
        except (ValueError, IndexError):
            bad_lines.add(number, f"{quoted(line.strip())} is not the next row of a bulletin")
    bad_lines.report(document, len(rows))
    hs, tp, direction = np.array(rows, float).reshape(-1, 3).T
    document.notes.append("hs is the total height; tp and dp are those of the highest wave system")
    document.notes.append("heights converted from whole feet" if compact else 'directions turned to "coming from"')
    values = {"hs": hs * _FOOT if compact else hs, "tp": tp, "dp": (direction + (0 if compact else 180)) % 360}
    valid, position = np.array(times, "M8[s]"), position_in(lines[0])
    return GuidanceRecords(valid, values, np.full(len(rows), issued, "M8[s]"), location[1], position, rounded=compact)


def _full_row(line: str) -> Row:
    """| 12  6 | 1.16  2   | * 1.13 13.6 291 |   0.27  8.5 356 |"""
    when, total, *cells = line.replace(",", ".").split("|")[1:-1]
    day, hour = map(int, when.split())
    systems = [_three(cell.replace("*", " ").split()) for cell in cells if cell.strip()]
    return day, hour, float(total.split()[0]) if total.strip() else np.nan, systems


def _compact_row(line: str) -> Row:
    """1206  4  4 14 111  1 08 176"""
    when, total, *cells = line.split()
    return int(when[:-2]), int(when[-2:]), float(total), [_three(cells[at : at + 3]) for at in range(0, len(cells), 3)]


def _three(cells: list[str]) -> list[float]:
    height, period, direction = map(float, cells)
    return [height, period, direction if 0 <= direction <= 360 else np.nan]


def _nearest_time(day: int, hour: int, previous: datetime) -> datetime:
    """Rows give only the day and the hour. Each is near the one before, and the first is near the cycle."""
    for days in (0, 1, -1, 2):
        if (date := previous + timedelta(days=days)).day == day and 0 <= hour < 24:
            return date.replace(hour=hour)
    raise ValueError(day)
