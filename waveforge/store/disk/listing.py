"""The files above the groups, and the root's consolidated metadata.

A Zarr reader believes that list and looks no further, so it must name every array with its present shape, or not be
there at all. Each commit rewrites it. It has a line for each group, so that only the changed groups are read. A store
of more than `MAX_GROUPS` has none: every append would rewrite, and every reader parse, some 20 kB for each station.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from waveforge.store.disk import metadata
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import FAMILIES, FORMAT, FORMAT_KEY, PRIVATE, group_of

MAX_GROUPS = 100

HEAD = json.dumps(metadata.group({FORMAT_KEY: FORMAT}))[:-1].encode()
"""How the root begins, unless another program or version 0.1.0 wrote it."""
_UNLISTED = HEAD + b"}"
_OPENING = HEAD + b',\n"consolidated_metadata": {"kind": "inline", "must_understand": false, "metadata": {\n'
_CLOSING = b"\n}}}"
_PARENT = metadata.dump(metadata.group({}))


def stage(commit: Commit, afresh: bool = False) -> None:
    """Bring the root and the groups' parents up to date with what is staged. `afresh` trusts nothing in the root."""
    if "zarr.json" in commit.placed or not (afresh or commit.paths or commit.holds("zarr.json")):
        return
    touched = {group for path in commit.paths if (group := group_of(path))}
    for name in {group.rpartition("/")[0] for group in touched if group.startswith("guidance/")}:
        _drop_if_empty(commit, name)
    if any(group.startswith("guidance/") for group in touched):
        _drop_if_empty(commit, "guidance")
    old = _content(commit.root / "zarr.json")
    known = {} if afresh else {path: line for path, line in _lines(old).items() if path not in touched}
    for file, content in files(commit, known).items():
        if content != (old if file == "zarr.json" else _content(commit.root / file)):
            commit.write({file: content})


def files(view: Commit, known: dict[str, bytes] | None = None) -> dict[str, bytes]:
    """The root and the parents as they should be. `known` has the lines that need not be made again."""
    names = [f"guidance/{name}" for name in view.folders_in("guidance") if any(view.folders_in(f"guidance/{name}"))]
    parents = [*FAMILIES, *["guidance"] * bool(names), *names]
    groups, root = list(islice(_groups(view, (*FAMILIES, *names)), MAX_GROUPS + 1)), _UNLISTED
    if len(groups) <= MAX_GROUPS:
        with suppress(ValueError, OSError):  # with a damaged document left out, a reader would miss an array unawares
            lines = {parent: _entry(parent, _PARENT) for parent in parents}
            lines |= {group: (known or {}).get(group) or _line(view, group) for group in groups}
            # zarr 3.1 needs the members of one parent to be adjacent.
            root = _OPENING + b",\n".join(lines[path] for path in sorted(lines, key=lambda p: p.split("/"))) + _CLOSING
    return {f"{parent}/zarr.json": _PARENT for parent in parents} | {"zarr.json": root}


def differences(found: bytes, expected: bytes) -> set[str]:
    """The groups about which two roots disagree, or "" if they differ otherwise."""
    old, new = _lines(found), _lines(expected)
    if found != expected and not (old and new):
        return {""}
    return {path for path in {*old, *new} if old.get(path) != new.get(path)} or ({""} if found != expected else set())


def is_outdated(found: bytes) -> bool:
    """Whether a root is sound but has no list of ours: 0.1.0 wrote it, or `zarr.consolidate_metadata` did."""
    try:
        return not found.startswith(_OPENING) and json.loads(found)["attributes"][FORMAT_KEY] == FORMAT
    except (ValueError, KeyError, TypeError):
        return False


def listed(root: Path) -> set[str]:
    """The groups that the root names, whoever wrote it."""
    with suppress(ValueError, KeyError, TypeError):
        content = _content(root / "zarr.json")
        paths = _lines(content) or json.loads(content)["consolidated_metadata"]["metadata"]
        return {path for path in paths if group_of(path) == path}
    return set()


def members(root: Path, family: str) -> list[str]:
    """The names in a family, such as `stations` or `guidance/NAME`, even those that have lost one of their folders."""
    folders = (root / family, root / PRIVATE / family)
    names = {entry.name for folder in folders if folder.is_dir() for entry in os.scandir(folder) if entry.is_dir()}
    return sorted(name for name in names if not name.startswith("."))


def has(root: Path, group: str) -> bool:
    """Whether either folder of a group is there."""
    return (root / PRIVATE / group).is_dir() or (root / group).is_dir()


def _groups(view: Commit, families: Iterable[str]) -> Iterator[str]:
    groups = (f"{family}/{name}" for family in families for name in view.folders_in(family))
    return (group for group in groups if view.holds(f"{group}/zarr.json"))


def _line(view: Commit, group: str) -> bytes:
    nodes = [group, *sorted(_groups(view, [group]))]
    return b",".join(_entry(node, view.read(f"{node}/zarr.json")) for node in nodes)


def _entry(path: str, document: bytes) -> bytes:
    node = json.loads(document)
    node.pop("consolidated_metadata", None)
    return json.dumps({path: node}, separators=(",", ":"))[1:-1].encode()


def _lines(content: bytes) -> dict[str, bytes]:
    """The lines of a root of ours by path. Any other has none."""
    if content.startswith(_OPENING) and content.endswith(_CLOSING):
        with suppress(ValueError):
            lines = content[len(_OPENING) : -len(_CLOSING)].split(b",\n")
            return {json.loads(line[: line.index(b'"', 1) + 1]): line for line in lines}
    return {}


def _drop_if_empty(commit: Commit, parent: str) -> None:
    if not any(any(commit.folders_in(folder)) for folder in (parent, f"{PRIVATE}/{parent}")):
        for folder in (parent, f"{PRIVATE}/{parent}", f"{PRIVATE}/provenance/.{parent}"):
            commit.drop(folder)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return b""
