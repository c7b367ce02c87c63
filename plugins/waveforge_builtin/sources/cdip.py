"""`cdip:ID`: a buoy of the Coastal Data Information Program, from its THREDDS server."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import HttpUrl

from waveforge.plugin import InputError, TryLaterError
from waveforge.plugin.reading import Fetched, Request, Source, bulk_parameters, write_whole
from waveforge_builtin.sources import opendap
from waveforge_builtin.sources.last_search import LastSearch
from waveforge_builtin.sources.options import DownloadOptions

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

_SENSORS = {
    "wave": {"waveHs": "hs (m)", "waveTp": "tp (s)", "waveTa": "tm01 (s)", "waveTz": "tz (s)", "waveDp": "dp (deg)"},
    "sst": {"sstSeaSurfaceTemperature": "sst (C)"},
    "acm": {"acmSpeed": "current_speed (m/s)", "acmDirection": "current_dir (deg)"},
    "cat4": {"cat4AirTemperature": "atmp (C)"},
}
"""Our heading for each variable. Each sensor has its own times and flags, such as sstTime and sstFlagPrimary."""
_ROWS_AN_HOUR = {"wave": 2.5, "sst": 12, "acm": 6, "cat4": 12}
"""At most."""
_OVERLAP = timedelta(hours=12)
"""Rows may come in late, or be flagged afterwards."""
_LONGEST_TAIL = timedelta(days=60)
_POSITION = ("metaStationLatitude", "metaStationLongitude")
_ARCHIVE_INTERVAL = timedelta(days=7)


class Cdip(Source):
    name = "cdip"
    summary = "Download a buoy of the Coastal Data Information Program: cdip:100"

    class Options(DownloadOptions):
        url: HttpUrl = HttpUrl("https://thredds.cdip.ucsd.edu/thredds/")
        """The server, or a mirror of it. Set by WAVEFORGE_CDIP_URL, and the other options likewise."""

    def fetch(self, request: Request) -> Iterator[Fetched]:
        if not (match := re.fullmatch(r"([0-9]{1,3})(p[0-9])?", request.name.lower())):
            raise InputError("that is not a CDIP id, which is up to three digits, as in cdip:100.")
        if request.folder is not None:
            raise InputError("--from is for ndbc:, gfswave: and dataset:. Drop it, or give the file by its path.")
        from waveforge_builtin.sources.download import Server

        stream = match[1].zfill(3) + (match[2] or "p1")
        station, now = stream.removesuffix("p1"), datetime.now(UTC).replace(tzinfo=None)
        newest, search = request.newest(station), LastSearch(request, station, now)
        with Server(self.options, request.cache) as server:
            # The present deployment comes first, so that a fault in the archive costs no forecast.
            path, source = f"fileServer/cdip/realtime/{stream}_rt.nc", f"cdip:{station}"
            following = newest and not request.years and now - newest < _LONGEST_TAIL
            tail = _tail(server, stream, newest - _OVERLAP, now, request) if newest and following else None
            if recent := tail or ((whole := server.get(path)) and (whole, server.url(path))):
                picked = bool(request.years)
                yield Fetched(recent[0], station, url=recent[1], source=source, realtime=True, chosen=picked)
            if not request.years and search.within(_ARCHIVE_INTERVAL, newest):
                return
            stored = [file.last for file in request.files(station) if f"{stream}_historic.nc" in file.name]
            after = None if request.years else max(stored, default=None)
            if found := _archive(server, stream, after, request):
                yield Fetched(found[0], station, url=found[1], source=source, chosen=bool(request.years))
            elif not recent and newest is None:
                raise InputError(f"{server.url('')} has no files of station {station}. Check the id.")
            search.record(newest)


def _tail(server: "Server", stream: str, start: datetime, now: datetime, request: Request) -> tuple[Path, str] | None:
    """The present deployment from `start` on, by OPeNDAP. None if that cannot give it, so that the file is needed."""
    file = f"dodsC/cdip/realtime/{stream}_rt.nc"
    description = server.get(f"{file}.dds")
    shapes = opendap.shapes(description.read_text("latin-1")) if description else {}
    hours, firsts, asked = max((now - start) / timedelta(hours=1), 1), dict[str, int](), dict[str, str]()
    for sensor in (sensor for sensor in _SENSORS if shapes.get(f"{sensor}Time", (0,))[0]):
        firsts[sensor] = max(0, shapes[f"{sensor}Time"][0] - math.ceil(hours * _ROWS_AN_HOUR[sensor]) - 1)
        names = [*_names(sensor), *["waveEnergyDensity"] * (sensor == "wave")]
        asked |= {name: opendap.rows_from(name, shapes[name], firsts[sensor]) for name in names if name in shapes}
    asked |= {name: name for name in ("waveFrequency", *_POSITION) if name in shapes}
    if "wave" not in firsts or not (arrays := _arrays(server, file, asked, keep=False)):
        return None
    if any(first and arrays[f"{sensor}Time"][0].astype("M8[s]") > start for sensor, first in firsts.items()):
        return None
    write_whole(copy := request.cache / f"{stream}_rt {request.station or ''}.csv", _table(arrays, None).encode())
    return copy, server.url(f"{file}.ascii")


def _archive(server: "Server", stream: str, after: datetime | None, request: Request) -> tuple[Path, str] | None:
    """The past deployments. With spectra they can fill a gigabyte, so OPeNDAP is asked for the bulk values alone."""
    file = f"cdip/archive/{stream}/{stream}_historic.nc"
    if not (description := server.get(f"dodsC/{file}.dds")):
        whole = server.get(f"fileServer/{file}")
        return (whole, server.url(f"fileServer/{file}")) if whole else None
    offered = opendap.shapes(description.read_text("latin-1"))
    asked = {name: name for name in (*_names("wave"), *_POSITION) if name in offered}
    if not (table := _table(_arrays(server, f"dodsC/{file}", asked, keep=True), after)):
        return None
    write_whole(copy := request.cache / f"{stream}_historic {request.station or ''}.csv", table.encode())
    return copy, server.url(f"dodsC/{file}.ascii?{','.join(asked)}")


def _names(sensor: str) -> list[str]:
    return [f"{sensor}Time", f"{sensor}FlagPrimary", *_SENSORS[sensor]]


def _arrays(server: "Server", file: str, asked: dict[str, str], keep: bool) -> dict[str, np.ndarray]:
    """`asked` has each variable's constraint. Unless it is to `keep`, the reply is taken out of the cache."""
    if not (reply := server.get(path := f"{file}.ascii?{','.join(asked.values())}")):
        return {}
    try:
        arrays = opendap.arrays(reply.read_text("latin-1"), list(asked))
        if not all((np.abs(arrays[name]) < 2**32).all() for name in arrays if name.endswith("Time")):
            raise ValueError("a time")
    except (KeyError, ValueError):
        keep = False
        raise TryLaterError(f"{server.url(path)} came cut off, or is not OPeNDAP's text. Try again later.") from None
    finally:
        for each in () if keep else (reply, Path(f"{reply}.json")):
            each.unlink(missing_ok=True)
    return arrays


def _table(arrays: dict[str, np.ndarray], after: datetime | None) -> str:
    """As CSV, each sensor's rows after a time, with CDIP's flags. Empty if there are none."""
    import pandas as pd

    parts = []
    for sensor in (sensor for sensor in _SENSORS if f"{sensor}Time" in arrays):
        rows = pd.DataFrame({"time (UTC)": arrays[f"{sensor}Time"].astype("M8[s]")})
        for name, heading in (_SENSORS[sensor] | dict(zip(_POSITION, ("latitude", "longitude")))).items():
            if name in arrays:
                rows[heading] = np.broadcast_to(np.where(arrays[name] < -999, np.nan, arrays[name]), len(rows))
        if sensor == "wave" and {"waveFrequency", "waveEnergyDensity"} <= arrays.keys():
            spectral = bulk_parameters(arrays["waveFrequency"], arrays["waveEnergyDensity"])
            rows["te (s)"], rows["flux (kW/m)"] = spectral["te"].round(3), spectral["flux"].round(4)
        if (flags := arrays.get(f"{sensor}FlagPrimary")) is not None:
            # In words, since providers disagree on the numbers.
            verdicts = np.select([np.isin(flags, (4, 9)), flags == 3], ["fail", "suspect"], "good")
            for heading in ["flag"] if sensor == "wave" else [f"{h.split()[0]}_qc" for h in _SENSORS[sensor].values()]:
                rows[heading] = verdicts
        parts.append(rows[rows["time (UTC)"] > after] if after else rows)
    if not sum(map(len, parts)):
        return ""
    joined = pd.concat(parts).sort_values("time (UTC)", kind="stable")
    return joined.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
