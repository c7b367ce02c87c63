"""A file that is read again in another way replaces what it gave before, if the store can tell what that was.

The store does not know each value's file. It knows each file's span and variables, which is enough unless another
file shares them.
"""

import shlex
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.ocean.variables import SPREAD
from waveforge.store.disk import provenance
from waveforge.store.times import Span

Entry = dict[str, Any]


class RereadError(InputError):
    """Files whose earlier rows cannot be told from others'. `reasons` has a message for each, by its name."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(reasons)
        self.reasons = reasons

    def __str__(self) -> str:
        return "\n".join(f"{file}: {reason}" for file, reason in self.reasons.items())


@dataclass
class Rereading:
    """Of one group. The `outdated` entries leave its provenance, and the values of those `withdrawn` leave it too."""

    outdated: list[Entry] = field(default_factory=list)
    withdrawn: list[Entry] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)

    @property
    def earliest(self) -> list[int]:
        """The time at which each withdrawn span begins."""
        return [int(np.datetime64(entry["first"][:-1], "ns").astype("i8")) for entry in self.withdrawn]

    def rows(self, time: np.ndarray, variable: str | None = None) -> np.ndarray:
        """Where a variable, or any, is withdrawn."""
        inside = np.zeros(len(time), bool)
        for entry in self.withdrawn:
            inside[Span.of(entry["first"], entry["last"]).rows(time)] |= variable in (None, *entry["variables"])
        return inside


def entry(given: Mapping[str, Any], time: np.ndarray, values: Mapping[str, np.ndarray]) -> Entry:
    """A provenance entry. One with the reader's `options` also gets a checksum of each variable's times."""
    made = provenance.entry(given, time, values)
    if "options" in given:
        present = {name: ~np.isnan(values[name]).reshape(len(time), -1).all(axis=1) for name in made["variables"]}
        made["time_checksums"] = {name: zlib.crc32(time[rows].tobytes()) for name, rows in present.items()}
    return made


def plans(root: Path, incoming: Mapping[str, Sequence[Entry]]) -> dict[str, Rereading]:
    """What must go from each group before these files are merged into it."""
    found = {group: _plan(root, group, entries) for group, entries in incoming.items()}
    if refused := {file: reason for plan in found.values() for file, reason in plan.refused.items()}:
        raise RereadError(refused)
    return found


def _plan(root: Path, group: str, incoming: Sequence[Entry]) -> Rereading:
    key, found, files = provenance.key_of(group), Rereading(), dict[str, list[Entry]]()
    for new in incoming:
        if "options" in new:
            files.setdefault(new["sha256"], []).append(new)
    same_file = provenance.of_files(root, key, {sha256: parts[0]["last"] for sha256, parts in files.items()})
    if len(files) == 1:
        _warn_of_other_version(root, group, next(iter(files.values()))[0])
    found.outdated = [old for old in same_file if _read_otherwise(old, files[old["sha256"]])]
    if not found.outdated:
        return found
    # What is being ingested again whole will be put back, and so may be withdrawn with the rest.
    again = [old for old in same_file if old in found.outdated or not files[old["sha256"]][0].get("years")]
    others = [old for old in provenance.entries(root, key) if old not in again]
    for old in found.outdated:
        parts = files[old["sha256"]]
        if not (overlapping := [other["file"] for other in others if _overlap(old, other)]):
            found.withdrawn.append(old)
        elif not _same_times(old, parts):  # otherwise each new value takes the place of an old one
            found.refused[parts[0]["file"]] = _refusal(root, group, old, list(dict.fromkeys(overlapping)))
    return found


def _warn_of_other_version(root: Path, group: str, new: Entry) -> None:
    """A file that has grown since is another file, so its earlier rows are not replaced."""
    month = provenance.of_month(root, provenance.key_of(group), new["last"])
    old = next((each for each in reversed(month) if each.get("file") == new["file"] and "options" in each), None)
    if not old or old["sha256"] == new["sha256"] or not _overlap(old, new):
        return
    if any(old["options"].get(key) != new["options"].get(key) for key in ("timezone", "date_order")):
        log.warning(
            "%s: an earlier version of it was read with another time zone or date order, and those rows stay. "
            "If they are wrong, run `%s` and ingest it again.",
            *(new["file"], _remove_command(root, group, old)),
        )


def _read_otherwise(old: Entry, parts: list[Entry]) -> bool:
    new = parts[0]
    if "options" in old:
        apart = old.get("years") and new.get("years") and set(old["years"]).isdisjoint(new["years"])
        return any(old.get(key) != new.get(key) for key in ("options", "reader_version")) and not apart
    # Version 0.1.0 recorded no options, so they show only in what came of them.
    if new.get("years") or any("--years" in note for note in old.get("notes", ())):
        return bool(new["options"]) and any(_overlap(old, part) for part in parts) and not _within(parts, old)
    return bool(new["options"]) or not (new.get("source") or _same_times(old, parts))


def _within(parts: list[Entry], old: Entry) -> bool:
    """Whether some years of a file were read in step with an earlier reading of more of it."""
    return all(old["first"] <= part["first"] and part["last"] <= old["last"] for part in parts)


def _same_times(old: Entry, parts: list[Entry]) -> bool:
    if "time_checksums" in old:
        return any(old["time_checksums"].items() <= part["time_checksums"].items() for part in parts)
    spans = (part for part in parts if (part["first"], part["last"]) == (old["first"], old["last"]))
    return any(set(old["variables"]) <= set(part["variables"]) for part in spans)


def _overlap(one: Entry, other: Entry) -> bool:
    shared = set(one["variables"]).intersection(other["variables"])
    return bool(shared) and one["first"] <= other["last"] and other["first"] <= one["last"]


def _remove_command(root: Path, group: str, old: Entry) -> str:
    family, *names = group.split("/")
    words = ["waveforge", "remove", names[-1], *(["--guidance", names[0]] if family == "guidance" else [])]
    variables = dict.fromkeys(name.removesuffix(SPREAD) for name in old["variables"])
    words += ["--start", old["first"], "--end", old["last"], "--variables", ",".join(variables)]
    return shlex.join(words if str(root) == "waveforge.zarr" else [*words, "--store", str(root)])


def _refusal(root: Path, group: str, old: Entry, others: list[str]) -> str:
    station, command = group.rpartition("/")[2], _remove_command(root, group, old)
    files = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if len(others) > 5 else "")
    return (
        f"it was read into {station} in another way on {old['ingested'][:10]}, and the store cannot tell those rows "
        f"from the rows of {files}. Run `{command}`, and ingest all of these files again. "
        "Or, if `waveforge undo --list` shows that ingest as the last change, undo it."
    )
