"""The record of which files a station's readings, or a guidance's runs, came from.

Entries are kept in a file for each month, by the file's last reading. The same file always meets its own earlier
entry there, and years of hourly ingests do not slow the next one.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.store.disk import chunks
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import PRIVATE
from waveforge.store.times import Span, iso_time

PROVENANCE = f"{PRIVATE}/provenance"
_SEARCHED_BYTES = 4_000_000
"""The entries of about 5,000 files."""
_IDENTITY = ("sha256", "first", "last", "variables", "source")
"""A file is the same under another name, but not when it is read in another way, as in another time zone."""


def record(
    root: Path, key: str, new: Iterable[dict[str, Any]], commit: Commit, outdated: Iterable[dict[str, Any]] = ()
) -> None:
    """Stage an entry for each file that has none yet, and take out those that are `outdated`."""
    recorded: dict[str, list[dict[str, Any]]] = {}
    changed = set()
    for entry, wanted in [*((entry, False) for entry in outdated), *((entry, True) for entry in new)]:
        if (file := _monthly_file(key, entry["last"])) not in recorded:
            recorded[file] = of_month(root, key, entry["last"])
        if not wanted:
            recorded[file].remove(entry)
            changed.add(file)
        elif not any(all(entry.get(key) == old.get(key) for key in _IDENTITY) for old in recorded[file]):
            recorded[file].append(entry)
            changed.add(file)
    for file in sorted(changed):
        if recorded[file]:
            commit.write({file: chunks.with_checksum(recorded[file])})
        else:
            commit.drop(file)


def forget(commit: Commit, key: str, span: Span, variables: Sequence[str] | None) -> None:
    """Take out the entries of the files of which nothing is left once these variables have gone from the span."""
    start, end = span.bounds().values()
    inside = (e for e in entries(commit.root, key) if (start or "") <= e["first"] and e["last"] <= (end or e["last"]))
    record(commit.root, key, [], commit, [e for e in inside if not variables or set(e["variables"]) <= set(variables)])


def of_files(root: Path, key: str, files: Mapping[str, str]) -> list[dict[str, Any]]:
    """The entries of these files, given as SHA-256 and last time.

    The months nearest to those times are searched first, and only so many, so that an append's cost has a bound.
    """
    wanted = {_month(last) for last in files.values()}
    found, budget = [], _SEARCHED_BYTES
    for file in sorted(
        monthly_files(root, key) if files else (), key=lambda f: min(abs(_month(f[-12:]) - m) for m in wanted)
    ):
        if budget < 0 and len(files) <= 10:
            break
        budget -= len(content := chunks.load(root, file))
        if len(files) > 10 or any(sha256.encode() in content for sha256 in files):
            found += [entry for entry in chunks.load_checked(root, file) if entry.get("sha256") in files]
    return found


def of_month(root: Path, key: str, time: str) -> list[dict[str, Any]]:
    """The entries of the files that end in the month of `time`, in the order of their ingest."""
    return chunks.load_checked(root, file) if (root / (file := _monthly_file(key, time))).exists() else []


def _monthly_file(key: str, time: str) -> str:
    return f"{folder(key)}/{time[:7]}.json"


def _month(time: str) -> int:
    return 12 * int(time[:4]) + int(time[5:7])


def key_of(group: str) -> str:
    """The key of a group such as `stations/ID`. No station's id starts with a dot."""
    return group.removeprefix("stations/") if group.startswith("stations/") else f".{group}"


def monthly_files(root: Path, key: str) -> list[str]:
    """The files of the entries, oldest first."""
    return sorted(path.relative_to(root).as_posix() for path in (root / folder(key)).glob("[0-9]*-[0-9][0-9].json"))


def entries(root: Path, key: str) -> list[dict[str, Any]]:
    """All of the entries."""
    return [entry for file in monthly_files(root, key) for entry in chunks.load_checked(root, file)]


def folder(key: str) -> str:
    """Where the entries of a station's id or a guidance's `provenance_key` are."""
    return f"{PROVENANCE}/{key}"


def entry(given: Mapping[str, Any], time: np.ndarray, values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """What is `given` of a file, with the span and variables of its rows."""
    return json.loads(json.dumps(given, default=str)) | {
        "first": iso_time(time.min()),
        "last": iso_time(time.max()),
        "rows": len(time),
        "variables": sorted(name for name, column in values.items() if not np.isnan(column).all()),
        "ingested": iso_time(np.datetime64("now")),
    }
