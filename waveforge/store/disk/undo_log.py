"""What each commit leaves behind so that it can be undone, in the commit itself.

A change is what one command did, and has a step for each of its commits. A step is a folder with `step.json`:

- `groups`: for each station or guidance that was rewritten, its earlier settings and a delta of its rows;
- `renamed`: pairs of groups, which undo renames back;
- `created`, `kept` and `patched`: any other files. Those kept lie in the step's folder, as hard links where possible.
"""

import filecmp
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.store.disk import chunks
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import PRIVATE, group_of
from waveforge.store.disk.provenance import PROVENANCE
from waveforge.store.times import iso_time

KEPT_CHANGES = 30
FOLDER = f"{PROVENANCE}/.changes"
PATCH_HEAD = 64
"""A file of provenance begins with its checksum, and after that only its end differs from the version before."""
_STEP = re.compile(r"\d{10}-[0-9a-f]{8}-\d{6}")

_current: ContextVar[tuple[str, str] | None] = ContextVar("change", default=None)


@dataclass(frozen=True)
class Change:
    """Something that `undo` can take back. `groups` are those whose content it changed, such as `stations/41040`."""

    time: str
    description: str
    groups: list[str]


@contextmanager
def one_change(description: str) -> Iterator[None]:
    """Make the commits of the block one change, unless another writer's come between them or a caller has done so."""
    token = _current.set(_current.get() or (uuid.uuid4().hex[:8], description))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def own_change(description: str = "") -> Iterator[None]:
    """Make the commits of the block a change by themselves."""
    token = _current.set(None)
    try:
        with one_change(description):
            yield
    finally:
        _current.reset(token)


def changes(root: Path) -> list[list[str]]:
    """The folders of each change's steps. Both are newest first."""
    names = os.listdir(root / FOLDER) if (root / FOLDER).is_dir() else []  # noqa: PTH208
    steps = sorted(filter(_STEP.fullmatch, names), reverse=True)
    return [[f"{FOLDER}/{name}" for name in same] for _, same in groupby(steps, lambda name: name[:10])]


def load(root: Path, step: str) -> dict[str, Any]:
    """A step's record, verified."""
    return chunks.load_checked(root, f"{step}/step.json")


def damage(root: Path, steps: list[str]) -> Iterator[chunks.DamageError]:
    """What is wrong with a change's steps. The files that they keep are verified once they are back."""
    for step in steps:
        try:
            lost = [file for file in load(root, step).get("kept", ()) if not (root / step / "kept" / file).is_file()]
            yield from (chunks.DamageError(root, f"{step}/kept/{file}", "is missing") for file in lost)
        except chunks.DamageError as error:
            yield error


def describe(records: list[dict[str, Any]]) -> Change:
    """A change, from the records of its steps."""
    groups = {group for record in records for group in record["changed"]}
    return Change(records[0]["time"], records[0]["description"], sorted(groups))


def record(commit: Commit) -> None:
    """Stage the step that undoes what is staged, and forget the oldest change."""
    if not commit.paths:
        return
    token, description = _current.get() or (uuid.uuid4().hex[:8], "merge")
    earlier = changes(commit.root)
    number, owner, count = earlier[0][0].rpartition("/")[2].split("-") if earlier else ("0", "", "0")
    goes_on = owner == token
    step = f"{FOLDER}/{int(number) + (not goes_on):010}-{token}-{int(count) + 1 if goes_on else 0:06}"
    changed = sorted({group for path in commit.paths if (group := group_of(path))})
    description = commit.description or description
    document = {"time": iso_time(np.datetime64("now")), "description": description, "changed": changed}
    if commit.renamed:
        parts: dict[str, Any] = {"renamed": commit.renamed}
    else:
        parts = {"groups": commit.deltas} | _keep_files(commit, step)
    commit.write({f"{step}/step.json": chunks.with_checksum(document | parts)})
    for steps in earlier[KEPT_CHANGES - (not goes_on) :]:
        for folder in steps:
            commit.drop(folder)


def files_under(path: Path, name: str) -> Iterator[str]:
    """The files at `path`, which is a file or a folder, as they would be called at `name`."""
    if path.is_file():
        yield name
    yield from (f"{name}/{each.relative_to(path).as_posix()}" for each in path.rglob("*") if each.is_file())


def _keep_files(commit: Commit, step: str) -> dict[str, Any]:
    root, files = commit.root, set()
    for path in (path for path in commit.paths if group_of(path) not in commit.deltas):
        files |= {file for home in (root / path, commit.locate(path)) if home for file in files_under(home, path)}
    created, kept, patched, digests = set(), [], {}, dict[str, str | None]()
    for file in sorted(files):
        old, new = root / file, commit.locate(file)
        if new and old.is_file() and filecmp.cmp(old, new, shallow=False):
            continue
        if file.startswith(PRIVATE) and file.endswith(".json"):  # an index, which stands for its group, or provenance
            digests[file] = chunks.digest(new.read_bytes()) if new else None
        if not old.is_file():
            created.add(_outermost_new(root, file))
        elif new and file.startswith(PROVENANCE) and (patch := _patch(old.read_bytes(), new.read_bytes())):
            patched[file] = patch
        else:
            kept.append(file)
    for file in kept:
        commit.link(root / file, f"{step}/kept/{file}")
    return {"created": sorted(created), "kept": kept, "patched": patched, "digests": digests}


def _outermost_new(root: Path, path: str) -> str:
    """The folder that a new file brings into being, so that undo leaves no empty one that would pass for a group."""
    while group_of(parent := path.rpartition("/")[0]) or parent.startswith(f"{PROVENANCE}/"):
        if (root / parent).exists():
            break
        path = parent
    return path


def _patch(old: bytes, new: bytes) -> list[Any] | None:
    """The head of `old`, the length up to which it then agrees with `new`, and the rest."""
    if (size := min(len(old), len(new))) <= PATCH_HEAD:
        return None
    differs = np.frombuffer(old, "u1", size)[PATCH_HEAD:] != np.frombuffer(new, "u1", size)[PATCH_HEAD:]
    shared = PATCH_HEAD + int(np.append(differs, True).argmax())
    return [old[:PATCH_HEAD].decode("latin-1"), shared, old[shared:].decode("latin-1")]
