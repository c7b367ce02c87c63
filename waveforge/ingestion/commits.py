"""Gathering files into a few large commits, and deciding where each station is."""

import os
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from waveforge.feedback import log
from waveforge.ingestion.future import latest_possible
from waveforge.ingestion.summary import Change
from waveforge.ocean.grid import distance_km
from waveforge.plugin.addresses import redacted
from waveforge.plugin.reading import EARLIEST, printable
from waveforge.store import Batch, Merged, StationInfo, Store
from waveforge.store.disk.replaced_files import RereadError
from waveforge.store.disk.undo_log import one_change
from waveforge.store.quality import flag

Position = tuple[float, float]
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

COMMIT_VALUES = 10_000_000
"""How many values may wait in memory. A commit always ends with a whole file."""
MANY_READINGS = 20
_FAR_KM = 100


class CommitBuffer:
    def __init__(self, store: Store, dry_run: bool) -> None:
        self._store, self._dry_run = store, dry_run
        self._stations = set(store.stations() if store.exists() else ())
        self._known: dict[str, tuple[datetime | None, Position | None]] = {}
        self._positions_before: dict[str, Position | None] = {}
        self._listed: dict[str, Position] = {}
        self._fixed: set[str] = set()
        self._pending: list[Batch] = []
        self._changes: dict[str, Change] = {}
        self.refused: dict[str, str] = {}
        """By file, why it could not replace the rows that it gave when it was read in another way."""

    def newest(self, station: str) -> datetime | None:
        """The time of a station's last row, stored or pending."""
        return self._state(station.lower())[0]

    def position(self, station: str) -> Position | None:
        """Where a station is, stored or pending."""
        return self._state(station)[1]

    def add(self, batches: list[Batch], position: Position | None) -> None:
        """Take the batches of one file. A `position` outranks any that files give."""
        for batch in batches:
            if len(batch.time):
                self._pending.append(self._with_position(batch, position))
            elif batch.position:
                self._listed[batch.station] = batch.position
        if sum(len(batch.time) * (len(batch.values) + 1) for batch in self._pending) > COMMIT_VALUES:
            self._commit()

    def finish(self) -> list[Change]:
        """Commit what is pending, and say what changed at each station."""
        for station in sorted(self._stations.intersection(self._listed) - self._fixed):
            self._known[station] = self._state(station)[0], self._listed[station]
            self._pending.append(Batch(station, np.array([], "M8[ns]"), {}, position=self._listed[station]))
        if self._listed and not self._stations.intersection(self._listed):
            log.warning("the store holds none of the listed stations. Ingest their readings first, under those ids.")
        self._commit()
        for station, change in self._changes.items():
            position = self._state(station)[1]
            change.position = position if position != self._positions_before[station] else None
        return list(self._changes.values())

    def _state(self, station: str) -> tuple[datetime | None, Position | None]:
        if station not in self._known:
            info = self._store.info(station) if station in self._stations else None
            self._known[station] = (self._last_row(info), info.position) if info else (None, None)
            self._positions_before[station] = self._known[station][1]
        return self._known[station]

    def _last_row(self, info: StationInfo) -> datetime | None:
        """One row dated in the future must not make everything before it seem old."""
        last, now = info.last, latest_possible()
        if last > now:
            found = (self._store.last_reading(info.id, name, now) for name in info.variables)
            last = max((time for time in found if time is not None), default=np.datetime64("NaT", "ns"))
        return last.astype("M8[us]").item()

    def _with_position(self, batch: Batch, position: Position | None) -> Batch:
        """A file moves a station only if it has the newest readings, so that the order of ingests does not matter."""
        newest, current = self._state(batch.station)
        last = np.where(batch.time <= latest_possible(), batch.time, EARLIEST).max().astype("M8[us]").item()
        if position:
            self._fixed.add(batch.station)
        elif batch.position and current and (distance := distance_km(batch.position, current)) > _FAR_KM:
            log.warning(
                "%s: it is %.0f km from where station %s is. If it is another site, ingest it with --station ID.",
                *(batch.provenance["file"], distance, batch.station),
            )
        newer = newest is None or last > newest
        position = position or (batch.position if newer or not current else None)
        self._known[batch.station] = last if newer else newest, position or current
        self._stations.add(batch.station)
        return replace(batch, position=position)

    def _commit(self) -> None:
        pending, self._pending = self._pending, []
        for merged in merging(partial(self._store.merge, flag=flag), pending, self._store, self._dry_run, self.refused):
            self._warn_of_revision(merged)
            if not self._dry_run:
                self._changes.setdefault(merged.station, Change(merged.station)).add(merged)

    def _warn_of_revision(self, merged: Merged) -> None:
        if many := [f"{number:,} of {name}" for name, number in merged.revised.items() if number >= MANY_READINGS]:
            did, remedy = (
                ("would replace", "") if self._dry_run else ("replaced", "`waveforge undo` takes it back, and ")
            )
            log.warning(
                "station %s: this ingest %s many readings by very different values (%s). If the file is of another "
                "site or in other units, %s--station or --column puts it right.",
                *(merged.station, did, ", ".join(many), remedy),
            )


def merging(
    merge: Callable[..., list[T]], batches: list[Any], store: Store, dry_run: bool, refused: dict[str, str]
) -> list[T]:
    """Merge the batches, but for those of files that the store refuses to read again, which go into `refused`."""
    while batches and (store.exists() or not dry_run):
        try:
            return merge(batches, dry_run=dry_run)
        except RereadError as error:
            refused |= error.reasons
            batches = [batch for batch in batches if batch.provenance.get("file") not in error.reasons]
    return []


def as_one_change(ingest: F) -> F:
    """Let `undo` take back all the commits of an ingest together."""

    @wraps(ingest)
    def wrapper(sources: Any, *arguments: Any, **options: Any) -> Any:
        names = [printable(redacted(os.fspath(source))) for source in sources[:3]]
        more = f" and {len(sources) - 3:,} more" if len(sources) > 3 else ""
        with one_change(f"ingest {' '.join(names)}{more}"):
            return ingest(sources, *arguments, **options)

    return cast(F, wrapper)
