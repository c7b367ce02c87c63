"""Ingest: from sources, through readers and quality control, into the store."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

from waveforge.errors import InputError, PluginError, TryLaterError, WaveforgeError
from waveforge.feedback import log, progress
from waveforge.ingestion.archive_members import members_of
from waveforge.ingestion.arguments import parse_delay, parse_issued, parse_position, reader_options, years_of
from waveforge.ingestion.batches import BatchBuilder
from waveforge.ingestion.commits import CommitBuffer, Position, as_one_change
from waveforge.ingestion.downloads import ADDRESS, Download, is_address
from waveforge.ingestion.feeds import Downloaded, Feed
from waveforge.ingestion.guidance import GuidanceIngest
from waveforge.ingestion.in_memory import FetchedObject, ObjectSource, taking_objects
from waveforge.ingestion.readers import Readers
from waveforge.ingestion.summary import Summary
from waveforge.ingestion.unpack import Unpacked, files_in, matching, unpack
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.base import format_duration, parse_duration
from waveforge.plugin.reading import WAVES, Fetched, printable
from waveforge.store import Batch, Location, Store, open_store, station_id
from waveforge.store.declarations import parse_declaration


@taking_objects
@as_one_change
def ingest(
    sources: Any,
    store: Store | Location | None = None,
    *,
    station: str | None = None,
    position: str | Sequence[float] | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    years: str | int | Iterable[int] | None = None,
    hindcast: str | None = None,
    guidance: str | None = None,
    issued: object = None,
    delay: str | timedelta | None = None,
    folder: Location | None = None,
    dry_run: bool = False,
    strict: bool = True,
    declare: str | Iterable[str] | None = None,
) -> Summary:
    """Merge files, folders, archives and sources such as `ndbc:ID` into the store, as `waveforge ingest` does.

    Parameters
    ----------
    sources
        Paths or addresses, or pandas or xarray objects: one, or a list.
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.
    station
        The station's id, or the one to take from a file of several.
    position
        Its latitude and longitude, in degrees north and east.
    timezone
        The zone of times that name none, such as "Europe/Paris" or "+10:00".
    date_order
        "dmy" or "mdy", for a date such as 03/04/2021.
    columns
        The file's own names for variables, with any unit, as in `{"hs": "Height:ft"}`.
    years
        Only these years, as in "2019-2020".
    hindcast
        Store the files as a model's field, under this name.
    guidance
        Store the files as someone else's forecasts, under this name.
    issued
        When a forecast that does not say so was issued, in UTC.
    delay
        How long after its issue time a run is available. By default the provider's delay, or else 6 hours.
    folder
        Local copies to use in place of downloads, as with `--from`.
    dry_run
        Read the files, and store nothing.
    strict
        Raise an error for refused files, once the others are in. Otherwise they are only listed in `refused`.
    declare
        Variables of the user's own, each as "NAME:UNIT:LOW:HIGH".

    Returns
    -------
    summary
        How the `files` were read, the `changes` to stations, the `guidance` and `hindcasts`, and what was `refused`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> summary = waveforge.ingest(hs, "buoys.zarr", station="pier", position=(50.1, -5.5))
    >>> summary.changes[0].rows_added
    1000
    """
    store = open_store(store)
    given = [os.fspath(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    summary = Summary(str(store.path), dry_run)
    if hindcast is not None:
        if any((station, position, timezone, date_order, columns, years, folder, guidance, issued, delay, declare)):
            raise InputError("--hindcast reads a model's files as they are. Drop the options that are for stations.")
        if any(is_address(source) and "://" in source for source in given):
            raise InputError("a hindcast cannot be downloaded. Get its files, and give their paths.")
        _add_hindcast(given, hindcast, store, summary)
        return summary

    if folder is not None and not any(ADDRESS.fullmatch(source) for source in given):
        raise InputError(
            "--from goes with dataset:NAME, ndbc:ID or gfswave:ID. Give a folder of files as a source by itself."
        )
    options = {"timezone": timezone, "date_order": date_order, "columns": columns, "delay": delay, "issued": issued}
    own = [parse_declaration(text) for text in ([declare] if isinstance(declare, str) else declare or ())]
    store.declare(own, dry_run)
    commits = CommitBuffer(store, dry_run)
    run = Ingest.of(store, summary, commits, station, position, guidance, years, **options)
    run.add(given, None if folder is None else Path(folder))
    read = {name for file in summary.files for part in file.stations for name in part.variables}
    read |= {name for file in summary.files for runs in file.guidance for name in runs.variables}
    for name in [each.name for each in own if summary.files and each.name not in read]:
        log.warning("no values of %s were read. If its column has another name, add --column %s=NAME.", name, name)
    if strict and summary.refused:
        kind = {error.exit_code: error for error in (InputError, TryLaterError)}.get(summary.exit_code, PluginError)
        raise kind("\n".join(refusal.error for refusal in summary.refused))
    return summary


@dataclass
class Ingest:
    """Sources that are read with one set of options."""

    store: Store
    summary: Summary
    builder: BatchBuilder
    position: Position | None
    commits: CommitBuffer
    runs: GuidanceIngest
    guidance: str | None
    options: dict[str, Any] | None
    """What an update needs to read a download in the same way. None if it cannot."""
    feed: Feed | None = None
    start: datetime | None = None

    @classmethod
    def of(
        cls,
        store: Store,
        summary: Summary,
        commits: CommitBuffer,
        station: str | None = None,
        position: str | Sequence[float] | None = None,
        guidance: str | None = None,
        years: str | int | Iterable[int] | None = None,
        **given: Any,
    ) -> Self:
        """From the arguments of `ingest`, checked."""
        reading = reader_options(given.get("timezone"), given.get("date_order"), given.get("columns"))
        needs_waves = not set(reading.columns).intersection(VARIABLES).difference(WAVES)
        id = None if station is None else station_id(station)
        builder = BatchBuilder(Readers(reading), id, years_of(years), needs_waves)
        place, issued, delay = (
            parse_position(position),
            parse_issued(given.get("issued")),
            parse_delay(given.get("delay")),
        )
        name = None if guidance is None else station_id(guidance, "guidance name")
        runs = GuidanceIngest(store, builder, place, issued, delay, summary.dry_run)
        options = reading.model_dump() | {"station": bool(id), "position": bool(place)}
        options["delay"] = None if delay is None else format_duration(parse_duration(delay.item()))
        kept = {key: value for key, value in options.items() if value} if issued is None else None
        return cls(store, summary, builder, place, commits, runs, name, kept)

    @classmethod
    def of_feed(cls, feed: Feed, store: Store, summary: Summary, commits: CommitBuffer) -> Self:
        """To read what is new as the earlier files were read. A position that the user gave stays."""
        station = feed.station or (next(iter(feed.stations.values())) if len(feed.stations) == 1 else None)
        position = commits.position(station) if station and feed.options.get("position") else None
        reading = {key: value for key, value in feed.options.items() if key not in ("station", "position")}
        run = cls.of(store, summary, commits, station, position, feed.guidance, **reading)
        run.options, run.feed = feed.options, feed
        return run

    def add(self, sources: list[str], folder: Path | None = None, commit: bool = True) -> None:
        """Read the sources. Without `commit`, their readings wait for others."""
        found: list[tuple[str | None, Fetched]] = []
        for source in sources:
            try:
                for each in self._find(source, folder):
                    found.append(each)  # one by one, to keep what came before a failure
            except WaveforgeError as error:
                self.summary.refuse(source, error)
        if (self.runs.issued, self.runs.delay) != (None, None) and found and not any(name for name, _ in found):
            raise InputError("--issued and --delay are for forecasts. Add --guidance NAME, or drop them.")
        readings = [fetched for name, fetched in found if not name]
        for fetched in progress([fetched for fetched in readings if not fetched.hindcast], "Reading"):
            self._read(None, fetched)
        self.summary.changes = self.commits.finish() if commit else []
        for name, fetched in progress([each for each in found if each[0]], "Reading guidance"):
            self._read(name, fetched)
            self.runs.commit(when_full=True)
        self.summary.guidance = self.runs.commit()
        for file, reason in (self.commits.refused | self.runs.refused).items():
            self.summary.files = [read for read in self.summary.files if read.file != file]
            self.summary.refuse(file, InputError(reason))
        for name in dict.fromkeys(fetched.hindcast for fetched in readings if fetched.hindcast):
            try:
                _add_hindcast([str(f.path) for f in readings if f.hindcast == name], name, self.store, self.summary)
            except WaveforgeError as error:
                self.summary.refuse(f"hindcast {name}", error)

    def _find(self, source: str, folder: Path | None) -> Iterator[tuple[str | None, Fetched]]:
        """Each file, with the name of the guidance that it belongs to if it holds forecasts."""
        if isinstance(source, ObjectSource):
            return iter([(self.guidance, source.fetched)])
        if self.feed or is_address(source):
            where = self.store, self.commits, self.builder.station, self.position, self.guidance
            when = self.builder.years, self.start, folder, self.summary.dry_run, self.feed
            return Download(source, *where, self.options, *when).files()
        return ((self.guidance, Fetched(file)) for path in matching(source) for file in files_in(path, self.store.path))

    def _read(self, guidance: str | None, fetched: Fetched) -> None:
        name = fetched.url or str(fetched.path)
        found: Iterable[Unpacked]
        found = [(name, fetched.document)] if isinstance(fetched, FetchedObject) else unpack(fetched.path, name)
        if guidance and self.builder.station and not (fetched.station or fetched.sites):
            found = members_of(self.builder.station, name, found, self.builder.readers, self.runs.positions)
        for where, document in found:
            label = printable(where)
            try:
                if isinstance(document, InputError):
                    raise document
                if self.feed and not fetched.sites and self.feed.has(document.content):
                    continue
                if guidance:
                    read, batches = self.runs.add(guidance, label, document, fetched), list[Batch]()
                else:
                    read, batches = self.builder.build(label, document, fetched)
                    self._check_one_station({station.station for station in read.stations})
            except WaveforgeError as error:
                self.summary.refuse(label, error)
                if isinstance(fetched, Downloaded) and fetched.cached:  # or the server would call it current
                    fetched.path.unlink(missing_ok=True)
                continue
            for warning in read.warnings:
                if not guidance or self.runs.is_news(warning):
                    log.warning("%s: %s", label, warning)
            self.summary.files.append(read)
            self.commits.add(batches, self.position or fetched.position)

    def _check_one_station(self, stations: set[str]) -> None:
        if self.position:
            stations = stations | {station.station for file in self.summary.files for station in file.stations}
            if len(stations) > 1:
                names = " and ".join(sorted(stations)[:2])
                raise InputError(f"--position cannot be that of both {names}. Ingest each station by itself.")


def _add_hindcast(paths: list[str], name: str, store: Store, summary: Summary) -> None:
    from waveforge.ingestion.hindcast import ingest_hindcast

    summary.hindcasts.append(ingest_hindcast(paths, name, store, summary.dry_run))
