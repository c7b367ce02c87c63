"""Ingest: from sources, through readers and quality control, into the store."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from waveforge.errors import InputError, PluginError, TryLaterError, WaveforgeError
from waveforge.feedback import log, progress
from waveforge.ingestion.arguments import parse_position, reader_options, years_of
from waveforge.ingestion.batches import BatchBuilder
from waveforge.ingestion.commits import CommitBuffer, Position
from waveforge.ingestion.readers import Readers, plugin_errors
from waveforge.ingestion.summary import Summary
from waveforge.ingestion.unpack import files_in, matching, unpack
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.reading import WAVES, Fetched, Request, printable
from waveforge.plugin.registry import installed
from waveforge.store import Location, Store, open_store, station_id

_ADDRESS = re.compile(r"([A-Za-z][\w-]+):(.*)")


def ingest(
    sources: Location | Iterable[Location],
    store: Store | Location | None = None,
    *,
    station: str | None = None,
    position: str | Sequence[float] | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    years: str | int | Iterable[int] | None = None,
    hindcast: str | None = None,
    folder: Location | None = None,
    dry_run: bool = False,
    strict: bool = True,
) -> Summary:
    """Merge files, folders, archives, `ndbc:ID` and `dataset:NAME` into the store, as `waveforge ingest` does.

    `folder` is the command's --from. A file that is refused does not keep the others out: once they are in, it is
    raised as an error, or only listed in the summary's `refused` if not `strict`.
    """
    store = open_store(store)
    given = [os.fspath(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    summary = Summary(str(store.path), dry_run)
    if hindcast is not None:
        if any((station, position, timezone, date_order, columns, years, folder)):
            raise InputError("--hindcast reads a model's files as they are. Drop the options that are for stations.")
        _add_hindcast(given, hindcast, store, summary)
        return summary

    if folder is not None and not any(_ADDRESS.fullmatch(source) for source in given):
        raise InputError("--from goes with dataset:NAME or ndbc:ID. Give a folder of files as a source by itself.")
    reading = reader_options(timezone, date_order, columns)
    needs_waves = not set(reading.columns).intersection(VARIABLES).difference(WAVES)
    id = None if station is None else station_id(station)
    builder = BatchBuilder(Readers(reading), id, years_of(years), needs_waves)
    run = _Ingest(store, summary, builder, parse_position(position), CommitBuffer(store, dry_run))
    run.ingest(given, None if folder is None else Path(folder))
    if strict and summary.refused:
        kind = {error.exit_code: error for error in (InputError, TryLaterError)}.get(summary.exit_code, PluginError)
        raise kind("\n".join(refusal.error for refusal in summary.refused))
    return summary


@dataclass
class _Ingest:
    store: Store
    summary: Summary
    builder: BatchBuilder
    position: Position | None
    commits: CommitBuffer

    def ingest(self, sources: list[str], folder: Path | None) -> None:
        found: list[Fetched] = []
        for source in sources:
            try:
                for fetched in self._find(source, folder):
                    found.append(fetched)  # one by one, to keep what came before a failure
            except WaveforgeError as error:
                self.summary.refuse(source, error)
        for fetched in progress([fetched for fetched in found if not fetched.hindcast], "Reading"):
            self._read(fetched)
        self.summary.changes = self.commits.finish()
        for name in dict.fromkeys(fetched.hindcast for fetched in found if fetched.hindcast):
            try:
                _add_hindcast([str(f.path) for f in found if f.hindcast == name], name, self.store, self.summary)
            except WaveforgeError as error:
                self.summary.refuse(f"hindcast {name}", error)

    def _find(self, source: str, folder: Path | None) -> Iterator[Fetched]:
        if not os.path.lexists(source) and (address := _ADDRESS.fullmatch(source)):
            return self._fetch(address[1].lower(), address[2], folder)
        return (Fetched(file) for path in matching(source) for file in files_in(path, self.store.path))

    def _fetch(self, name: str, argument: str, folder: Path | None) -> Iterator[Fetched]:
        if argument.startswith("//"):
            raise InputError("a web address cannot be ingested. Download the file, and give its path.")
        source = installed().get("source", name)
        request = Request(argument, self.store.beside("cache") / name, self.commits.newest, self.builder.years, folder)
        with plugin_errors("source", name, OSError):
            for fetched in source.configured().fetch(request):
                yield replace(fetched, path=Path(fetched.path), position=parse_position(fetched.position))

    def _read(self, fetched: Fetched) -> None:
        for where, document in unpack(fetched.path, fetched.url or str(fetched.path)):
            label = printable(where)
            try:
                if isinstance(document, InputError):
                    raise document
                read, batches = self.builder.build(label, document, fetched)
                self._check_one_station({station.station for station in read.stations})
            except WaveforgeError as error:
                self.summary.refuse(label, error)
                continue
            for warning in read.warnings:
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
