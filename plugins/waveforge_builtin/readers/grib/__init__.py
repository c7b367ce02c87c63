"""GRIB, through eccodes. It is decoded in a child process, since the library can crash on a damaged file."""

import tempfile
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context

from waveforge.plugin import InputError
from waveforge.plugin.netcdf import limit_child
from waveforge.plugin.reading import Document, GuidanceReader, GuidanceRecords
from waveforge_builtin.readers.sea_points import Position

_BYTES_PER_SECOND = 2**18
_HEADERS_WITHIN = 256


class Grib(GuidanceReader):
    name = "grib"
    summary = "Guidance from GRIB grids, at each station's nearest sea point; needs the extra `grib`"
    version = "2"
    priority = -10

    def recognises(self, document: Document) -> bool:
        start = document.content.find(b"GRIB", 0, _HEADERS_WITHIN)  # WMO headers may come first
        return start >= 0 and document.content[start + 7 : start + 8] in (b"\x01", b"\x02")

    def read_guidance(self, document: Document, stations: Mapping[str, Position]) -> list[GuidanceRecords]:
        if not find_spec("eccodes"):
            raise InputError("GRIB needs the extra `grib`, which is not installed. Run `pip install eccodes pyproj`.")
        limit = partial(limit_child, 20 + len(document.content) / _BYTES_PER_SECOND + len(stations))
        with tempfile.NamedTemporaryFile() as file, ProcessPoolExecutor(1, get_context("fork"), limit) as child:
            file.write(document.content)
            file.flush()
            try:
                found, said = child.submit(_decode, file.name, dict(stations), self.options.columns).result()
            except BrokenExecutor:
                raise InputError("the GRIB is damaged: the library hangs or crashes on it. Get it again.") from None
        document.notes += said.notes
        document.warnings += said.warnings
        return found


def _decode(path: str, stations: dict[str, Position], chosen: dict[str, str]) -> tuple[list[GuidanceRecords], Document]:
    from waveforge_builtin.readers.grib.messages import read_messages

    said = Document(path, b"")
    return read_messages(path, stations, chosen, said), said
