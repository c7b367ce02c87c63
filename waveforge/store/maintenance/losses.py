"""What a repair gave up, and which files would bring it back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.store.disk import chunks, provenance
from waveforge.store.disk.chunked import ChunkedGroup
from waveforge.store.disk.commit import Commit
from waveforge.store.times import iso_time

UNREADABLE = (chunks.DamageError, ValueError, RuntimeError, LookupError, TypeError)


@dataclass(frozen=True)
class Loss:
    """Readings, or runs of a `guidance`, that a repair gave up, and the files that had them. A time may be unknown."""

    station: str
    variable: str
    first: str | None
    last: str | None
    files: list[str]
    guidance: str | None = None


def readable_provenance(root: Path, key: str, commit: Commit) -> list[dict[str, Any]]:
    """The entries that survive. The damaged files of entries are dropped."""
    entries = []
    for file in provenance.monthly_files(root, key):
        try:
            entries += chunks.load_checked(root, file)
        except chunks.DamageError:
            commit.drop(file)
    return entries


def loss_of(station: str, entries: list[dict[str, Any]], variable: str, span: tuple[int, int] | None) -> Loss:
    """The loss of a variable, or "all", over a span of nanoseconds."""
    first, last = [iso_time(np.datetime64(time, "ns")) for time in span] if span else (None, None)
    files = [
        entry["file"]
        for entry in entries
        if variable in ("all", *entry["variables"])
        and (first is None or (entry["first"] <= last and first <= entry["last"]))
    ]
    return Loss(station, variable, first, last, list(dict.fromkeys(files)))


def chunk_span(group: ChunkedGroup, number: int, times: np.ndarray | None) -> tuple[int, int] | None:
    """The span of a chunk: from its times if they survive, or else from the index."""
    if times is not None:
        return int(times[0]), int(times[-1])
    index = group.index
    return None if index.last is None else (index.starts[number], [*index.starts, index.last][number + 1])
