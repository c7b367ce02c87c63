"""Sources of global forecasts in GRIB, which serve any position: which run each site needs, and from where."""

import hashlib
import shutil
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from waveforge.plugin import InputError, TryLaterError, log
from waveforge.plugin.reading import Fetched, Request, Source, deadline
from waveforge_builtin.sources.options import DownloadOptions

EVERY_SITE = "*"
_SEARCH = timedelta(days=3)
"""How far back to look for the newest run. ECMWF keeps about this much."""
_EARLIEST = timedelta(hours=5)
"""No run is out sooner after its issue time."""
_PATIENCE = timedelta(hours=2)
"""How long after a run is due to go on waiting for all of it."""
_RUNS_KEPT = 2
_LOCK_SECONDS = 600


class GridOptions(DownloadOptions):
    hours: int = Field(120, ge=6, le=360)
    """How far ahead to download each run. A forecast's horizon should be a day less."""
    every: Annotated[Literal[6, 12, 24], BeforeValidator(int)] = 12
    """Hours between the runs that are downloaded. The model has one every 6."""
    connections: int = Field(4, ge=1, le=16)
    """Requests in flight at once."""


class GridSource(Source):
    """A run is downloaded once, by byte ranges, and kept in the cache for the store's other sites."""

    for_new_sites = True
    delay: ClassVar[timedelta]
    """The usual time from a run's issue until all of it is published."""
    credit: ClassVar[str]
    megabytes_a_field: ClassVar[float]

    @abstractmethod
    def steps(self, run: datetime) -> list[int]:
        """Every lead that a run has, in hours."""

    @abstractmethod
    def files(self, run: datetime, step: int) -> dict[str, tuple[str, ...]]:
        """The path of each GRIB file of a step, and the fields to take from it as its index names them."""

    @abstractmethod
    def index_of(self, path: str) -> str:
        """The path of a file's index."""

    @abstractmethod
    def spans(self, index: str) -> dict[str, tuple[int, int | None]]:
        """From the text of an index, each field's first byte and length. A ValueError if it is no index."""

    def first_download(self) -> str:
        fields = sum(len(names) for files in self._wanted(datetime(2030, 1, 1)).values() for names in files.values())
        size = fields * self.megabytes_a_field
        return f"about {size:,.0f} MB now, and as much every {self.options.every} h for all the store's sites together"

    def fetch(self, request: Request) -> Iterator[Fetched]:
        sites = _sites(request)
        if not find_spec("eccodes"):
            raise InputError("GRIB needs the extra `grib`, which is not installed. Run `pip install eccodes pyproj`.")
        from waveforge_builtin.sources.download import Server
        from waveforge_builtin.sources.grid_runs import GridRun, is_whole

        now, found = datetime.now(UTC).replace(tzinfo=None), list[Fetched]()
        newest = {site: max(request.issued(site), default=datetime.min) for site in sites}
        first, taken = min(newest.values()) == datetime.min, 0
        with _locked(request.cache), Server(self.options, request.cache, is_whole) as server:
            for issued in self._runs(now):
                run = GridRun(self, server, issued, self._wanted(issued), self._folder(request.cache, issued), now)
                lacking = [site for site in sites if newest[site] < issued]
                if not lacking and not run.unfinished:
                    break
                grew = run.download(whole_only=now - issued < self.delay + _PATIENCE, announce=first)
                needing = {site: sites[site] for site in sites if site in lacking or (grew and newest[site] == issued)}
                # A run that is taken in part, or before it is due, counts as available from now.
                delay = min(now - issued, max(self.delay, (run.published or now) - issued))
                found[:0] = [self._fetched(part, url, needing, delay) for part, url in run.parts() if needing]
                taken += bool(run.parts())
                if run.whole or taken == _RUNS_KEPT:
                    break
            _prune(request.cache)
        if first and not found:
            raise TryLaterError(
                f"{server.url('')} has no run of the last {_SEARCH.days} days, or none with its index files. "
                f"Try again later, or check WAVEFORGE_{self.name.upper()}_URL."
            )
        last = max(newest.values())
        if not found and now - last > self.delay + _PATIENCE + timedelta(hours=self.options.every):
            log.warning("%s: the server has no run since that of %s UTC.", self.name, f"{last:%Y-%m-%d %H:%M}")
        yield from found

    def _fetched(self, path: Path, url: str, sites: dict[str, tuple[float, float]], delay: timedelta) -> Fetched:
        return Fetched(path, url=url, source=f"{self.name}:{EVERY_SITE}", sites=sites, delay=delay, credit=self.credit)

    def _runs(self, now: datetime) -> list[datetime]:
        """The issue times of the runs that may be out, newest first."""
        every = timedelta(hours=self.options.every)
        last = now - _EARLIEST - (now - _EARLIEST - datetime(2000, 1, 1)) % every
        return [last - number * every for number in range(_SEARCH // every)]

    def _wanted(self, run: datetime) -> dict[int, dict[str, tuple[str, ...]]]:
        return {step: self.files(run, step) for step in self.steps(run) if step <= self.options.hours}

    def _folder(self, cache: Path, run: datetime) -> Path:
        asked = hashlib.sha256(repr((str(self.options.url), self._wanted(run))).encode()).hexdigest()[:8]
        return cache / "runs" / f"{run:%Y%m%d%H}-{asked}"


def _sites(request: Request) -> dict[str, tuple[float, float]]:
    if request.years or request.folder:
        raise InputError("this source gives only its newest run. Drop --years and --from, or ingest files by path.")
    names = [request.station] if request.station else request.sites() if request.name == EVERY_SITE else [request.name]
    asked = {name: request.position(name if request.name == EVERY_SITE else request.name) for name in names}
    if not (sites := {name: position for name, position in asked.items() if position}):
        which = f'no position for station "{names[0]}"' if len(names) == 1 else "no station with a position"
        raise InputError(f"the store has {which}. Check the id, or add --position LAT,LON.")
    return sites


@contextmanager
def _locked(cache: Path) -> Iterator[None]:
    """A second command waits for the first one's download, and then finds it in the cache."""
    from filelock import FileLock, Timeout

    cache.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(cache / "lock", timeout=min(_LOCK_SECONDS, max(0, deadline() - time.monotonic()))):
            yield
    except Timeout:
        raise TryLaterError("another command is still downloading from this source. Try again later.") from None


def _prune(cache: Path) -> None:
    """Keep the newest runs that can be read, and any newer that is half downloaded."""
    readable = 0
    for folder in sorted((cache / "runs").glob("*/"), reverse=True):
        if readable == _RUNS_KEPT:
            shutil.rmtree(folder, ignore_errors=True)
        else:
            readable += any(folder.glob("*.grib2"))
