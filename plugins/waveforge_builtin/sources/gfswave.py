"""`gfswave:ID`: NOAA's GFS-Wave bulletins for one of the model's output points, most of which are buoys."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from pydantic import Field, HttpUrl

from waveforge.plugin import InputError, log, progress
from waveforge.plugin.reading import Fetched, Request, Source
from waveforge_builtin.readers.bulletin import is_whole
from waveforge_builtin.sources.last_search import LastSearch
from waveforge_builtin.sources.options import DownloadOptions

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

_FIRST_RUN = datetime(2021, 3, 22, 12)
_BETWEEN_RUNS = timedelta(hours=6)
_SEARCH = timedelta(days=10)
"""How far back to look for the newest run."""
_CATCH_UP = timedelta(days=30)
"""How far back a store that has fallen behind is filled without --years."""
_SEARCH_INTERVAL = timedelta(hours=2)
"""For this long after a search, the runs beyond the next are asked for only once it is out."""


class GfsWave(Source):
    name = "gfswave"
    summary = "Download NOAA's GFS-Wave forecast for a buoy, as guidance: gfswave:44097"
    guidance = "gfswave"
    megabytes_a_year = 76

    class Options(DownloadOptions):
        url: HttpUrl = HttpUrl("https://noaa-gfs-bdp-pds.s3.amazonaws.com/")
        """The server, or a mirror of it. Set by WAVEFORGE_GFSWAVE_URL, and the other options likewise."""
        connections: int = Field(6, ge=1, le=16)
        """Requests in flight at once."""

    def fetch(self, request: Request) -> Iterator[Fetched]:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{1,15}", request.name):
            raise InputError("that is not the id of a GFS-Wave point, which is most often a buoy's: gfswave:44097.")
        point = request.name.upper() if request.name.islower() else request.name
        if request.folder is not None:
            if not (paths := sorted(request.folder.rglob(f"gfswave.{point}.bull*"))):
                raise InputError(f"{request.folder} has no file such as gfswave.{point}.bull. Check --from.")
            yield from (Fetched(path, point) for path in paths)
            return
        from waveforge_builtin.sources.download import Server

        now, stored = datetime.now(UTC).replace(tzinfo=None), request.issued(point.lower())
        with Server(self.options, request.cache, _is_whole) as server, server.pool(self.options.connections) as pool:
            search, named = LastSearch(request, point, now), bool(request.years or request.start)
            if named or stored:
                wanted = _missing(request, stored, now, point)
                searched = not named and len(wanted) > 1 and search.within(_SEARCH_INTERVAL, stored[-1])
                if searched and not _get(server, point, wanted[0]):
                    return
                found = progress(pool.map(lambda run: _get(server, point, run), wanted), "Downloading", len(wanted))
            else:
                found = iter(_newest(server, point, now))
            # Oldest first, stopping at a failure: a newer run would hide the gap from the next command.
            present = absent = 0
            for fetched in found:
                present, absent = present + bool(fetched), absent + (not fetched)
                yield from [fetched] if fetched else []
            if not present and not stored:
                when = "in those years (its archive starts in March 2021)" if request.years else "in the last 10 days"
                raise InputError(
                    f"{server.url('')} has no bulletin of {point} {when}. Check the id, "
                    "or for a place that GFS-Wave has no point at, use open-meteo:STATION."
                )
            if not request.years or now.year in request.years:
                search.record(max(stored, default=None))
            if absent and request.years:
                log.info("gfswave:%s: the server lacks %s of the runs of those years.", point, f"{absent:,}")


def _runs(start: datetime, end: datetime) -> list[datetime]:
    """The issue times from `start` to `end`."""
    first = max(0, math.ceil((start - _FIRST_RUN) / _BETWEEN_RUNS))
    return [_FIRST_RUN + number * _BETWEEN_RUNS for number in range(first, (end - _FIRST_RUN) // _BETWEEN_RUNS + 1)]


def _missing(request: Request, stored: list[datetime], now: datetime, point: str) -> list[datetime]:
    """The runs of the years or since the start that the store lacks, or with neither, those after its newest."""
    if request.years or request.start:
        runs = _runs(request.start or _FIRST_RUN, now)
        return sorted({run for run in runs if not request.years or run.year in request.years}.difference(stored))
    if now - stored[-1] > _CATCH_UP:
        log.info("gfswave:%s: fetching only the last %s days. Add --years for earlier runs.", point, _CATCH_UP.days)
    return _runs(max(stored[-1] + timedelta(seconds=1), now - _CATCH_UP), now)


def _newest(server: "Server", point: str, now: datetime) -> list[Fetched | None]:
    """The newest run. One under 6 h old does not count as available yet, so the one before comes with it."""
    found: list[Fetched | None] = []
    for run in reversed(_runs(now - _SEARCH, now)):
        if fetched := _get(server, point, run):
            found.insert(0, fetched)
            if now - run >= _BETWEEN_RUNS:
                break
    return found


def _get(server: "Server", point: str, run: datetime) -> Fetched | None:
    path = f"gfs.{run:%Y%m%d/%H}/wave/station/bulls.t{run:%H}z/gfswave.{point}.bull"
    copy = server.get(path, fresh_for=math.inf)  # a run never changes
    return Fetched(copy, point, url=server.url(path), source=f"gfswave:{point}") if copy else None


def _is_whole(content: bytes) -> bool:
    return is_whole(content.decode("latin-1").splitlines())
