"""The record of which files a station's readings came from.

Entries are kept in a page for each month, by the file's last reading. The same file always meets its own earlier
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

_IDENTITY = ("sha256", "first", "last", "variables")
"""A file is the same under another name, but not when it is read in another way, as in another time zone."""


def record(root: Path, station: str, batches: Iterable[Batch], commit: Commit) -> None:
    held: dict[str, list[dict[str, Any]]] = {}
    grown = set()
    for batch in batches:
        if not len(batch.time):
            continue
        entry = _entry(batch)
        page = f"{folder(station)}/{entry['last'][:7]}.json"
        if page not in held:
            held[page] = chunks.unseal(root, page) if (root / page).exists() else []
        if not any(all(entry.get(key) == old.get(key) for key in _IDENTITY) for old in held[page]):
            held[page].append(entry)
            grown.add(page)
    commit.write({page: chunks.seal(held[page]) for page in sorted(grown)})


def pages(root: Path, station: str) -> list[str]:
    return sorted(path.relative_to(root).as_posix() for path in (root / folder(station)).glob("*.json"))


def entries(root: Path, station: str) -> list[dict[str, Any]]:
    return [entry for page in pages(root, station) for entry in chunks.unseal(root, page)]


def stamp(time: np.datetime64) -> str:
    return f"{time.astype('M8[s]')}Z"


def folder(station: str) -> str:
    return f"{PRIVATE}/provenance/{station}"


def _entry(batch: Batch) -> dict[str, Any]:
    return json.loads(json.dumps(batch.provenance, default=str)) | {
        "first": stamp(batch.time.min()),
        "last": stamp(batch.time.max()),
        "rows": len(batch.time),
        "variables": sorted(name for name, values in batch.values.items() if not np.isnan(values).all()),
        "realtime": bool(batch.realtime),
        "ingested": stamp(np.datetime64("now")),
    }
