"""`dataset:NAME`: everything that a study's manifest lists, from NDBC or from a local folder."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from waveforge.plugin import InputError, Options, log, suggest
from waveforge.plugin.datasets import MANIFEST as MANIFEST
from waveforge.plugin.datasets import find_manifest
from waveforge.plugin.datasets import shipped as shipped
from waveforge.plugin.reading import Document, Fetched, Request, Source, parse_years
from waveforge_builtin.sources.ndbc import NdbcSource, copies


def _inside(pattern: str) -> str:
    if not pattern.strip(".") or pattern.startswith("/") or ".." in PurePosixPath(pattern).parts:
        raise ValueError(f'"{pattern}" must be a pattern inside the folder')
    return pattern


Patterns = list[Annotated[str, AfterValidator(_inside)]]


class StationEntry(Options):
    id: str
    """Its id in the store, and at NDBC if it has `years`."""
    years: Annotated[tuple[int, ...], BeforeValidator(parse_years)] = Field((), validate_default=False)
    """What to download from NDBC, as in "2005-2017". Leave it out for a station that is not NDBC's."""
    position: tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]] | None = None
    """Degrees north and east."""
    files: Patterns = Field(default_factory=list)
    """Patterns of its local files, relative to --from."""

    @model_validator(mode="after")
    def _can_be_found(self) -> "StationEntry":
        if not self.years and not self.files:
            raise ValueError("give years, files or both")
        return self


class HindcastEntry(Options):
    name: str
    """Its name in the store."""
    files: Patterns = Field(min_length=1)
    """Patterns of its local files, relative to --from."""


class Manifest(Options):
    title: str
    citation: str
    """The study, and who made its data."""
    notes: str = ""
    """Anything a user should know, such as where to get the local files. It is printed on ingest."""
    stations: list[StationEntry] = Field(default_factory=list)
    hindcasts: list[HindcastEntry] = Field(default_factory=list)
    tables: list[dict[str, Any]] = Field(default_factory=list)
    """What `waveforge reproduce` runs. That command checks them."""


def load_manifest(path: Path) -> Manifest:
    """Read and validate a dataset.toml."""
    try:
        return Manifest.model_validate(tomllib.loads("\n".join(Document(path.name, path.read_bytes()).lines)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it.") from None
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        where = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
        reason = f"{fault['msg'].removeprefix('Value error, ')}."
        if fault["type"] == "extra_forbidden":
            tables: dict[object, type[Options]] = {"stations": StationEntry, "hindcasts": HindcastEntry}
            known = tables.get(fault["loc"][0], Manifest).model_fields
            reason = f"unknown key. {suggest(str(fault['loc'][-1]), known)}"
        raise InputError(f"{path}: {where}: {reason}") from None


class Dataset(Source):
    name = "dataset"
    summary = "The stations of a published study: dataset:NAME, or dataset:FOLDER for a manifest of your own"
    updatable = False  # its NDBC stations are updated as ndbc:ID

    def fetch(self, request: Request) -> Iterator[Fetched]:
        path = find_manifest(request.name)
        manifest = load_manifest(path)
        if request.folder is not None and not request.folder.is_dir():
            raise InputError(f"--from {request.folder} is not a folder. Check the path.")
        log.info("%s", " ".join(f"{manifest.title}. {manifest.citation} {manifest.notes}".split()))
        folder, missing = request.folder or path.parent, []
        for station in manifest.stations:
            found = False
            for fetched in _station_files(station, folder, request):
                found = True
                yield replace(fetched, station=station.id, position=station.position or fetched.position)
            if not found and (_years(station, request) or not station.years):
                missing.append(f"station {station.id} ({', '.join(station.files) or 'its yearly NDBC files'})")
        for hindcast in manifest.hindcasts:
            paths = _matching(folder, hindcast.files)
            yield from (Fetched(path, hindcast=hindcast.name) for path in paths)
            if not paths:
                missing.append(f"hindcast {hindcast.name} ({', '.join(hindcast.files)})")
        if request.folder and 0 < len(missing) < len(manifest.stations) + len(manifest.hindcasts):
            log.info("Not under %s, and so left out: %s.", request.folder, "; ".join(missing))
        elif missing:
            remedy = f"Put them under {request.folder}" if request.folder else "Give their folder with --from DIR"
            raise InputError(f"found no files of {'; '.join(missing)}. {remedy}.")


def _years(station: StationEntry, request: Request) -> tuple[int, ...]:
    return tuple(year for year in station.years if not request.years or year in request.years)


def _station_files(station: StationEntry, folder: Path, request: Request) -> Iterator[Fetched]:
    years = _years(station, request)
    if paths := _matching(folder, station.files):
        yield from map(Fetched, paths)
    elif years and request.folder:
        yield from map(Fetched, copies(request.folder, station.id, years))
    elif years:
        cache = request.cache.with_name(NdbcSource.name)
        try:
            yield from NdbcSource.configured().fetch(replace(request, name=station.id, years=years, cache=cache))
        except InputError as error:
            log.warning("ndbc:%s: %s", station.id, error)  # the other stations can still be had


def _matching(folder: Path, patterns: list[str]) -> list[Path]:
    """A pattern that matches nothing where it points is tried by its file name, anywhere under the folder."""
    found: set[Path] = set()
    for pattern in patterns:
        name = PurePosixPath(pattern).name
        # A name that starts with a wildcard would match any station's files.
        found.update(list(folder.glob(pattern)) or (folder.rglob(name) if name[0].isalnum() else ()))
    return sorted(path for path in found if path.is_file())
