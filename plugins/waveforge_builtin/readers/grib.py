"""GRIB, through eccodes. It is decoded in a child process, since the library can crash on a damaged file."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from typing import Any

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.netcdf import limit_child
from waveforge.plugin.reading import Document, GuidanceReader, GuidanceRecords
from waveforge_builtin.readers.bad_lines import listing
from waveforge_builtin.readers.sea_points import Position, nearest_sea_points
from waveforge_builtin.readers.vocabulary import MODEL_NAMES

# Only these: in GRIB, `tp` is precipitation.
_SHORT_NAMES = {name: MODEL_NAMES[name][0] for name in "swh perpw pp1d dirpw mwd mwp mp1 mp2 hmax ws wdir".split()}  # noqa: SIM905
_SHORT_NAMES |= {"10si": "wspd", "10wdir": "wdir", "wind": "wspd", "dwi": "wdir"}
_MAX_POINTS = 30_000_000
_MISSING = 1e30
_BYTES_PER_SECOND = 2**18


class Grib(GuidanceReader):
    name = "grib"
    summary = "Guidance from GRIB grids, at each station's nearest sea point; needs the extra `grib`"
    priority = -10

    def recognises(self, document: Document) -> bool:
        start = document.content.find(b"GRIB", 0, 100)  # a WMO header may come first
        return start >= 0 and document.content[start + 7 : start + 8] in (b"\x01", b"\x02")

    def read_guidance(self, document: Document, stations: Mapping[str, Position]) -> list[GuidanceRecords]:
        if not find_spec("eccodes"):
            raise InputError("GRIB needs the extra `grib`, which is not installed. Run `pip install eccodes`.")
        limit = partial(limit_child, 20 + len(document.content) / _BYTES_PER_SECOND + len(stations))
        with tempfile.NamedTemporaryFile() as file, ProcessPoolExecutor(1, get_context("fork"), limit) as child:
            file.write(document.content)
            file.flush()
            try:
                found, notes = child.submit(_decode, file.name, dict(stations)).result()
            except BrokenExecutor:
                raise InputError("the GRIB is damaged: the library hangs or crashes on it. Get it again.") from None
        document.notes += notes
        return found


def _decode(path: str, stations: dict[str, Position]) -> tuple[list[GuidanceRecords], list[str]]:
    import eccodes

    by_grid: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    read, left_out, notes = dict[str, None](), dict[str, None](), list[str]()
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                get = partial(eccodes.codes_get, message)
                level = get("typeOfLevel"), get("level")
                surface = level[0] in ("surface", "meanSea") or level == ("heightAboveGround", 10)
                # Higher templates are probabilities, partitions or bands of periods, under the same names.
                plain = get("edition") == 1 or get("productDefinitionTemplateNumber") in (0, 1)
                if (variable := _SHORT_NAMES.get(name := get("shortName"))) and surface and plain:
                    by_grid[get("md5GridSection")].append((variable, message))
                    read[f"{variable} = {name}"] = None
                else:
                    left_out[name] = None
                    eccodes.codes_release(message)
        if not read:
            raise InputError(f"no wave or surface wind field among {listing(list(left_out)) or 'its bytes'}.")
        found = [records for messages in by_grid.values() for records in _at_stations(messages, stations, notes)]
    except (eccodes.CodesInternalError, ValueError, IndexError, MemoryError) as error:
        raise InputError(f"the GRIB is cut off or damaged ({error}). Get the file again.") from None
    return found, [f"read: {', '.join(read)}", *[f"left out: {listing(list(left_out))}"] * bool(left_out), *notes]


def _at_stations(
    messages: list[tuple[str, Any]], stations: dict[str, Position], notes: list[str]
) -> Iterator[GuidanceRecords]:
    """The messages of one grid. Each gives a row, in which the other variables are missing."""
    import eccodes

    def field(message: Any) -> np.ndarray:
        eccodes.codes_set(message, "missingValue", _MISSING)
        values = eccodes.codes_get_values(message)
        return np.where(values == _MISSING, np.nan, values)

    def time(message: Any, prefix: str) -> str:
        date, clock = (eccodes.codes_get(message, prefix + key, int) for key in ("Date", "Time"))
        return f"{date // 10000:04}-{date // 100 % 100:02}-{date % 100:02}T{clock // 100:02}:{clock % 100:02}"

    name, first = min(messages, key=lambda message: message[0] != "hs")
    if eccodes.codes_get(first, "numberOfDataPoints") > _MAX_POINTS:
        raise InputError(f"its grid is over the limit of {_MAX_POINTS:,} points. Cut out a region.")
    sea = field(first) > (0 if name == "hs" else -np.inf)
    north, east = (eccodes.codes_get_array(first, key) for key in ("latitudes", "longitudes"))
    points = nearest_sea_points(north, east, sea, stations, notes)
    issued, valid = (np.array([time(each, prefix) for _, each in messages], "M8[s]") for prefix in ("data", "validity"))
    indices = [index for index, _ in points.values()]
    table = np.array([field(message)[indices] for _, message in messages])  # (message, station)
    names = np.array([variable for variable, _ in messages])
    for column, (station, (_, position)) in zip(table.T, points.items()):
        values = {str(variable): np.where(names == variable, column, np.nan) for variable in dict.fromkeys(names)}
        yield GuidanceRecords(valid, values, issued, station, position)
