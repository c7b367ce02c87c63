"""WAVEWATCH III's point spectra as text. They are laid out as its NetCDF spectra are, and then read in the same way."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import (
    MAX_BYTES,
    Document,
    FieldFile,
    GuidanceReader,
    GuidanceRecords,
    HindcastReader,
    Records,
    needs_guidance,
)
from waveforge_builtin.readers.common.bad_lines import quoted

if TYPE_CHECKING:
    import xarray as xr

_HEADER = re.compile(r"(?i)\W*WAVEWATCH III SPECTRA'?\s+(\d{1,4})\s+(\d{1,4})\s+(\d{1,6})\b")
_TIME = re.compile(r"\s*(\d{8})\s+(\d{1,6})\s*")
_POINT = re.compile(r"\s*'(.*)'(.*)")
_DECIMAL = re.compile(r"-?\d*\.\d+|\*+")
"""The columns after a point's name are of fixed width, so they run together, and stars stand for an overflow."""


class Ww3Spectra(HindcastReader, GuidanceReader):
    name = "ww3-spectra"
    summary = "WAVEWATCH III point spectra as text, such as GFS-Wave's .spec files"
    priority = -10

    def recognises(self, document: Document) -> bool:
        return any(map(_HEADER.match, document.head[:20]))

    def recognises_path(self, path: Path) -> bool:
        if path.is_dir():
            return False
        with path.open("rb") as file:
            start = file.read(4096)
        return not start.startswith(b"PK") and start[257:262] != b"ustar" and self.recognises(Document("", start))

    def open(self, path: Path) -> FieldFile:
        from waveforge_builtin.readers.netcdf.fields import field_of

        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"larger than the limit of {MAX_BYTES >> 20} MB for text. Split it, or write it as NetCDF."
            )
        field = field_of(_dataset(Document(path.name, path.read_bytes())), path)
        # Only the bulk values are kept, so that many files fit in memory.
        values = {name: field.read(name, np.arange(len(field.time))) for name in field.variables}
        return FieldFile(field.time, field.grid, field.variables, lambda name, rows: values[name][rows])

    def read(self, document: Document) -> list[Records]:
        """A model's past may stand in for a buoy. It is provisional, so that it replaces no archive's."""
        from waveforge_builtin.readers.netcdf.series import read_series

        found = list(read_series(_dataset(document), self.options.columns, document))
        if any((records.time > np.datetime64("now")).any() for records in found):
            raise needs_guidance()
        document.warnings.append("a model's values are stored as readings. If it is a forecast, use --guidance NAME.")
        return [replace(records, realtime=True) for records in found]

    def read_guidance(self, document: Document, stations: Mapping[str, tuple[float, float]]) -> list[GuidanceRecords]:
        from waveforge_builtin.readers.netcdf.forecasts import read_forecasts

        return list(read_forecasts(_dataset(document), self.options.columns, stations, document))


class _Lines:
    """The lines that are not blank, taken in turn."""

    def __init__(self, lines: list[str]) -> None:
        self._left = [(number, line) for number, line in enumerate(lines, 1) if line.strip()][::-1]
        self.number = 0

    def __bool__(self) -> bool:
        return bool(self._left)

    def next(self) -> str:
        if not self._left:
            raise InputError(f"cut off after line {self.number}, in the middle of its spectra. Get the file again.")
        self.number, line = self._left.pop()
        return line

    def match(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        if not (match := pattern.fullmatch(line := self.next())):
            raise self.damaged(line, what)
        return match

    def numbers(self, count: int) -> np.ndarray:
        found: list[float] = []
        while len(found) < count:
            line = self.next()
            try:
                found += [float(cell) for cell in line.split()]
            except ValueError:
                found += self._fortran(line)
            if len(found) > count or (not self and not re.search(r"[-+]\d\d+\s*$", line)):
                raise self.damaged(line, f"the end of {count:,} numbers")
        return np.array(found)

    def _fortran(self, line: str) -> list[float]:
        """A negative number may touch the one before it, and an exponent of three digits has no E."""
        cells = re.sub(r"(?<=\d)(?=-\d*\.)", " ", line.replace(",", ".")).split()
        try:
            return [float(re.sub(r"(?<=\d)(?=[-+]\d{3}$)", "E", cell)) for cell in cells]
        except ValueError:
            raise self.damaged(line, "a line of numbers") from None

    def damaged(self, line: str, what: str) -> InputError:
        return InputError(f"line {self.number}: {quoted(line.strip())} is not {what}. Get the file again.")


def _dataset(document: Document) -> "xr.Dataset":
    """A header, the frequencies and the directions; then for each time, a line and a spectrum for each point."""
    import xarray as xr

    lines = _Lines(document.lines)
    while not (header := _HEADER.match(lines.next())):
        pass
    bands, sectors, points = map(int, header.groups())
    if not bands * sectors * points:
        raise lines.damaged(header[0], "the header of one spectrum or more")
    frequency, direction = lines.numbers(bands), lines.numbers(sectors)
    # Directions are written with three digits, which would make them seem unevenly spaced.
    step = 2 * np.pi / sectors
    first = np.angle(np.exp(1j * direction * sectors).sum()) / sectors
    even = first + np.round((direction - first) / step) * step
    direction = even if (np.abs(even - direction) < 0.01).all() else direction
    times, names, places, spectra = list[datetime](), list[str](), [], []
    while lines or not times:
        stamp = lines.match(_TIME, "a date and a time such as 20220912 060000")
        try:
            times.append(datetime.strptime(stamp[1] + stamp[2].zfill(6), "%Y%m%d%H%M%S"))
        except ValueError:
            raise lines.damaged(stamp[0], "a date and a time") from None
        for _ in range(points):
            point = lines.match(_POINT, "a point's name and position")
            cells = [np.nan if "*" in cell else float(cell) for cell in _DECIMAL.findall(point[2].replace(",", "."))]
            names.append(point[1].strip())
            if len(cells) < 5 or names[-1] != names[(len(names) - 1) % points]:
                raise lines.damaged(point[0], f"the position, depth and wind of {names[(len(names) - 1) % points]}")
            places.append(cells[:5])
            spectra.append(lines.numbers(sectors * bands))
    along = "time", "station"
    north, east, _, speed, wind = np.reshape(places, (len(times), points, 5)).transpose(2, 0, 1)
    variables = {
        "efth": (
            (*along, "direction", "frequency"),
            np.reshape(spectra, (len(times), points, sectors, bands)),
            {"units": "m2 s rad-1"},
        ),
        "station_name": ("station", names[:points]),
        "latitude": (along, north),
        "longitude": (along, east),
        "wspd": (along, speed, {"units": "m/s"}),
        "wdir": (along, wind, {"units": "degree"}),
    }
    axes = {
        "time": ("time", np.array(times, "M8[s]").astype(np.int64), {"units": "seconds since 1970-01-01"}),
        "frequency": ("frequency", frequency, {"units": "Hz"}),
        "direction": ("direction", direction, {"units": "rad", "standard_name": "sea_surface_wave_to_direction"}),
    }
    return xr.Dataset(variables, axes, {"source": "WAVEWATCH III"})
