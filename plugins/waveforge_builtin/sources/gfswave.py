"""`gfswave:ID`: NOAA's GFS-Wave bulletins for one of the model's output points, most of which are buoys."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from pydantic import Field, HttpUrl

from waveforge.plugin import InputError, TryLaterError, log, progress
from waveforge.plugin.reading import Fetched, Request, Source, kilometres, unit_vectors
from waveforge_builtin.readers import bulletin
from waveforge_builtin.sources.gfswave_files import OVERDUE, TAR_MEGABYTES, Bulletins, is_whole
from waveforge_builtin.sources.last_search import LastSearch
from waveforge_builtin.sources.options import DownloadOptions

_FIRST_RUN = datetime(2021, 3, 22, 12)
_BETWEEN_RUNS = timedelta(hours=6)
_FAR_KM = 100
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
        with Server(self.options, request.cache, is_whole) as server, server.pool(self.options.connections) as pool:
            bulletins, search = Bulletins(server, point, request.cache, now), LastSearch(request, point, now)
            if (named := bool(request.years or request.start)) or stored:
                wanted = _missing(request, stored, now, point)
                searched = not named and len(wanted) > 1 and search.within(_SEARCH_INTERVAL, stored[-1])
                if searched and not bulletins.get(wanted[0]):
                    return
                # A first download has said its size, which leaves no room for the tars of past runs.
                results = pool.map(lambda run: bulletins.get(run, tar=not request.start), wanted)
                found = zip(wanted, progress(results, "Downloading", len(wanted)))
            else:
                found = zip(*_newest(bulletins))
            # Oldest first, stopping at a failure: a newer run would hide the gap from the next command.
            outcome = _Outcome(request, bulletins, stored)
            yield from (fetched for run, fetched in found if outcome.accepts(run, fetched) and fetched)
            outcome.report()
            if not request.years or now.year in request.years:
                search.record(max(stored, default=None))


@dataclass
class _Outcome:
    """What came of each run, to be said in one line however many runs there were."""

    request: Request
    bulletins: Bulletins
    stored: list[datetime]
    present: list[datetime] = field(default_factory=list)
    absent: list[datetime] = field(default_factory=list)
    fault: str = ""
    """Why the point's bulletins are of no use."""

    def accepts(self, run: datetime, fetched: Fetched | None) -> bool:
        (self.present if fetched else self.absent).append(run)
        if not fetched:
            return False
        text = fetched.path.read_text("latin-1")
        site, point = self.request.position(self.bulletins.point.lower()), bulletin.position_in(text[:500])
        km = float(kilometres(unit_vectors(*site), unit_vectors(*point))) if site and point else 0
        if km > _FAR_KM and not (self.stored or self.request.station):
            self.fault = f"GFS-Wave's point of that name is {km:.0f} km from the station, so nothing is stored"
        elif not bulletin.has_waves(text):
            self.fault = "GFS-Wave gives 0 throughout there, as under ice or on its land, and such runs are left out"
        else:
            return True
        return False

    def report(self) -> None:
        point, request, server = self.bulletins.point, self.request, self.bulletins.server.url("")
        id = request.station or point.lower()
        other = f"`waveforge ingest gefswave:{id}` or `waveforge ingest ecmwf:{id}` gives guidance at any position."
        if not (self.present or self.stored):
            when = "in those years (its archive starts in March 2021)" if request.years else "in the last 10 days"
            if not request.position(point.lower()):
                raise InputError(f"{server} has no bulletin of {point} {when}. Check the id. With --position, {other}")
            if not self.bulletins.not_in_tar:
                raise TryLaterError(f"{server} has no bulletin of {point} {when}, nor a tar of all points. {other}")
        if fault := self.fault or "GFS-Wave has no bulletin for this buoy" * self.bulletins.not_in_tar:
            log.warning("gfswave:%s: %s. %s", point, fault, other)
        elif request.years and self.absent:
            log.info("gfswave:%s: the server lacks %s of the runs of those years.", point, f"{len(self.absent):,}")
        elif holes := self._holes():
            log.warning(
                "gfswave:%s: no bulletin came for %s of the runs from %s to %s UTC. `waveforge ingest gfswave:%s "
                "--years %s` asks again, and takes NOAA's tar of %s MB a run where it must.",
                *(point, len(holes), *(f"{run:%Y-%m-%d %H:%M}" for run in (holes[0], holes[-1])), point),
                *("-".join(map(str, sorted({holes[0].year, holes[-1].year}))), TAR_MEGABYTES),
            )

    def _holes(self) -> list[datetime]:
        """The absent runs that are over half a day late, or that lie between two that came."""
        came = [*self.stored, *self.present]
        last = max(*came, self.bulletins.now - 2 * OVERDUE)
        return [run for run in self.absent if min(came) < run < last]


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


def _newest(bulletins: Bulletins) -> tuple[list[datetime], list[Fetched]]:
    """The newest run. One under 6 h old does not count as available yet, so the one before comes with it."""
    runs, found = list[datetime](), list[Fetched]()
    for run in reversed(_runs(bulletins.now - _SEARCH, bulletins.now)):
        if fetched := bulletins.get(run):
            runs, found = [run, *runs], [fetched, *found]
        if bulletins.not_in_tar or (fetched and bulletins.now - run >= _BETWEEN_RUNS):
            break
    return runs, found
