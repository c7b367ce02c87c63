"""`dataset:NAME`: everything that a study's manifest lists, from NDBC or from a local folder."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path, PurePosixPath

from waveforge.plugin import InputError, log, suggest
from waveforge.plugin.reading import Fetched, Request, Source
from waveforge_builtin.sources.manifest import MANIFEST, Station, load
from waveforge_builtin.sources.ndbc import Ndbc, copies


class Dataset(Source):
    name = "dataset"
    summary = "The stations of a published study: dataset:NAME, or dataset:FOLDER for a manifest of your own"

    def fetch(self, request: Request) -> Iterator[Fetched]:
        path = _manifest(request.name)
        manifest = load(path)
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


def shipped() -> dict[str, Path]:
    """The manifest of each dataset that comes with waveforge: inside the package, or beside it in a checkout."""
    package = Path(str(files("waveforge")))
    home = package / "datasets" if (package / "datasets").is_dir() else package.parent / "datasets"
    return {path.parent.name: path for path in sorted(home.glob(f"*/{MANIFEST}"))}


def _manifest(name: str) -> Path:
    if path := shipped().get(name.lower()):
        return path
    for path in (Path(name).expanduser() / MANIFEST, Path(name).expanduser()):
        if name and path.is_file():
            return path
    raise InputError(
        f'no dataset named "{name}", and no folder of that name with a {MANIFEST}. {suggest(name, shipped())}'
    )


def _years(station: Station, request: Request) -> tuple[int, ...]:
    return tuple(year for year in station.years if not request.years or year in request.years)


def _station_files(station: Station, folder: Path, request: Request) -> Iterator[Fetched]:
    years = _years(station, request)
    if paths := _matching(folder, station.files):
        yield from map(Fetched, paths)
    elif years and request.folder:
        yield from map(Fetched, copies(request.folder, station.id, years))
    elif years:
        cache = request.cache.with_name(Ndbc.name)
        try:
            yield from Ndbc.configured().fetch(replace(request, name=station.id, years=years, cache=cache))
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
