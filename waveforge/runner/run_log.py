"""What is kept of a recipe's live runs, beside the store: the state of each site, and a record of every run."""

import gzip
import hashlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from waveforge.feedback import log
from waveforge.files import safe_name, sweep, write_whole
from waveforge.store import Store

STATUS = "status.json"
_SUFFIX = ".json.gz"


def utc_now() -> datetime:
    """The clock of live runs."""
    return datetime.now(UTC)


def iso(time: datetime) -> str:
    """A time as run.json writes it."""
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def read_json(path: Path, **required: type) -> dict[str, Any]:
    """A file's table, which has these keys of these types. It is empty if the file is absent or damaged."""
    try:
        content = path.read_bytes()
        found = json.loads(gzip.decompress(content) if path.suffix == ".gz" else content)
        if isinstance(found, dict) and all(isinstance(found.get(key), kind) for key, kind in required.items()):
            return found
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (ValueError, EOFError, gzip.BadGzipFile, zlib.error):
        pass
    log.warning("%s is damaged, so it is left out.", path)
    return {}


@dataclass(frozen=True)
class RunLog:
    """A folder with status.json, a file for each publisher, and `runs/SITE/YEAR/TIME.json.gz`."""

    folder: Path
    recipe: str | None
    """The recipe's file, relative to the store's folder, so that the two can be moved together."""

    @classmethod
    def of(cls, store: Store, path: Path, variant: Any = None) -> "RunLog":
        """That of a recipe's file. A `variant` tells apart the sites of one file, and recipes that have no file."""
        root = store.beside("runs")
        relative = os.path.relpath(path.resolve(), root.resolve().parent) if path.is_file() else None
        digest = hashlib.sha256(json.dumps([relative, variant], default=str).encode()).hexdigest()[:10]
        return cls(root / f"{safe_name(path.stem)[:50]}-{digest}", relative)

    @classmethod
    def every(cls, store: Store) -> Iterator[tuple["RunLog", dict[str, Any]]]:
        """Those of a store, each with its `status`."""
        for folder in sorted(store.beside("runs").glob("*/")):
            if status := cls(folder, None).status():
                yield cls(folder, status.get("recipe")), status

    @property
    def path(self) -> Path | None:
        """Where the recipe's file is, or was."""
        return Path(os.path.normpath(self.folder.parent.resolve().parent / self.recipe)) if self.recipe else None

    def status(self) -> dict[str, Any]:
        """The recipe's `name`, and under `sites` each one's last run, by its station in a fleet and otherwise by ""."""
        return read_json(self.folder / STATUS, name=str, sites=dict)

    def set_status(self, name: str, sites: Mapping[str, Any], publishers: list[str]) -> None:
        """`publishers` names the files of those that the recipe now has."""
        status = {"name": name, "recipe": self.recipe, "publishers": publishers, "sites": sites}
        sweep(self.folder, older_than=3600)
        write_whole(self.folder / STATUS, json.dumps(status).encode())

    def add(self, station: str, time: datetime, run: Mapping[str, Any]) -> None:
        """Keep the record of one run."""
        path = self._runs(station) / f"{time:%Y}" / f"{time:%Y-%m-%dT%H%M%S.%f}{_SUFFIX}"
        write_whole(path, gzip.compress(json.dumps(run).encode(), 4))

    def stations(self, only: str | None = None) -> list[Path]:
        """The folder of one station's records, or of each site's, also of those that have since left the fleet."""
        return [self._runs(only.lower())] if only else sorted(self.folder.glob("runs/*/"))

    def before(self, folder: Path, time: datetime) -> Iterator[dict[str, Any]]:
        """The records in one of the `stations`, up to and including the second of `time`, newest first."""
        last = f"{time:%Y-%m-%dT%H%M%S}"
        for year in sorted((each for each in folder.glob("*/") if each.name <= last), reverse=True):
            for path in sorted((each for each in year.glob(f"*{_SUFFIX}") if each.name[:17] <= last), reverse=True):
                if run := read_json(path, time=str, name=str):
                    yield run

    def prune(self, station: str, cutoff: datetime) -> None:
        """Delete a site's records from before `cutoff`."""
        delete_before(self._runs(station), cutoff)

    def _runs(self, station: str) -> Path:
        return self.folder / "runs" / (f"station-{safe_name(station)}" if station else "site")


def delete_before(folder: Path, cutoff: datetime) -> None:
    """Of the files `YEAR/TIME.*` in a folder, delete those whose TIME is earlier."""
    first = f"{cutoff:%Y-%m-%dT%H%M%S}"
    for year in (each for each in folder.glob("[0-9][0-9][0-9][0-9]/") if each.name <= first):
        for path in year.glob(f"{year.name}-??-??T*"):
            if path.name < first:
                path.unlink(missing_ok=True)
        with suppress(OSError):
            year.rmdir()  # only if it is now empty
