"""NDBC's text files: standard meteorological data of every era, wave summaries and spectra."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, Reader, Records, bulk_parameters
from waveforge_builtin.readers.common.aligned import aligned_numbers
from waveforge_builtin.readers.common.bad_lines import BadLines, check_width, column_option, cut_off, listing, quoted
from waveforge_builtin.readers.common.calendar import clock, compose
from waveforge_builtin.readers.common.units import COMPASS
from waveforge_builtin.readers.common.vocabulary import NAMES, NO_COLUMN, key

_MARKED = {99: "WVHT APD AVP DPD WSPD GST", 999: "MWD WDIR WD ATMP WTMP DEWP", 9999: "PRES BAR BARO"}
_MARKERS = {name: marker for marker, names in _MARKED.items() for name in names.split()}
"""The columns that are read, each with its own missing marker: 99° and 999 hPa are real readings."""
_OTHERS = {"SWH": "swell_hs", "SWP": "swell_period", "SWD": "swell_dir", "VIS": "visibility", "TIDE": "water_level"}
_OTHERS |= {"WWH": "windsea_hs", "WWP": "windsea_period", "WWD": "windsea_dir"}
_SCALES = {"VIS": 1.852, "TIDE": 0.3048}
"""From nautical miles and from feet."""
_COMPASS = {point.upper(): 22.5 * at for at, point in enumerate(COMPASS)}

_HEADER = re.compile(r"[\s\ufeff]*#?\s*YY(?:YY)?\s+MM\s+DD\s+hh\s+(mm\s+)?(?=\S)", re.IGNORECASE)
_MISSING = re.compile(r"MM|/+|N/A")
_WORDS = {"SWD", "WWD", "STEEPNESS"}
_REALTIME = {"PTDY", "STEEPNESS", "SEP_FREQ"}
_MISSING_BAND = 999


@dataclass(frozen=True)
class _Block:
    """A header and the lines under it. Files that were joined end to end have several."""

    names: list[str]
    """The columns after those of the time."""
    time_columns: int
    lines: list[str]
    numbers: list[int]

    @property
    def paired(self) -> bool:
        """Whether each line lists its own frequencies, as data_spec files do."""
        return self.names[0].upper() == "SEP_FREQ"

    @property
    def spectral(self) -> bool:
        return self.paired or re.fullmatch(r"\d*\.\d+", self.names[0]) is not None


class Ndbc(Reader):
    name = "ndbc"
    summary = "NDBC text: standard meteorological, .spec, and swden or data_spec spectra; archive or realtime"
    priority = -10

    def recognises(self, document: Document) -> bool:
        header = next((line for line in document.head if _HEADER.match(line)), None)
        # Anything but NDBC's own columns and units is a table of someone's making, which the table reader knows better.
        feet = any(re.match(r"#yr\s.*\b(kts?|degF|ft\s+sec)\b", line) for line in document.head)
        known = header is not None and re.search(r"(?i)\s(WVHT|WSPD|Sep_Freq|0?\.\d+)(\s|$)", header) is not None
        return known and not feet

    def read(self, document: Document) -> Iterator[Records]:
        bad_lines = BadLines()
        found = [_records(block, document, bad_lines) for block in _blocks(document.lines, bad_lines) if block.lines]
        if len(document.lines) in bad_lines.reasons:
            raise cut_off(len(document.lines))
        bad_lines.report(document, sum(len(records.time) for records in found))
        document.notes.append("times in UTC, as NDBC gives them")
        _apply_columns(found, self.options.columns, document)
        yield from found


def _apply_columns(found: list[Records], chosen: dict[str, str], document: Document) -> None:
    """NDBC's columns have fixed meanings and units, so --column can only leave a variable out."""
    for option, text in chosen.items():
        if text == NO_COLUMN:
            if [records.values.pop(option) for records in found if option in records.values]:
                document.notes.append(f"{option} is not stored, as --column says")
        elif _OTHERS.get(text.upper(), NAMES.get(key(text), ("",))[0]) != option:
            document.warnings.append(
                f"{column_option(option, text)} is not applied, since NDBC's columns have fixed meanings. "
                "To read them otherwise, save the file as CSV."
            )


def _blocks(lines: list[str], bad_lines: BadLines) -> Iterator[_Block]:
    unusual = [index for index, line in enumerate(lines) if not line[:1].isdigit()]
    headers = {index: match for index in unusual if (match := _HEADER.match(lines[index]))}
    blank = {index for index in unusual if lines[index].lstrip()[:1] in ("", "#")}
    for index in range(min(headers, default=0)):
        if re.match(r"(\d+ +){4}", lines[index]):
            bad_lines.add(index + 1, "readings above the header")
    for start, end in pairwise([*headers, len(lines)]):
        names = lines[start][headers[start].end() :].split()
        check_width(len(names))
        kept = [index for index in range(start + 1, end) if index not in blank]
        yield _Block(names, 5 if headers[start][1] else 4, [lines[index] for index in kept], [i + 1 for i in kept])


def _records(block: _Block, document: Document, bad_lines: BadLines) -> Records:
    table, numbers = _table(block, bad_lines)
    year, month, day, *time_of_day = table[:, : block.time_columns].T
    time = compose(year, month, day, clock(*time_of_day))
    for number in numbers[np.isnat(time)]:
        bad_lines.add(number, "no such date and time between 1900 and 2099")
    table, time = table[~np.isnat(time), block.time_columns :], time[~np.isnat(time)]
    values = (_spectral if block.spectral else _bulk)(block, table, document) if len(time) else {}
    # Only realtime files write MM for a missing value, which shows even if a column has been cut out.
    realtime = bool(_REALTIME & set(map(str.upper, block.names))) or any(" MM" in line for line in block.lines[:100])
    if realtime:
        document.notes.append("realtime readings, which an archive's will replace")
    return Records(time, values, realtime=realtime)


def _table(block: _Block, bad_lines: BadLines) -> tuple[np.ndarray, np.ndarray]:
    """The valid lines as numbers (line, column), and where in the file each is."""
    lines, width = block.lines, block.time_columns + len(block.names)
    if block.paired:
        lines = [line.replace("(", " ").replace(")", " ") for line in lines]
        width = max(width, int(np.bincount([len(line.split()) for line in lines]).argmax()))
        check_width(width)
    table = _all_numbers(lines, width)
    if table is None and len(widths := _widths(block, width)) > 1:
        table = _all_numbers([line + " nan" * (len(line.split()) == min(widths)) for line in lines], max(widths))
    if table is None:
        return _line_by_line(block, lines, width, bad_lines)
    return table[:, :width], np.array(block.numbers)


def _all_numbers(lines: list[str], width: int) -> np.ndarray | None:
    """The quick way, for lines of which none is damaged."""
    if (table := aligned_numbers(lines)) is not None:
        return table if table.shape[1] == width else None
    try:
        marked = "MM" in "".join(lines)
        table = np.loadtxt([line.replace("MM", "nan") for line in lines] if marked else lines, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape == (len(lines), width) and not np.isinf(table).any() else None


def _widths(block: _Block, width: int) -> set[int]:
    """TIDE was added during 2000, so that year's lines may have it or not, whatever the header says."""
    last = block.names[-1].upper() if block.time_columns == 4 else ""
    return {width, width + {"TIDE": -1, "VIS": 1}.get(last, 0)}


def _line_by_line(block: _Block, lines: list[str], width: int, bad_lines: BadLines) -> tuple[np.ndarray, np.ndarray]:
    names = [name.upper() for name in block.names]
    words = [block.time_columns + index for index, name in enumerate(names) if name in _WORDS]
    widths = _widths(block, width)
    table, numbers = np.full((len(lines), max(widths)), np.nan), list[int]()
    for number, line in zip(block.numbers, lines):
        cells = line.split()
        if len(cells) not in widths:
            bad_lines.add(number, f"{len(cells)} values where {width} belong")
            continue
        for index in words:
            cells[index] = str(_COMPASS.get(cells[index], "MM"))
        try:
            table[len(numbers), : len(cells)] = [_number(cell) for cell in cells]
        except ValueError as error:
            bad_lines.add(number, str(error))
        else:
            numbers.append(number)
    return table[: len(numbers), :width], np.array(numbers, dtype=int)


def _number(cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = np.nan if _MISSING.fullmatch(cell) else np.inf
    if value in (np.inf, -np.inf):
        raise ValueError(f"{quoted(cell)} is not a number")
    return value


def _bulk(block: _Block, table: np.ndarray, document: Document) -> dict[str, np.ndarray]:
    values, used, left_out = {}, [], []
    for name, column in zip(block.names, table.T):
        if marker := _MARKERS.get(name.upper()):
            variable = NAMES[name.lower()][0]
            values[variable] = np.where((column == marker) | (column == 9999), np.nan, column)
            used.append(f"{variable} = {name}")
        elif name.upper() in _OTHERS and not (missing := np.isnan(column) | (column == 99)).all():
            variable = _OTHERS[name.upper()]
            values[variable] = np.where(missing, np.nan, np.round(column * _SCALES.get(name.upper(), 1), 6))
            used.append(f"{variable} = {name}")
        else:
            left_out.append(name)
    document.notes.append(f"read: {', '.join(used)}")
    if left_out:
        document.notes.append(f"left out: {listing(left_out)}")
    return values


def _spectral(block: _Block, table: np.ndarray, document: Document) -> dict[str, np.ndarray]:
    if re.match(r"(?i)[a-z0-9]{5}[dijk]\d{4}\.", document.name):
        # These have the layout of a spectrum, and only the letter in the name tells them from one.
        raise InputError("the name is that of a directional file (d, i, j or k). Ingest the spectral density (w).")
    if block.paired:
        density, frequencies = table[:, 1::2], table[:, 2::2]
    else:
        try:
            density, frequencies = table, np.array([[float(name) for name in block.names]])
        except ValueError:
            raise InputError("the header mixes frequencies with other names. Repair it.") from None
    if density.shape[1] != frequencies.shape[1] or density.shape[1] < 2:
        raise InputError("a spectrum needs two bands or more, each with its frequency. Get the file again.")
    density = np.where((density == _MISSING_BAND) | (density >= 9999), np.nan, density)
    layouts, layout_of = np.unique(frequencies, axis=0, return_inverse=True)
    values: dict[str, np.ndarray] = {}
    for index, frequency in enumerate(layouts):
        rows = np.broadcast_to(layout_of.ravel() == index, len(density))
        if not (frequency[0] > 0 and (np.diff(frequency) > 0).all()):
            raise InputError("the frequencies of a spectrum do not rise from above 0. Get the file again.")
        for name, column in bulk_parameters(frequency, density[rows]).items():
            values.setdefault(name, np.full(len(density), np.nan))[rows] = column
    document.notes.append(f"{', '.join(values)} from the moments of {density.shape[1]} bands; flux for deep water")
    return values
