"""Ingesting pandas and xarray objects: into a store on disk, or into one in memory."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.ingestion.arguments import parse_delay, parse_issued, parse_position, reader_options
from waveforge.ingestion.batches import BatchBuilder
from waveforge.ingestion.guidance import GuidanceIngest
from waveforge.ingestion.objects import document_of, library_of, netcdf_of
from waveforge.ingestion.python_terms import in_python_terms, speaking_python
from waveforge.ingestion.readers import Readers
from waveforge.ingestion.summary import FileRead, Summary
from waveforge.plugin.reading import Document, Fetched, GuidanceRecords, Reader, Records
from waveforge.store import station_id
from waveforge.store.memory import MemoryStore
from waveforge.store.quality import flag

F = TypeVar("F", bound=Callable[..., Summary])

DEFAULT_STATION = "site"


@dataclass(frozen=True)
class FetchedObject(Fetched):
    """An object in place of a file. Its `path` only names it."""

    document: Document = field(kw_only=True)


class ObjectSource(str):
    """An object among the sources of an ingest, under the name that messages give it."""

    fetched: FetchedObject


def _source(label: str, data: Any, options: Reader.Options, variable: str = "hs") -> ObjectSource:
    source, now = ObjectSource(label), datetime.now(UTC).replace(tzinfo=None)
    with _naming(label):
        document = document_of(data, variable, options.columns, options.timezone)
    source.fetched = FetchedObject(Path(label), downloaded=now, document=document)
    return source


@contextmanager
def _naming(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _reworded(read: FileRead, prefix: str = "") -> FileRead:
    notes, warnings = ([in_python_terms(text, prefix) for text in texts] for texts in (read.notes, read.warnings))
    return replace(read, notes=notes, warnings=warnings)


def taking_objects(ingest: F) -> F:
    """Let `ingest` take an object, or a list of them, in place of files."""

    @wraps(ingest)
    def wrapper(sources: Any, *store: Any, **options: Any) -> Summary:
        given = [sources] if library_of(sources) or isinstance(sources, str | os.PathLike) else list(sources)
        if not any(map(library_of, given)):
            return ingest(given, *store, **options)
        labels = [type(each).__name__ + f" {number}" * (len(given) > 1) for number, each in enumerate(given)]
        with speaking_python():
            if options.get("hindcast") is not None:
                with _as_files(given) as paths:
                    return ingest(paths, *store, **options)
            reading = reader_options(*map(options.get, ("timezone", "date_order", "columns")))
            summary = ingest([_source(*each, reading) for each in zip(labels, given)], *store, **options)
        summary.files = list(map(_reworded, summary.files))
        summary.refused = [replace(each, error=in_python_terms(each.error)) for each in summary.refused]
        return summary

    return cast(F, wrapper)


@contextmanager
def _as_files(fields: Sequence[Any]) -> Iterator[list[Path]]:
    """The readers of hindcasts take a path."""
    if any(library_of(each) != "xarray" for each in fields):
        raise InputError("--hindcast: a model's field must be an xarray object. Convert it with to_xarray().")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"Dataset-{number}.nc") for number in range(len(fields))]
        for path, each in zip(paths, fields):
            path.write_bytes(netcdf_of(each))
        yield paths


class _OwnStation(Readers):
    """Records that name no station are of `station`. Unlike with --station, those that name another keep it."""

    def __init__(self, options: Reader.Options, station: str | None) -> None:
        super().__init__(options)
        self._station = station

    def read(self, document: Document) -> tuple[Reader, list[Records]]:
        reader, found = super().read(document)
        return reader, [replace(each, station=each.station or self._station) for each in found]

    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> tuple[Reader, list[GuidanceRecords]]:
        reader, found = super().read_guidance(document, stations)
        if not (self._station or all(each.station or each.position for each in found)):
            raise InputError('it does not say which station it is for. Add a "station" column, or give --station.')
        return reader, [replace(each, station=each.station or self._station) for each in found]


@dataclass
class MemoryIngest:
    """Fills a store in memory, and keeps how each argument was read."""

    store: MemoryStore = field(default_factory=MemoryStore)
    read: list[FileRead] = field(default_factory=list)

    def readings(
        self,
        data: Any,
        variable: str,
        station: str | None,
        position: str | Sequence[float] | None,
        timezone: str | None,
        date_order: str | None,
        columns: Mapping[str, str] | Iterable[str] | None,
    ) -> None:
        """Take every station of `data`. `station` is that of rows that name none, and the one that has `position`."""
        with speaking_python():
            options, place = reader_options(timezone, date_order, columns), parse_position(position)
            fetched = _source("data", data, options, variable).fetched
            builder = BatchBuilder(_OwnStation(options, station or DEFAULT_STATION), None, (), needs_waves=False)
            with _naming("data"):
                read, batches = builder.build("data", fetched.document, fetched)
            if place and not station and len(read.stations) > 1:
                raise InputError("--position: the data has several stations. Give it latitude and longitude columns.")
        own = [replace(b, position=place) if place and station in (None, b.station) else b for b in batches]
        self.store.merge(own, flag)
        self._keep(_reworded(read))

    def guidance(
        self,
        given: Any,
        stations: Sequence[str],
        issued: object = None,
        delay: Any = None,
        timezone: str | None = None,
        date_order: str | None = None,
        columns: Mapping[str, str] | Iterable[str] | None = None,
    ) -> None:
        """Take one object, or several by name. Each must have forecasts for one of `stations`."""
        only = stations[0] if len(stations) == 1 else None
        named = isinstance(given, Mapping) and not library_of(given)
        for name, data in given.items() if named else [("guidance", given)]:
            label = f"guidance[{name!r}]" if named else "guidance"
            with speaking_python("guidance_"):
                options = reader_options(timezone, date_order, columns)
                # Readings that named no station are of whichever the guidance is for.
                builder = BatchBuilder(_OwnStation(options, only), only if only == DEFAULT_STATION else None, (), False)
                runs = GuidanceIngest(self.store, builder, None, parse_issued(issued), parse_delay(delay), False)
                fetched = _source(label, data, options).fetched
                with _naming(label):
                    read = runs.add(station_id(str(name), "guidance name"), label, fetched.document, fetched)
            if not (found := {each.station for each in read.guidance}) & set(stations):
                raise InputError(
                    f"{label}: it is for {', '.join(sorted(found)[:8])}, not for {', '.join(stations[:8])}. "
                    "Give it the data's station ids, or drop its station column."
                )
            runs.commit()
            self._keep(_reworded(read, "guidance_"))

    def _keep(self, read: FileRead) -> None:
        for warning in read.warnings:
            log.warning("%s: %s", read.file, warning)
        self.read.append(read)
