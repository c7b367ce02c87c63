"""Condensing old provenance, of which hourly downloads leave some 700 entries a month.

No span loses its entry, because updates, repairs and rereading all ask which files cover which times.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from waveforge.store.disk import chunks, provenance, undo_log
from waveforge.store.store import Store

_ALIKE = ("source", "reader", "realtime", "options", "feed")


def condense_provenance(store: Store, stations: Iterable[str], before: str) -> None:
    """For these stations and their guidance, join like entries in each month that has had no ingest since `before`."""
    with store.reading():
        keys = [
            provenance.key_of(group)
            for id in set(stations).intersection(store.stations())
            for group in (f"stations/{id}", *(f"guidance/{name}/{id}" for name in store.guidance(id)))
        ]
        if not _condensed(store.path, keys, before):
            return
    with store.writing() as commit:
        commit.undoable = False
        for file, entries in _condensed(store.path, keys, before).items():
            commit.write({file: chunks.with_checksum(entries)})


def _condensed(root: Path, keys: Sequence[str], before: str) -> dict[str, list[dict[str, Any]]]:
    """The new entries of each monthly file that would shrink. One that `undo` may still need is left as it is."""
    found = {}
    for file in (file for key in keys for file in provenance.monthly_files(root, key)):
        entries, alike = chunks.load_checked(root, file), defaultdict(list)
        if all(entry["ingested"] < before for entry in entries):
            for entry in entries:
                pattern = re.sub(r"\d+", "0", entry.get("file", ""))
                alike[json.dumps([pattern, *map(entry.get, _ALIKE)], sort_keys=True)].append(entry)
            if len(alike) < len(entries):
                found[file] = [_joined(each) for each in alike.values()]
    steps = (undo_log.load(root, step) for change in (undo_log.changes(root) if found else ()) for step in change)
    needed = {file for step in steps for file in step.get("digests", ())}
    return {file: entries for file, entries in found.items() if file not in needed}


def _joined(entries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The last entry, with the span of them all. It stands for no one file, and so has no checksum."""
    if len(entries) == 1:
        return entries[0]
    return {key: value for key, value in entries[-1].items() if key != "time_checksums"} | {
        "sha256": "",
        "files": sum(entry.get("files", 1) for entry in entries),
        "first": min(entry["first"] for entry in entries),
        "last": max(entry["last"] for entry in entries),
        "rows": sum(entry["rows"] for entry in entries),
        "variables": sorted({name for entry in entries for name in entry["variables"]}),
    }
