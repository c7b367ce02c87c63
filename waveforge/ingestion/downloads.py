"""Asking a source for the files of an address, and telling it what the store already has."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.ingestion.arguments import parse_position
from waveforge.ingestion.commits import CommitBuffer, Position
from waveforge.ingestion.feeds import Downloaded, Feed, feeds_of, source_name, utc_time
from waveforge.ingestion.readers import plugin_errors
from waveforge.plugin.addresses import MASK, credentials, redacted
from waveforge.plugin.reading import Reader, Request, Source, StoredFile
from waveforge.plugin.registry import installed
from waveforge.store import Store, station_id

ADDRESS = re.compile(r"([A-Za-z][\w-]+):(.*)", re.DOTALL)


def is_address(source: str) -> bool:
    """Whether it has the form SOURCE:NAME, and is no file."""
    return not os.path.lexists(source) and ADDRESS.fullmatch(source) is not None


def source_of(address: str) -> tuple[type[Source], str]:
    """The plugin for an address, and the name to ask it for."""
    name, argument = source_name(address), address.partition(":")[2]
    if name == "web":
        return installed().get("source", name), argument if address.lower().startswith("web:") else address
    if argument.startswith("//") and name not in installed().names("source"):
        raise InputError("only http and https addresses can be downloaded. Get the file, and give its path.")
    return installed().get("source", name), argument


def cache_of(store: Store, source: type[Source]) -> Path:
    """The folder for a source's downloads."""
    return store.beside("cache") / source.name


@dataclass
class Download:
    """One address of an ingest or an update."""

    address: str
    store: Store
    commits: CommitBuffer
    station: str | None = None
    position: Position | None = None
    guidance: str | None = None
    options: Mapping[str, Any] | None = field(default_factory=dict)
    """As in `Feed`. None if the download cannot be repeated."""
    years: tuple[int, ...] = ()
    start: datetime | None = None
    folder: Path | None = None
    dry_run: bool = False
    updated: Feed | None = None
    """In an update, the feed."""

    def files(self) -> Iterator[tuple[str | None, Downloaded]]:
        """Each file, with the name of the guidance that it belongs to if it holds forecasts."""
        source, name = source_of(self.address)
        if self.guidance and not (source.guidance or source.any_content):
            raise InputError("this source gives readings, not forecasts. Drop --guidance.")
        self.guidance = self.guidance or source.guidance
        asked = name if source.name == "web" else f"{source.name}:{name}"
        self._shown, found = redacted(asked), False
        with plugin_errors("source", source.name, OSError):
            for fetched in source.configured().fetch(self._request(source, name)):
                found, address = True, fetched.source or (None if self.folder else asked)
                # With --station, a whole file is that station's whatever it now calls it.
                routed = self.updated or not (fetched.station or (fetched.chosen and self.station))
                of_one_site = ("station", "position") if fetched.sites else ()  # all sites share one feed
                changes: dict[str, Any] = {
                    "path": Path(fetched.path),
                    "position": parse_position(fetched.position),
                    "url": fetched.url and redacted(fetched.url),
                    "source": redacted(address) if address and self.options is not None else None,
                    "options": {k: v for k, v in (self.options or {}).items() if k not in of_one_site},
                    "sites": fetched.sites and {station_id(id): place for id, place in fetched.sites.items()},
                    "cached": fetched.sites is None and Path(fetched.path).is_relative_to(self.store.beside("cache")),
                    "stations": self._earlier.stations if routed and self._earlier else {},
                    "known_only": bool(self.updated or self.station),
                }
                yield self.guidance, Downloaded(**vars(fetched) | changes)
        if found and (given := [variable for variable, value in credentials(asked).items() if value != MASK]):
            log.info("%s: credentials are not stored. For updates, set %s.", self._shown, " and ".join(given))

    def _request(self, source: type[Source], name: str) -> Request:
        return Request(
            name,
            cache_of(self.store, source),
            lambda station: self.commits.newest(self._id(station)),
            self.years,
            self.folder,
            self._position,
            self._issued,
            station=self.station,
            start=self.start,
            files=self._files,
            since=self._since,
            dry_run=self.dry_run,
            sites=self._sites,
        )

    @cached_property
    def _earlier(self) -> Feed | None:
        """What earlier commands took from this address."""
        if self.updated or not self.store.exists():
            return self.updated
        feeds = feeds_of(self.store, [self.station] if self.station else None, self.guidance)
        own = (feed for feed in feeds if feed.address == self._shown)
        return next((feed for feed in own if self.station or not feed.options.get("station")), None)

    def _since(self) -> datetime | None:
        if self._earlier:
            # Rows that are to be read in another way are all asked for again.
            alike = all(
                self._earlier.options.get(key) == (self.options or {}).get(key) for key in Reader.Options.model_fields
            )
            return self._earlier.since() if alike else None
        return self.commits.newest(self.station) if self.station else None

    def _id(self, station: str) -> str:
        return self.station or station_id(station)

    def _sites(self) -> list[str]:
        if self.updated:
            return sorted(set(self.updated.stations.values()))
        if self.position:
            raise InputError("--position is that of one station. Name it in place of the *.")
        return self.store.stations() if self.store.exists() else []

    def _issued(self, station: str, model: str | None = None) -> list[datetime]:
        id, name = self._id(station), station_id(f"{self.guidance}-{model}") if model else self.guidance
        if not (name and self.store.exists() and name in self.store.guidance(id)):
            return []
        return self.store.runs(name, id, []).issued.astype("M8[us]").tolist()

    def _position(self, station: str) -> Position | None:
        id = self._id(station)
        if known := self.position or self.commits.position(id) or self.commits.position(station_id(station)):
            return known
        if not (self.guidance and self.store.exists()):
            return None
        # A place that has only guidance is at that model's point, or failing that at another's.
        names = sorted(self.store.guidance(id), key=lambda name: not f"{name}-".startswith(f"{self.guidance}-"))
        return next(filter(None, (self.store.guidance_info(name, id).position for name in names)), None)

    def _files(self, station: str) -> list[StoredFile]:
        if not self.store.exists() or (id := self._id(station)) not in self.store.stations():
            return []
        return [
            StoredFile(entry["file"], utc_time(entry["first"]), utc_time(entry["last"]), entry["realtime"])
            for entry in self.store.provenance(id)
            if "file" in entry and "realtime" in entry
        ]
