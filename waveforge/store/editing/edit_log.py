"""A station's record of corrections by hand, and the flags that follow from it.

A flag is kept as a span of time, not on its values, so it also holds for readings that arrive there later.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.store.batch import LOOK_BACK, Flag, Flagger
from waveforge.store.disk import chunks, provenance
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.deltas import Columns
from waveforge.store.quality import flag as quality_flags
from waveforge.store.stations.station import REALTIME, Station
from waveforge.store.times import Span, iso_time

FLAGS = {"fail": Flag.FAIL, "suspect": Flag.SUSPECT, "good": Flag.GOOD, "auto": 0}
"""`auto` hands the span back to quality control."""


@dataclass(frozen=True)
class Edit:
    """What a correction did or, in a `dry_run`, would do. `values` counts those removed, or whose flag changed."""

    summary: str
    groups: list[str]
    rows: int = 0
    values: int = 0
    notes: list[str] = field(default_factory=list)
    dry_run: bool = False


def file(id: str) -> str:
    """In a folder of its own, where 0.1.0 does not take it for a month of ingests."""
    return f"{provenance.folder(id)}/edits/all.json"


def entries(root: Path, id: str) -> list[dict[str, Any]]:
    """Oldest first."""
    return chunks.load_checked(root, file(id)) if (root / file(id)).exists() else []


def entry(action: str, summary: str, span: Span | None = None, variables: Sequence[str] | None = None) -> Any:
    """`variables` is None for all, even those that the station gains later."""
    where = span.bounds() | {"variables": variables and list(variables)} if span is not None else {}
    return {"time": iso_time(np.datetime64("now")), "action": action, "summary": summary} | where


def set_by_hand(edits: Sequence[Mapping[str, Any]], variable: str, time: np.ndarray) -> np.ndarray:
    """(time,) flags, and 0 where there is none. The latest edit wins, and removing readings removes their flags."""
    flags = np.zeros(len(time), "u1")
    for edit in edits:
        if edit["action"] in ("flag", "remove") and variable in (edit["variables"] or [variable]):
            flags[Span.of(edit["start"], edit["end"]).rows(time)] = FLAGS[edit.get("flag", "auto")]
    return flags


def honouring(edits: Sequence[Mapping[str, Any]], flag: Flagger) -> Flagger:
    """`flag`, overruled by hand. Only `good` lifts a provider's fail, and nothing makes an impossible value usable."""
    if not any(edit["action"] == "flag" for edit in edits):
        return flag

    def overruled(time: np.ndarray, values: Mapping[str, np.ndarray], provider: Mapping[str, np.ndarray]) -> Columns:
        by_hand = {name: set_by_hand(edits, name, time) for name in values}
        # As the provider's, so that the tests of the readings that follow skip what was failed.
        given = {v: np.where(np.isin(by_hand[v], (Flag.FAIL, Flag.GOOD)), by_hand[v], provider[v]) for v in values}
        flags = flag(time, values, given)
        return {v: np.where((by_hand[v] > 0) & (flags[v] < Flag.FAIL), by_hand[v], flags[v]) for v in values}

    return overruled


def read_from(station: Station, span: Span) -> tuple[int, Columns]:
    """The first chunk that flags in the span depend on, and every array from there to the end."""
    look_back = int(LOOK_BACK / np.timedelta64(1, "ns"))
    first = station.covering(None if span.first is None else span.first - look_back).start
    return first, station.columns(first)


def reflagged(station: Station, columns: Columns, span: Span, edits: Sequence[Mapping[str, Any]]) -> Columns:
    """With the flags worked out again from the start of the span. Rows before it were read only as context."""
    time, names = columns["time"], station.variables
    provider = {name: columns[f"{name}_origin"] % REALTIME for name in names}
    flags = honouring(edits, quality_flags)(time.view("M8[ns]"), {name: columns[name] for name in names}, provider)
    row = span.rows(time).start
    return columns | {f"{v}_qc": np.concatenate([columns[f"{v}_qc"][:row], flags[v][row:]]).astype("u1") for v in names}


def stage(commit: Commit, id: str, edits: Sequence[Mapping[str, Any]]) -> None:
    """Stage the record as these entries."""
    if edits:
        commit.write({file(id): chunks.with_checksum(edits)})
