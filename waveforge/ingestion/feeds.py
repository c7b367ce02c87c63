"""What the store remembers of its downloads, so that they can be repeated: address, options and stations."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from waveforge.errors import WaveforgeError
from waveforge.plugin.reading import Fetched, Source
from waveforge.plugin.registry import installed
from waveforge.store import DamageError, Store, station_id
from waveforge.store.disk import chunks, provenance

_MONTHS_KEPT = 2
"""A source that has given a station nothing for this much longer than another has is no longer its source."""
_LONGEST_LAG = timedelta(days=7)
"""How far behind the other stations of a table one may report, and still be asked for."""


@dataclass
class Feed:
    """One address, read with one set of options."""

    address: str
    """With no credential in it."""
    guidance: str | None
    options: dict[str, Any]
    """Those of `timezone`, `date_order`, `columns` and `delay` that were given, and whether `station` or `position`."""
    stations: dict[str, str] = field(default_factory=dict)
    """The store's id for each id in the files. A file that names no station has ""."""
    newest: dict[str, datetime] = field(default_factory=dict)
    """By the store's id, the last row that came from here."""
    last_file: tuple[str, str] = ("", "")
    """When the last file was ingested, and its SHA-256."""

    @property
    def shared(self) -> bool:
        """Whether its files name their stations and were taken whole, so that it may feed several."""
        return "" not in self.stations and not self.options.get("station")

    @property
    def station(self) -> str | None:
        """The store's id, if it feeds one station only."""
        return None if self.shared else next(iter(self.stations.values()))

    def has(self, content: bytes) -> bool:
        """Whether this is the last file again. Reading it would only repeat its warnings."""
        return hashlib.sha256(content).hexdigest() == self.last_file[1]

    def key(self) -> str:
        """What is the same for the stations that one request serves."""
        return json.dumps([self.address, self.guidance, self.options, self.station], sort_keys=True)

    def since(self) -> datetime | None:
        """The time after which rows are wanted. A station that has long been silent does not hold it back."""
        times = self.newest.values()
        return min((time for time in times if time >= max(times) - _LONGEST_LAG), default=None)


@dataclass(frozen=True)
class Downloaded(Fetched):
    """A source's file, with what is needed to get the next one."""

    options: Mapping[str, Any] = field(default_factory=dict)
    """As in `Feed`."""
    stations: Mapping[str, str] = field(default_factory=dict)
    """As in `Feed`: where the stations of earlier files went."""
    known_only: bool = False
    """Whether other stations are left out."""
    cached: bool = False
    """Whether `path` is a copy in the cache that serves no other station, and may be dropped if it cannot be read."""


def feed_entry(origin: Fetched, named: str | None, model: str | None = None) -> dict[str, Any]:
    """What provenance records of one station of a download, beside its `source`. `named` is its id in the file."""
    if not isinstance(origin, Downloaded) or not origin.source:
        return {}
    id = station_id(named) if named and not origin.station else ""
    return {"feed": {"options": dict(origin.options), "named": id, "model": model}}


def source_name(address: str) -> str:
    """The plugin that serves an address."""
    scheme = address.partition(":")[0].lower()
    return "web" if scheme in ("http", "https") else scheme


def feeds_of(store: Store, stations: Iterable[str] | None, guidance: str | None = None) -> list[Feed]:
    """Where the readings or a guidance of these stations were downloaded from. None is all that are undamaged."""
    feeds: dict[str, Feed] = {}
    with store.reading():
        every = stations is None
        if stations is None:
            stations = store.guidance_stations(guidance) if guidance else store.stations()
        for id in stations:
            with suppress(DamageError) if every else nullcontext():
                for entry in _last_downloads(store, f".guidance/{guidance}/{id}" if guidance else id):
                    options, named, model = (entry.get("feed", {}).get(key) for key in ("options", "named", "model"))
                    name = guidance.removesuffix(f"-{model}") if guidance and model else guidance
                    feed = Feed(entry["source"], name, options or {}, {named or "": id})
                    feed = feeds.setdefault(feed.key(), feed)
                    feed.stations[named or ""], feed.newest[id] = id, entry["reached"]
                    feed.last_file = max(feed.last_file, (entry["ingested"], entry.get("sha256", "")))
    return list(feeds.values())


def _last_downloads(store: Store, key: str) -> list[dict[str, Any]]:
    """For each address, the entry that was ingested last, with the newest time that any `reached`."""
    found: dict[str, dict[str, Any]] = {}
    for entry in _recent_downloads(store, key):
        # A row dated in the future must not put off the request for those before it.
        reached = min(utc_time(entry["last"]), utc_time(entry["ingested"]))
        known = found.get(entry["source"], entry | {"reached": reached})
        last = entry if entry["ingested"] > known["ingested"] else known
        found[entry["source"]] = last | {"reached": max(reached, known["reached"])}
    return list(found.values())


def _recent_downloads(store: Store, key: str) -> Iterator[dict[str, Any]]:
    """Newest first. Only the last months with any are read, so years of hourly updates do not slow the next."""
    present, oldest = np.datetime64(datetime.now(UTC).replace(tzinfo=None), "M"), None
    for file in reversed(provenance.monthly_files(store.path, key)):
        month = np.datetime64(file.rpartition("/")[2].removesuffix(".json"))
        if oldest is not None and month < oldest:
            return
        for entry in reversed(chunks.load_checked(store.path, file)):
            address = entry.get("source") or _address_of(entry.get("file", ""))
            if address and _plugin(source_name(address)).updatable:
                oldest = min(month, present) - np.timedelta64(_MONTHS_KEPT, "M") if oldest is None else oldest
                yield entry | {"source": address}


def _address_of(file: str) -> str | None:
    names = installed().names("source") if "://" in file else ()
    return next(filter(None, (_plugin(name).address_of(file) for name in names)), None)


def _plugin(name: str) -> type[Source]:
    """An address whose plugin has gone still counts, so that its update fails aloud."""
    try:
        return installed().get("source", name)
    except WaveforgeError:
        return Source


def utc_time(text: str) -> datetime:
    """A time as provenance writes it, with no zone attached."""
    return datetime.fromisoformat(text).replace(tzinfo=None)
