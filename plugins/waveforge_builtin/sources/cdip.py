"""`cdip:ID`: a buoy of the Coastal Data Information Program, from its THREDDS server."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import HttpUrl

from waveforge.plugin import InputError, TryLaterError
from waveforge.plugin.reading import Fetched, Request, Source, write_whole
from waveforge_builtin.sources.last_search import LastSearch
from waveforge_builtin.sources.options import DownloadOptions

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

_COLUMNS = {"waveHs": "hs (m)", "waveTp": "tp (s)", "waveTa": "tm01 (s)", "waveTz": "tz (s)", "waveDp": "dp (deg)"}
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
            if recent := server.get(path):
                picked = bool(request.years)
                yield Fetched(recent, station, url=server.url(path), source=source, realtime=True, chosen=picked)
            if not request.years and search.within(_ARCHIVE_INTERVAL, newest):
                return
            stored = [file.last for file in request.files(station) if f"{stream}_historic.nc" in file.name]
            after = None if request.years else max(stored, default=None)
            if found := _archive(server, stream, after, request):
                yield Fetched(found[0], station, url=found[1], source=source, chosen=bool(request.years))
            elif not recent and newest is None:
                raise InputError(f"{server.url('')} has no files of station {station}. Check the id.")
            search.record(newest)


def _archive(server: "Server", stream: str, after: datetime | None, request: Request) -> tuple[Path, str] | None:
    """The past deployments. With spectra they can fill a gigabyte, so OPeNDAP is asked for the bulk values alone."""
    file = f"cdip/archive/{stream}/{stream}_historic.nc"
    if not (description := server.get(f"dodsC/{file}.dds")):
        whole = server.get(f"fileServer/{file}")
        return (whole, server.url(f"fileServer/{file}")) if whole else None
    offered = set(re.findall(r"\w+", description.read_text("latin-1")))
    names = [name for name in ("waveTime", "waveFlagPrimary", *_COLUMNS, *_POSITION) if name in offered]
    path = f"dodsC/{file}.ascii?{','.join(names)}"
    if not (reply := server.get(path)):
        return None
    try:
        table = _table(_arrays(reply.read_text("latin-1"), names), after)
    except (KeyError, ValueError):
        reply.unlink()
        raise TryLaterError(f"{server.url(path)} came cut off, or is not OPeNDAP's text. Try again later.") from None
    if table:
        write_whole(copy := request.cache / f"{stream}_historic {request.station or ''}.csv", table.encode())
    return (copy, server.url(path)) if table else None


def _arrays(reply: str, names: list[str]) -> dict[str, np.ndarray]:
    """From an OPeNDAP reply in ASCII, where an array is `name[length]` above its values and a scalar `name, value`."""
    parts = re.split(r"^(?:\w+\.)?(wave\w+|meta\w+)(?:\[(\d+)\]|,)", reply.partition("-----\n")[2], flags=re.MULTILINE)
    arrays = {}
    for name, length, text in zip(parts[1::3], parts[2::3], parts[3::3]):
        arrays[name] = np.array(text.replace(",", " ").split(), float)
        if len(arrays[name]) != int(length or 1) or not text.endswith("\n"):
            raise ValueError(name)
    return {name: arrays[name] for name in names}


def _table(arrays: dict[str, np.ndarray], after: datetime | None) -> str:
    """As CSV, the rows after a time, with CDIP's flags. Empty if there are none."""
    import pandas as pd

    if not (np.abs(arrays["waveTime"]) < 2**32).all():
        raise ValueError("waveTime")
    rows = pd.DataFrame({"time (UTC)": arrays["waveTime"].astype("M8[s]")})
    for name, heading in (_COLUMNS | dict(zip(_POSITION, ("latitude", "longitude")))).items():
        if name in arrays:
            rows[heading] = np.broadcast_to(np.where(arrays[name] < -999, np.nan, arrays[name]), len(rows))
    # In words, since providers disagree on the numbers.
    if (flags := arrays.get("waveFlagPrimary")) is not None:
        rows["flag"] = np.select([np.isin(flags, (4, 9)), flags == 3], ["fail", "suspect"], "good")
    rows = rows[rows["time (UTC)"] > after] if after else rows
    return rows.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ") if len(rows) else ""
