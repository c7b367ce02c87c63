"""The record of which files a station's readings, or a guidance's runs, came from.

Entries are kept in a file for each month, by the file's last reading. The same file always meets its own earlier
entry there, and years of hourly ingests do not slow the next one.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.store import chunks
from waveforge.store.commit import Commit
from waveforge.store.metadata import PRIVATE
from waveforge.store.times import iso_time

_IDENTITY = ("sha256", "first", "last", "variables", "source")
"""A file is the same under another name, but not when it is read in another way, as in another time zone."""


def record(root: Path, key: str, new: Iterable[dict[str, Any]], commit: Commit) -> None:
    """Stage an entry for each file that has none yet."""
    recorded: dict[str, list[dict[str, Any]]] = {}
    grown = set()
    for entry in new:
        file = f"{folder(key)}/{entry['last'][:7]}.json"
        if file not in recorded:
            recorded[file] = chunks.load_checked(root, file) if (root / file).exists() else []
        if not any(all(entry.get(key) == old.get(key) for key in _IDENTITY) for old in recorded[file]):
            recorded[file].append(entry)
            grown.add(file)
    commit.write({file: chunks.with_checksum(recorded[file]) for file in sorted(grown)})


def monthly_files(root: Path, key: str) -> list[str]:
    """The files of the entries, oldest first."""
    return sorted(path.relative_to(root).as_posix() for path in (root / folder(key)).glob("*.json"))


def entries(root: Path, key: str) -> list[dict[str, Any]]:
    """All of the entries."""
    return [entry for file in monthly_files(root, key) for entry in chunks.load_checked(root, file)]


def folder(key: str) -> str:
    """Where the entries of a station's id or a guidance's `provenance_key` are."""
    return f"{PRIVATE}/provenance/{key}"


def entry(given: Mapping[str, Any], time: np.ndarray, values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """What is `given` of a file, with the span and variables of its rows."""
    return json.loads(json.dumps(given, default=str)) | {
        "first": iso_time(time.min()),
        "last": iso_time(time.max()),
        "rows": len(time),
        "variables": sorted(name for name, column in values.items() if not np.isnan(column).all()),
        "ingested": iso_time(np.datetime64("now")),
    }
