"""The record of which files a station's readings came from.

Entries are kept in a file for each month, by the file's last reading. The same file always meets its own earlier
entry there, and years of hourly ingests do not slow the next one.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.store import chunks
from waveforge.store.batch import Batch
from waveforge.store.commit import Commit
from waveforge.store.metadata import PRIVATE
from waveforge.store.times import iso_time

_IDENTITY = ("sha256", "first", "last", "variables")
"""A file is the same under another name, but not when it is read in another way, as in another time zone."""


def record(root: Path, station: str, batches: Iterable[Batch], commit: Commit) -> None:
    """Stage an entry for each file that has none yet."""
    recorded: dict[str, list[dict[str, Any]]] = {}
    grown = set()
    for batch in batches:
        if not len(batch.time):
            continue
        entry = _entry(batch)
        file = f"{folder(station)}/{entry['last'][:7]}.json"
        if file not in recorded:
            recorded[file] = chunks.load_checked(root, file) if (root / file).exists() else []
        if not any(all(entry.get(key) == old.get(key) for key in _IDENTITY) for old in recorded[file]):
            recorded[file].append(entry)
            grown.add(file)
    commit.write({file: chunks.with_checksum(recorded[file]) for file in sorted(grown)})


def monthly_files(root: Path, station: str) -> list[str]:
    """The files of a station's entries, oldest first."""
    return sorted(path.relative_to(root).as_posix() for path in (root / folder(station)).glob("*.json"))


def entries(root: Path, station: str) -> list[dict[str, Any]]:
    """All of a station's entries."""
    return [entry for file in monthly_files(root, station) for entry in chunks.load_checked(root, file)]


def folder(station: str) -> str:
    """Where a station's entries are."""
    return f"{PRIVATE}/provenance/{station}"


def _entry(batch: Batch) -> dict[str, Any]:
    return json.loads(json.dumps(batch.provenance, default=str)) | {
        "first": iso_time(batch.time.min()),
        "last": iso_time(batch.time.max()),
        "rows": len(batch.time),
        "variables": sorted(name for name, values in batch.values.items() if not np.isnan(values).all()),
        "realtime": bool(batch.realtime),
        "ingested": iso_time(np.datetime64("now")),
    }
