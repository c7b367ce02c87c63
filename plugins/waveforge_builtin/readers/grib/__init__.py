"""GRIB, through eccodes. It is decoded in a child process, since the library can crash on a damaged file."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.netcdf import limit_child
from waveforge.plugin.reading import Document, FieldFile, GuidanceReader, GuidanceRecords, HindcastReader
from waveforge_builtin.readers.common.sea_points import Position

_BYTES_PER_SECOND = 2**18
_HEADERS_WITHIN = 256


class Grib(GuidanceReader, HindcastReader):
    name = "grib"
    summary = "GRIB grids as a hindcast, or as guidance at each station's nearest sea point; needs the extra `grib`"
    version = "2"
    priority = -10

    def recognises(self, document: Document) -> bool:
        return _is_grib(document.content)

    def recognises_path(self, path: Path) -> bool:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return _is_grib(file.read(_HEADERS_WITHIN + 8))

    def read_guidance(self, document: Document, stations: Mapping[str, Position]) -> list[GuidanceRecords]:
        seconds = len(document.content) / _BYTES_PER_SECOND + len(stations)
        with tempfile.NamedTemporaryFile() as file:
            file.write(document.content)
            file.flush()
            found, said = _in_child(seconds, _decode, file.name, dict(stations), self.options.columns)
        document.notes += said.notes
        document.warnings += said.warnings
        return found

    def open(self, path: Path) -> FieldFile:
        """The fields are decoded once, into a temporary file that lasts for as long as they can be read."""

        def read(name: str, rows: np.ndarray) -> np.ndarray:
            values = np.full((len(rows), grid.size), np.nan, np.float32)
            for field, offset in zip(values, offsets[name][rows].tolist()):
                field[:] = np.fromfile(decoded, np.float32, grid.size, offset=offset) if offset >= 0 else np.nan
            return values

        decoded = Path(tempfile.mkdtemp(), "fields")
        weakref.finalize(read, shutil.rmtree, decoded.parent, ignore_errors=True)
        times, grid, phrases, offsets = _in_child(path.stat().st_size / _BYTES_PER_SECOND, _fields, path, decoded)
        return FieldFile(times, grid, phrases, read)


def _is_grib(content: bytes) -> bool:
    start = content.find(b"GRIB", 0, _HEADERS_WITHIN)  # WMO headers may come first
    return start >= 0 and content[start + 7 : start + 8] in (b"\x01", b"\x02")


def _in_child(cpu_seconds: float, work: Callable[..., Any], *arguments: Any) -> Any:
    if not find_spec("eccodes"):
        raise InputError("GRIB needs the extra `grib`, which is not installed. Run `pip install eccodes pyproj`.")
    with ProcessPoolExecutor(1, get_context("fork"), partial(limit_child, 20 + cpu_seconds)) as child:
        try:
            return child.submit(work, *arguments).result()
        except BrokenExecutor:
            raise InputError("the GRIB is damaged: the library hangs or crashes on it. Get it again.") from None


def _fields(path: Path, target: Path) -> Any:
    from waveforge_builtin.readers.grib.fields import decode_fields

    return decode_fields(path, target)


def _decode(path: str, stations: dict[str, Position], chosen: dict[str, str]) -> tuple[list[GuidanceRecords], Document]:
    from waveforge_builtin.readers.grib.messages import read_messages

    said = Document(path, b"")
    return read_messages(path, stations, chosen, said), said
