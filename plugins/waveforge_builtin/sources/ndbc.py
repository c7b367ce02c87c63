"""`ndbc:ID`: a station's standard meteorological files, from NDBC or from a folder of copies."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field, HttpUrl

from waveforge.plugin import InputError, TryLaterError, log, progress
from waveforge.plugin.reading import Fetched, Request, Source
from waveforge_builtin.readers.ndbc_stations import positions
from waveforge_builtin.sources import ndbc_months, ndbc_neighbours
from waveforge_builtin.sources.last_search import LastSearch
from waveforge_builtin.sources.options import DownloadOptions

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

_FIRST_YEAR = 1970
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_REALTIME_SPAN = timedelta(days=44)  # the file holds 45, and one is left as a margin
_UNFINISHED_MONTHS = 3
_SEARCH_INTERVAL = timedelta(days=1)
_MOST_SILENT = 60
"""The search for neighbours ends after this many stations without waves."""
_FILE_URL = re.compile(
    r"/data/(?:realtime2/(\w+)|historical/stdmet/(\w+)h\d{4}|stdmet/\w{3}/(\w{5})(?:\w{1,2}\d{4})?)\.txt(?:\.gz)?$"
)
_STATION_LISTS = ("activestations.xml", "data/stations/station_table.txt")
_LISTS_FRESH_FOR = timedelta(days=1).total_seconds()


class NdbcSource(Source):
    name = "ndbc"
    summary = "Download a station of the US National Data Buoy Center: ndbc:41040"
    megabytes_a_year = 0.6

    class Options(DownloadOptions):
        url: HttpUrl = HttpUrl("https://www.ndbc.noaa.gov/")
        """The server, or a mirror of it. Set by WAVEFORGE_NDBC_URL, and the other options likewise."""
        connections: int = Field(3, ge=1, le=8)
        """Requests in flight at once."""

    def fetch(self, request: Request) -> Iterator[Fetched]:
        station = _checked_id(request.name)
        if request.folder is not None:
            if not (paths := copies(request.folder, station, request.years)):
                raise InputError(f"{request.folder} has no file such as {station}h2020.txt.gz. Check --from.")
            yield from (Fetched(path, station) for path in paths)
            return
        from waveforge_builtin.sources.download import Server

        with Server(self.options, request.cache) as server, server.pool(self.options.connections) as pool:
            yield from _Download(server, pool, station, datetime.now(UTC).replace(tzinfo=None), request).fetch()

    @classmethod
    def address_of(cls, url: str) -> str | None:
        match = _FILE_URL.search(url)
        return f"ndbc:{''.join(match.groups('')).lower()}" if match else None

    def neighbours(self, request: Request) -> Iterator[str]:
        from waveforge_builtin.sources.download import Server

        station, now, silent = _checked_id(request.name), datetime.now(UTC).replace(tzinfo=None), list[str]()

        def reporting(id: str) -> bool:
            try:
                copy = (
                    server.get(_realtime_path(id), may_be_empty=True)
                    if len(silent) < _MOST_SILENT and id.isalnum()
                    else None
                )
            except TryLaterError as error:
                silent.extend([id] * (_MOST_SILENT // 3))  # a server that is down ends the search soon
                log.warning("ndbc:%s is passed over as a neighbour: %s", id, error)
                return False
            if not (found := bool(copy and ndbc_neighbours.reports_waves(copy.read_bytes(), now))):
                silent.append(id)
            return found

        with Server(self.options, request.cache) as server:
            listing = server.get(_STATION_LISTS[0], _LISTS_FRESH_FOR)
            if not listing or not (home := request.position(station)):
                raise InputError("NDBC's list of active stations, or the buoy's place in it, is missing.")
            places = ndbc_neighbours.afloat(listing.read_text("utf-8", "replace"))
            places.pop(station, None)
            yield from ndbc_neighbours.spread_around(home, places, reporting)

    def guidance_address(self, name: str) -> str:
        return f"gfswave:{name.upper()}"


def _checked_id(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9]{4,8}", name.lower()):
        raise InputError("that is not an NDBC id, which is a few letters and digits, as in ndbc:41040.")
    return name.lower()


def _realtime_path(station: str) -> str:
    return f"data/realtime2/{station.upper()}.txt"


def copies(folder: Path, station: str, years: tuple[int, ...]) -> list[Path]:
    """The station's yearly files anywhere under `folder`, named as NDBC names them."""
    name = re.compile(rf"{re.escape(station)}h(\d{{4}})\.txt(\.gz)?", re.IGNORECASE)
    found = ((path, name.fullmatch(path.name)) for path in folder.rglob("*.txt*"))
    return sorted(path for path, match in found if match and (not years or int(match[1]) in years))


File = tuple[str, Path]
"""Its path on the server, and its copy."""


@dataclass
class _Download:
    server: "Server"
    pool: ThreadPoolExecutor
    station: str
    now: datetime
    request: Request
    absent: list[datetime] = field(default_factory=list)
    """The finished months that were asked for in vain, after the first that was found or stored."""
    reached: datetime | None = None
    """The start of the newest archive file that was found."""

    def fetch(self) -> Iterator[Fetched]:
        """The realtime file, and the archive too if that has not been searched for a day."""
        years, newest = self.request.years, self.request.newest(self.station)
        search = LastSearch(self.request, self.station, self.now)
        if not years and search.within(_SEARCH_INTERVAL, newest):
            yield from (self._fetched(file, None) for file in [self._realtime()] if file)
            return
        position, found = None, False
        for file in self._named(years) if years else self._since(newest):
            position, found = position if found else self._position(), True
            yield self._fetched(file, position)
        if not found and newest is None and not (years and self._position()):
            when = " in those years" if years else ""
            raise InputError(f"{self.server.url('')} has no files of station {self.station}{when}. Check the id.")
        if not years or self.now.year in years:
            search.record(max(filter(None, (newest, self.reached)), default=None))
        # A month that ended within the realtime file's span leaves no gap.
        if found and (gaps := sorted({month for month in self.absent if month < self.now - _REALTIME_SPAN})):
            log.info(
                "ndbc:%s: NDBC has no file for %s, so readings may be missing there. Updates ask again once a day.",
                *(self.station, ndbc_months.describe(gaps)),
            )

    def _fetched(self, file: File, position: tuple[float, float] | None) -> Fetched:
        return Fetched(file[1], self.station, position, self.server.url(file[0]), source=f"ndbc:{self.station}")

    def _named(self, years: tuple[int, ...]) -> Iterator[File]:
        found: set[int] = set()
        for year, file in self._archive({year: range(1, 13) for year in years}):
            found.add(year)
            yield file
        if {self.now.year, (self.now - _REALTIME_SPAN).year} & set(years) and (recent := self._realtime()):
            found.add(self.now.year)
            yield recent
        if absent := [year for year in years if year not in found]:
            log.info("ndbc:%s: NDBC has no file for %s.", self.station, ", ".join(map(str, absent)))

    def _since(self, newest: datetime | None) -> Iterator[File]:
        """Oldest first, stopping at a failure: a newer file would hide the gap from the next run."""
        wanted: dict[int, list[int]] = {}
        for month in ndbc_months.lacking(self.request.files(self.station), self.now):
            wanted.setdefault(month.year, []).append(month.month)
        if newest and self.now - newest < _REALTIME_SPAN and (recent := self._realtime()):
            yield recent
            try:
                yield from (file for _, file in self._archive(wanted, begun=True))
            except TryLaterError as error:
                log.warning("ndbc:%s: the archive is left until tomorrow: %s", self.station, error)
            return
        since = min(newest or datetime(_FIRST_YEAR, 1, 1), self.now)
        for year in range(since.year, self.now.year + 1):
            wanted[year] = sorted({*wanted.get(year, ()), *range(since.month if year == since.year else 1, 13)})
        yield from (file for _, file in self._archive(wanted, begun=bool(newest)))
        yield from filter(None, [self._realtime()])

    def _archive(self, wanted: Mapping[int, Sequence[int]], begun: bool = False) -> Iterator[tuple[int, File]]:
        """The files of these months, by year. Until the record has `begun`, one that is absent is no gap."""
        years = sorted(wanted)
        yearly = zip(years, self.pool.map(self._year, years))
        for year, whole in progress(yearly, f"Downloading {self.station}", len(years)):
            # Last year's file is made some weeks into the new one. Until then its months are all there is.
            by_month = not whole and year >= self.now.year - 1
            months = wanted[year] if by_month else [1]
            for month, file in zip(months, self.pool.map(self._month, repeat(year), months) if by_month else [whole]):
                if file:
                    begun, self.reached = True, datetime(year, month, 1)
                    yield year, file
                elif begun and by_month:
                    self.absent.append(datetime(year, month, 1))

    def _year(self, year: int) -> File | None:
        return self._first(f"data/historical/stdmet/{self.station}h{year}.txt.gz") if year < self.now.year else None

    def _month(self, year: int, month: int) -> File | None:
        age = (self.now.year - year) * 12 + self.now.month - month
        stem = f"data/stdmet/{_MONTHS[month - 1]}/{self.station}"
        # October to December are a, b and c, but have also been seen as 10 to 12.
        finished = [f"{stem}{code}{year}.txt.gz" for code in dict.fromkeys((f"{month:x}", str(month))) if age > 0]
        return self._first(*finished, *[f"{stem}.txt"] * (0 <= age < _UNFINISHED_MONTHS))

    def _realtime(self) -> File | None:
        copy = self.server.get(path := _realtime_path(self.station))
        return (path, copy) if copy else None

    def _first(self, *paths: str) -> File | None:
        """The archive has some empty files, which no later attempt would fill."""
        return next(((path, copy) for path in paths if (copy := self.server.get(path, may_be_empty=True))), None)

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
