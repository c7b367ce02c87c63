"""A source finds the files behind an address such as ndbc:41040. Authors import it from `waveforge.plugin.reading`."""

import math
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import ClassVar, Self

from pydantic import ValidationError

from waveforge.errors import InputError
from waveforge.plugin.base import Plugin

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


def deadline() -> float:
    """Return the `time.monotonic()` by which a source must finish, or raise `TryLaterError`. It may be infinite."""
    return _deadline.get()


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Bring the `deadline` within so many seconds, for the block."""
    token = _deadline.set(min(deadline(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


@dataclass(frozen=True)
class StoredFile:
    """A file that has been ingested. The times of its `first` and `last` rows are in UTC, with no zone attached."""

    name: str
    """Its path, or the URL that it was downloaded from."""
    first: datetime
    last: datetime
    realtime: bool
    """Whether its readings are provisional."""


@dataclass(frozen=True)
class Request:
    """What `waveforge ingest SOURCE:NAME` asks of a source."""

    name: str
    """The NAME of the address."""
    cache: Path
    """A folder of the source's own for downloads, kept between commands. It may not exist yet."""
    newest: Callable[[str], datetime | None]
    """The time of a station's last row in the store, in UTC with no zone attached."""
    years: tuple[int, ...] = ()
    """From --years. Empty asks for whatever is newer than the store holds."""
    folder: Path | None = None
    """From --from: local copies to use in place of downloads."""
    position: Callable[[str], tuple[float, float] | None] = lambda station: None
    """Where a station is, by --position or the store."""
    issued: Callable[..., list[datetime]] = lambda station, model=None: []
    """For a source of guidance, the issue times of the runs that the store has for a station, oldest first.

    A source that names its models gives the model as a second argument.
    """
    station: str | None = None
    """The store's id for the station, if the user chose one."""
    start: datetime | None = None
    """For a source of guidance: get the runs from this time on that the store lacks."""
    files: Callable[[str], list[StoredFile]] = lambda station: []
    """Every file that a station's readings came from. It takes longer the older the store is."""
    since: Callable[[], datetime | None] = lambda: None
    """The time up to which the store has this address's rows, for a source that does not know their stations."""
    dry_run: bool = False
    """Nothing will be stored, so remember nothing as done."""
    sites: Callable[[], list[str]] = list
    """For an address that stands for many stations, their ids: the store's, or in an update those that it feeds."""


@dataclass(frozen=True)
class Fetched:
    """A file that a source has found, and what the source knows about it."""

    path: Path
    """The file on this machine."""
    station: str | None = None
    """The id of its station, if the source knows it."""
    position: tuple[float, float] | None = None
    """The station's latitude and longitude, if the source knows them."""
    url: str | None = None
    """Where it was downloaded from. A download may lack waves, since the user did not pick the file."""
    hindcast: str | None = None
    """The hindcast that the file is part of, if it holds a model's field."""
    downloaded: datetime | None = None
    """When, in UTC with no zone attached, for a forecast with no issue time. Default: when `path` was written."""
    source: str | None = None
    """The address that would fetch more of the same, such as ndbc:41040. Default: the one that was asked for."""
    realtime: bool = False
    """Whether its readings are provisional, if its content does not show that."""
    chosen: bool = False
    """Whether a download is treated as a local file is: refused if it has no waves, and cut to --years."""
    delay: timedelta | None = None
    """For forecasts, how long after their issue time they were to be had. --delay comes first."""
    credit: str | None = None
    """For forecasts, what their provider asks to have shown with results. It goes into run.json and the report."""
    sites: Mapping[str, tuple[float, float]] | None = None
    """For a grid, the stations to read it for and their positions. An update asks its `source` once for them all."""


class Source(Plugin, ABC):
    """Finds the files for `waveforge ingest SOURCE:NAME`, where SOURCE is the plugin's name."""

    kind = "source"
    guidance: ClassVar[str | None] = None
    """If its files are forecasts, the name under which they are stored unless --guidance gives another."""
    any_content: ClassVar[bool] = False
    """Whether its files may be readings or forecasts, so that --guidance decides."""
    updatable: ClassVar[bool] = True
    """Whether `waveforge update` asks it again."""
    megabytes_a_year: ClassVar[float | None] = None
    """About how much a year of one station takes to download, for `waveforge init` to say."""
    for_new_sites: ClassVar[bool] = False
    """Whether `waveforge init --position` uses it by default. It must serve any position, for any use."""

    class Options(Plugin.Options):
        pass

    @classmethod
    def configured(cls) -> Self:
        """Return an instance with options from the environment: `url` of the source `ndbc` is WAVEFORGE_NDBC_URL."""
        prefix = f"WAVEFORGE_{cls.name}_".replace("-", "_")
        given = {name: text for name in cls.Options.model_fields if (text := os.environ.get((prefix + name).upper()))}
        try:
            return cls(given)
        except ValidationError as error:
            fault = error.errors()[0]
            variable = (prefix + "".join(map(str, fault["loc"][:1]))).upper()
            raise InputError(f"{variable}: {fault['msg']}. See `waveforge plugins {cls.name}`.") from None

    @abstractmethod
    def fetch(self, request: Request) -> Iterable[Fetched]:
        """Find or download the files. Raise `TryLaterError` if the server cannot be reached.

        Parameters
        ----------
        request
            What is wanted, and what the store already holds.

        Returns
        -------
        files
            Oldest first.
        """

    @classmethod
    def address_of(cls, url: str) -> str | None:
        """Return the address that a download from `url` came by, if it was this source's. 0.1.0 stored only the URL."""
        return None

    def neighbours(self, request: Request) -> Iterable[str]:
        """Return for `waveforge init` the names of stations that may help to forecast that of `request`, best first."""
        return ()

    def first_download(self) -> str | None:
        """Return for `waveforge init --position` a phrase on how much one site takes to download, or None."""
        return None

    def guidance_address(self, name: str) -> str | None:
        """Return for `waveforge init` the address of a model's forecasts for the station `name`, or None."""
        return None
