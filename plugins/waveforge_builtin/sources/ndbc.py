"""`ndbc:ID`: a station's standard meteorological files, from NDBC or from a folder of copies."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field, HttpUrl

from waveforge.plugin import InputError, TryLaterError, log, progress
from waveforge.plugin.reading import Fetched, Request, Source
from waveforge_builtin.readers.ndbc_stations import positions
from waveforge_builtin.sources.options import DownloadOptions

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

_FIRST_YEAR = 1970
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_REALTIME_SPAN = timedelta(days=44)  # the file holds 45, and one is left as a margin
_UNFINISHED_MONTHS = 3
_STATION_LISTS = ("activestations.xml", "data/stations/station_table.txt")
_LISTS_FRESH_FOR = timedelta(days=1).total_seconds()


class NdbcSource(Source):
    name = "ndbc"
    summary = "Download a station of the US National Data Buoy Center: ndbc:41040"

    class Options(DownloadOptions):
        url: HttpUrl = HttpUrl("https://www.ndbc.noaa.gov/")
        """The server, or a mirror of it. Set by WAVEFORGE_NDBC_URL, and the other options likewise."""
        connections: int = Field(3, ge=1, le=8)
        """Requests in flight at once."""

    def fetch(self, request: Request) -> Iterator[Fetched]:
        station = request.name.lower()
        if not re.fullmatch(r"[a-z0-9]{4,8}", station):
            raise InputError("that is not an NDBC id, which is a few letters and digits, as in ndbc:41040.")
        if request.folder is not None:
            if not (paths := copies(request.folder, station, request.years)):
                raise InputError(f"{request.folder} has no file such as {station}h2020.txt.gz. Check --from.")
            yield from (Fetched(path, station) for path in paths)
            return
        from waveforge_builtin.sources.download import Server

        with Server(self.options, request.cache) as server, server.pool(self.options.connections) as pool:
            yield from _Download(server, pool, station, datetime.now(UTC).replace(tzinfo=None)).fetch(request)


def copies(folder: Path, station: str, years: tuple[int, ...]) -> list[Path]:
    """The station's yearly files anywhere under `folder`, named as NDBC names them."""
    name = re.compile(rf"{re.escape(station)}h(\d{{4}})\.txt(\.gz)?", re.IGNORECASE)
    found = ((path, name.fullmatch(path.name)) for path in folder.rglob("*.txt*"))
    return sorted(path for path, match in found if match and (not years or int(match[1]) in years))


@dataclass(frozen=True)
class _Download:
    server: "Server"
    pool: ThreadPoolExecutor
    station: str
    now: datetime

    def fetch(self, request: Request) -> Iterator[Fetched]:
        """Oldest first, stopping at a failure: a newer file would hide the gap from the next run."""
        newest = request.newest(self.station)
        files = self._years(request.years, None) if request.years else self._since(newest)
        position, found = None, False
        for path, copy in files:
            position, found = position if found else self._position(), True
            yield Fetched(copy, self.station, position, self.server.url(path), source=f"ndbc:{self.station}")
        if not found and newest is None and not (request.years and self._position()):
            years = " in those years" if request.years else ""
            raise InputError(f"{self.server.url('')} has no files of station {self.station}{years}. Check the id.")

    def _since(self, newest: datetime | None) -> Iterator[tuple[str, Path]]:
        if newest and self.now - newest < _REALTIME_SPAN and (recent := self._realtime()):
            yield recent
        else:
            since = newest or datetime(_FIRST_YEAR, 1, 1)
            yield from self._years(tuple(range(min(since.year, self.now.year), self.now.year + 1)), since)

    def _years(self, years: tuple[int, ...], since: datetime | None) -> Iterator[tuple[str, Path]]:
        """`since` is None if the user named the years, and so should hear of any that is absent."""
        absent = []
        yearly = self.pool.map(self._year, years)
        for year, whole in progress(zip(years, yearly), f"Downloading {self.station}", len(years)):
            months = range(since.month if since and since.year == year else 1, 13)
            # Last year's file is made some weeks into the new one. Until then its months are all there is.
            by_month = not whole and year >= self.now.year - 1
            parts = self.pool.map(self._month, [year] * len(months), months) if by_month else [whole]
            found = False
            for part in filter(None, parts):
                found = True
                yield part
            if not found:
                absent.append(year)
        if {self.now.year, (self.now - _REALTIME_SPAN).year} & set(years) and (recent := self._realtime()):
            absent = [year for year in absent if year != self.now.year]
            yield recent
        if absent and since is None:
            log.info("ndbc:%s: NDBC has no file for %s.", self.station, ", ".join(map(str, absent)))

    def _year(self, year: int) -> tuple[str, Path] | None:
        return self._first(f"data/historical/stdmet/{self.station}h{year}.txt.gz") if year < self.now.year else None

    def _month(self, year: int, month: int) -> tuple[str, Path] | None:
        age = (self.now.year - year) * 12 + self.now.month - month
        stem = f"data/stdmet/{_MONTHS[month - 1]}/{self.station}"
        # October to December are a, b and c, but have also been seen as 10 to 12.
        finished = [f"{stem}{code}{year}.txt.gz" for code in dict.fromkeys((f"{month:x}", str(month))) if age > 0]
        return self._first(*finished, *[f"{stem}.txt"] * (0 <= age < _UNFINISHED_MONTHS))

    def _realtime(self) -> tuple[str, Path] | None:
        return self._first(f"data/realtime2/{self.station.upper()}.txt")

    def _first(self, *paths: str) -> tuple[str, Path] | None:
        return next(((path, copy) for path in paths if (copy := self.server.get(path))), None)

    def _position(self) -> tuple[float, float] | None:
        for path in _STATION_LISTS:
            try:
                copy = self.server.get(path, _LISTS_FRESH_FOR)
            except TryLaterError as error:
                log.info("ndbc:%s: going on without its position: %s", self.station, error)
                return None
            if copy and (position := positions(copy.read_text("utf-8", "replace")).get(self.station)):
                return position
        return None
