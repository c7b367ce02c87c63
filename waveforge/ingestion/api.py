"""Ingest: from sources, through readers and quality control, into the store."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from waveforge.errors import InputError, PluginError, TryLaterError, WaveforgeError
from waveforge.feedback import log, progress
from waveforge.ingestion.arguments import parse_position, reader_options, years_of
from waveforge.ingestion.commits import Commits, Position
from waveforge.ingestion.intake import Intake
from waveforge.ingestion.readers import Readers
from waveforge.ingestion.summary import Summary, printable
from waveforge.ingestion.unpack import files_in, unpack
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.reading import WAVES, Fetched, Request
from waveforge.plugin.registry import installed
from waveforge.store import Store, station_id

Location = str | os.PathLike[str]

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
    if not isinstance(store, Store):
        store = Store(store or os.environ.get("WAVEFORGE_STORE") or "waveforge.zarr")
    given = [os.fspath(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    summary = Summary(str(store.path), dry_run)
    if hindcast is not None:
        if any((station, position, timezone, date_order, columns, years, folder)):
            raise InputError("--hindcast reads a model's files as they are. Drop the options that are for stations.")
        _add_hindcast([Path(source) for source in given], hindcast, store, summary)
        return summary

    if folder is not None and not any(_ADDRESS.fullmatch(source) for source in given):
        raise InputError("--from goes with dataset:NAME or ndbc:ID. Give a folder of files as a source by itself.")
    reading = reader_options(timezone, date_order, columns)
    needs_waves = not set(reading.columns).intersection(VARIABLES).difference(WAVES)
    intake = Intake(Readers(reading), None if station is None else station_id(station), years_of(years), needs_waves)
    run = _Run(store, summary, intake, parse_position(position), Commits(store, dry_run))
    run.ingest(given, None if folder is None else Path(folder))
    if strict and summary.refused:
        kind = {error.exit_code: error for error in (InputError, TryLaterError)}.get(summary.exit_code, PluginError)
        raise kind("\n".join(refusal.error for refusal in summary.refused))
    return summary


@dataclass
class _Run:
    store: Store
    summary: Summary
    intake: Intake
    position: Position | None
    commits: Commits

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
                _add_hindcast([f.path for f in found if f.hindcast == name], name, self.store, self.summary)
            except WaveforgeError as error:
                self.summary.refuse(f"hindcast {name}", error)

    def _find(self, source: str, folder: Path | None) -> Iterator[Fetched]:
        if os.path.lexists(source):
            paths = [source]
        elif address := _ADDRESS.fullmatch(source):
            yield from self._fetch(address[1].lower(), address[2], folder)
            return
        elif not (paths := sorted(glob.glob(os.path.expanduser(source)))):  # noqa: PTH111, PTH207
            hint = f"To download an NDBC station, write ndbc:{source}." if source.isalnum() else "Check the path."
            raise InputError(f"no such file or folder. {hint}")
        for path in paths:
            yield from map(Fetched, files_in(Path(path), self.store.path))

    def _fetch(self, name: str, argument: str, folder: Path | None) -> Iterator[Fetched]:
        if argument.startswith("//"):
            raise InputError("a web address cannot be ingested. Download the file, and give its path.")
        source = installed().get("source", name)
        request = Request(argument, self.store.beside("cache") / name, self.commits.newest, self.intake.years, folder)
        try:
            for fetched in source.configured().fetch(request):
                yield replace(fetched, path=Path(fetched.path), position=parse_position(fetched.position))
        except (WaveforgeError, OSError):
            raise
        except Exception as error:
            log.debug("traceback", exc_info=error)
            raise PluginError(
                f'source "{name}" failed ({type(error).__name__}: {error}). Report it to its author.'
            ) from error

    def _read(self, fetched: Fetched) -> None:
        for where, document in unpack(fetched.path, fetched.url or str(fetched.path)):
            label = printable(where)
            try:
                if isinstance(document, InputError):
                    raise document
                read, batches = self.intake.take(label, document, fetched)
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


def _add_hindcast(paths: list[Path], name: str, store: Store, summary: Summary) -> None:
    from waveforge.ingestion.hindcast import ingest_hindcast

    summary.hindcasts.append(ingest_hindcast(paths, name, store, summary.dry_run))
