"""Finding a sheet's header, or numbering the columns of a sheet that has none."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from waveforge.plugin import VARIABLES
from waveforge_builtin.readers.common.bad_lines import check_width, inventory
from waveforge_builtin.readers.common.units import unit_of
from waveforge_builtin.readers.common.vocabulary import key
from waveforge_builtin.readers.table.labels import FULL_HEADER, has_date, header_score, is_number, role_of
from waveforge_builtin.readers.table.numbers import clean, is_missing, number
from waveforge_builtin.readers.table.rows import fitted, has_content, header_cells, is_readings, is_units, stamp_column
from waveforge_builtin.readers.table.sheets import HEADER_WITHIN, Row, Sheet

HIDDEN = "\0"
"""The name of a column that is not to be seen, such as another sensor's."""

_SAMPLE = 200
_DATAWELL_HIS = [
    "time",
    "Tp",
    "Dirp",
    "Sprp",
    "Tz",
    "Hm0",
    "TI",
    "Tm01",
    "Tc",
    "Tdw2",
    "Tdw1",
    "Tpc",
    "nu",
    "eps",
    "QP",
    "steepness",
    "Tref",
    "Tsea",
    "Bat",
]


@dataclass(frozen=True)
class Header:
    line: int
    """0 if the sheet has no header."""
    names: list[str]
    units: list[str]
    """As long as `names`, and blank if there is no units row."""
    above: list[list[str]]
    """The rows of the title."""
    rows: Iterator[Row]
    """The rows below."""
    sample: list[list[str]]
    """The first of them that fit the header."""
    provider: str = ""
    """Whose format has these `names`, if the sheet does not give them."""

    def cells(self, index: int) -> list[str]:
        """The filled cells of a column in `sample`."""
        return [clean(row[index]) for row in self.sample if not is_missing(row[index])]

    @property
    def inventory(self) -> str:
        """A sentence that lists the columns, each with a value."""
        firsts = (next(iter(self.cells(index)), "") if index < 50 else "" for index in range(len(self.names)))
        names = (name or str(index) for index, name in enumerate(self.names, 1))
        return f"Its columns: {inventory(pair for pair in zip(names, firsts) if pair[0] != HIDDEN)}."


def find_header(sheet: Sheet, chosen: dict[str, str]) -> Header | None:
    """Of the rows above the first readings, the last that names the most columns. None if the sheet is no table."""
    if sheet.units is not None:
        line, names = next(sheet.rows)
        check_width(len(names))
        return _with_sample(sheet, line, names, sheet.units, [[text] for text in sheet.remarks], sheet.rows)
    top: list[Row] = []
    best, most = None, 1
    for row in islice(sheet.rows, HEADER_WITHIN):
        top.append(row)
        if most >= FULL_HEADER and is_readings(row[1]):
            break
        if (named := header_score(row[1], chosen)) >= most:
            best, most = len(top) - 1, named
    top += islice(sheet.rows, _SAMPLE)
    header = None if best is None else _at(sheet, top, best)
    numbered = any(map(is_number, chosen.values()))
    if header and most >= FULL_HEADER and (header.sample or not numbered):
        return header
    # A title may be a small table of its own.
    other = _unrecognised(sheet, top)
    if other and header and len(other.sample) <= len(header.sample) + bool(header.sample and not other.line):
        return header
    return other or header


def _at(sheet: Sheet, top: list[Row], index: int) -> Header:
    line, cells = top[index]
    check_width(len(cells))
    names = header_cells(cells, sheet.separator)
    below = [row for row in top[index + 1 :] if has_content(row[1]) or is_units(row[1], names, sheet.separator)]
    if len(names) < len(cells) and any(len(row) == len(cells) and "".join(row[-1:]).strip() for _, row in below[-3:]):
        names = header_cells(cells, sheet.separator, rejoin=False)  # a bracket that is never closed
    if below and sheet.separator != " " and is_units(second := below[0][1], names, sheet.separator):
        # A cell merged over several stations' columns has its text in the first.
        names += [""] * (len(second) - len(names))
        for at in range(1, len(second)):
            merged = not names[at] and key(second[at]) and (role := role_of(names[at - 1])) in VARIABLES
            names[at] = names[at - 1] if merged and not unit_of(role, second[at - 1]) else names[at]
    while len(names) > 1 and not names[-1] and not any("".join(row[len(names) - 1 :]).strip() for _, row in below[:3]):
        names.pop()
    units: list[str] = []
    if below and is_units(below[0][1], names, sheet.separator) and _index_name(below[0][1], names) is None:
        units = [
            re.sub(r"^[(\[] ?([^(\[]*)[)\]]$", r"\1", unit) for unit in header_cells(below.pop(0)[1], sheet.separator)
        ]
        if sheet.separator == " " and len(units) != len(names):
            # Blank units leave no trace between spaces. Those of times and ids are the ones that are blank.
            measured = [at for at, name in enumerate(names) if not re.search("time|date|station", role_of(name))]
            given = dict(zip(measured, units)) if len(measured) == len(units) else {}
            top = [*top[:index], (0, ["units:", *units] * (not given)), *top[index:]]
            units, index = [given.get(at, "") for at in range(len(names))], index + 1
    units = units[: len(names)] + [""] * (len(names) - len(units))
    if below and (stamp := _index_name(below[0][1], names)) is not None:
        names[stamp], units[stamp] = clean(below.pop(0)[1][stamp]), ""
    return _with_sample(sheet, line, names, units, [cells for _, cells in top[:index]], chain(below, sheet.rows), below)


def _index_name(cells: list[str], names: list[str]) -> int | None:
    """Where a row has just the name of the times, as pandas writes it under two rows of column names."""
    blank = not any(cell.strip() for cell, name in zip(cells, names) if role_of(name) in VARIABLES)
    return stamp_column(cells[: len(names)]) if blank else None


def _with_sample(
    sheet: Sheet,
    line: int,
    names: list[str],
    units: list[str],
    above: list[list[str]],
    rows: Iterator[Row],
    first: list[Row] | None = None,
) -> Header:
    """A header over `rows`, of which `first` have already been read."""
    if first is None:
        first = list(islice(rows, _SAMPLE))
        rows = chain(first, rows)
    stamp = stamp_column(names)
    fitting = (fitted(list(cells), names, sheet.separator, stamp) for _, cells in first[:_SAMPLE])
    return Header(line, names, units, above, rows, [cells for cells in fitting if cells and has_content(cells)])


def _unrecognised(sheet: Sheet, top: list[Row]) -> Header | None:
    """Where no names are known: the row of words above the readings, or else the columns' numbers."""
    readings = [index for index, (_, cells) in enumerate(top) if is_readings(cells)]
    readings = readings or [index for index, (_, cells) in enumerate(top) if len(cells) > 1 and has_date(cells)]
    if not readings:
        return None
    width = Counter(len(top[index][1]) for index in readings).most_common(1)[0][0]
    first = next(index for index in readings if len(top[index][1]) == width)
    while first - 1 in readings:
        first -= 1
    while width > 2 and not any("".join(top[index][1][width - 1 :]).strip() for index in readings):
        width -= 1  # a separator at the end of each line
    check_width(width)
    worded = [index for index in range(first) if sum(bool(key(cell[:50])) for cell in top[index][1]) > 1][-2:]
    for index in worded:
        remark = any(cell.endswith(":") for cell in top[index][1][:3]) and sheet.separator == " "
        header = None if remark or is_readings(top[index][1]) else _at(sheet, top, index)
        if header and len(header.sample) > sum(at >= first for at in readings[:_SAMPLE]) / 2:
            return header
    names, units, provider = [str(count) for count in range(1, width + 1)], [""] * width, ""
    if all(_is_datawell_his(top[index][1][:width]) for index in readings[:3]):
        names, provider = _DATAWELL_HIS, "Datawell .his"
        units[names.index("Hm0")] = "cm"
    below = top[first:]
    header = _with_sample(sheet, 0, names, units, [row for _, row in top[:first]], chain(below, sheet.rows), below)
    return replace(header, provider=provider)


def _is_datawell_his(cells: list[str]) -> bool:
    """A time and 18 numbers, of which the 12th and 13th are bandwidths and the last is the battery's level."""
    if len(cells) != len(_DATAWELL_HIS) or ":" not in cells[0]:
        return False
    return all(0 <= number(cell) <= 2 for cell in cells[12:14]) and number(cells[-1]) in range(8)
