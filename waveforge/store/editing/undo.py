"""Taking back the newest change, from what `undo_log` kept of it."""

from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.store.disk import chunks, deltas, listing, undo_log
from waveforge.store.disk.chunked import ChunkedGroup
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import PRIVATE
from waveforge.store.disk.undo_log import PATCH_HEAD, Change
from waveforge.store.editing import renaming
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.stations.station import Station


class _ChangedSinceError(Exception):
    """The store is not as the change left it at this path."""


def undo(commit: Commit) -> Change:
    """Stage the store as it was before the newest change, without that change in its history."""
    root = commit.root
    if not (steps := next(iter(undo_log.changes(root)), None)):
        raise InputError(
            f"{root}: there is nothing to undo. The last {undo_log.KEPT_CHANGES} changes are kept, and none that "
            "waveforge 0.1.0 made. See `waveforge remove --help`."
        )
    if damage := next(undo_log.damage(root, steps), None):
        raise damage
    records = [undo_log.load(root, step) for step in steps]
    change = undo_log.describe(records)
    try:
        if pairs := [(new, old) for old, new in records[0].get("renamed", ())]:
            for new, old in pairs:
                if listing.has(root, old) or not listing.has(root, new):
                    raise _ChangedSinceError(new)
            renaming.move(commit, pairs, undoing=True)
        else:
            _restore_files(commit, steps, records)
            for group in dict.fromkeys(group for record in records for group in record["groups"]):
                _restore_group(commit, group, [each["groups"][group] for each in records if group in each["groups"]])
    except _ChangedSinceError as error:
        raise InputError(
            f'{root}: "{change.description}" cannot be undone, because {error} has since been changed by a repair, '
            "an older waveforge or another program. Put it right with `waveforge remove` and `waveforge ingest`."
        ) from None
    for step in steps:
        commit.drop(step)
    return change


def _restore_files(commit: Commit, steps: list[str], records: list[dict[str, Any]]) -> None:
    root, restored, created = commit.root, dict[str, Path | bytes](), list[str]()

    def content(file: str) -> bytes | None:
        """As it is with the later steps undone."""
        if file not in restored and f"{file}/".startswith(tuple(f"{path}/" for path in created)):
            return None
        found = restored.get(file, root / file)
        return found if isinstance(found, bytes) else found.read_bytes() if found.is_file() else None

    for step, record in zip(steps, records):
        for file, digest in record["digests"].items():
            if digest != (None if (now := content(file)) is None else chunks.digest(now)):
                raise _ChangedSinceError(file)
        for file, (head, shared, rest) in record["patched"].items():
            restored[file] = head.encode("latin-1") + (content(file) or b"")[PATCH_HEAD:shared] + rest.encode("latin-1")
        for file in record["kept"]:
            restored[file] = root / step / "kept" / file
        created += record["created"]
        inside = tuple(f"{path}/" for path in record["created"])
        restored = {file: source for file, source in restored.items() if not f"{file}/".startswith(inside)}
    for path in created:
        commit.drop(path)
    for file, source in restored.items():
        if isinstance(source, bytes):
            commit.write({file: source})
        else:
            commit.link(source, file)


def _restore_group(commit: Commit, path: str, steps: list[dict[str, Any]]) -> None:
    """`steps` are what `ChunkedGroup` noted at each commit, newest first."""
    if not listing.has(commit.root, path):
        raise _ChangedSinceError(path)
    family, _, name = path.partition("/")
    group = Station(commit.root, name) if family == "stations" else Guidance.at(commit.root, name)
    rewrites = [step for step in steps if "first" in step]
    first = min((step["first"] for step in rewrites), default=len(group.index.starts))
    columns = group.columns(first)
    if group.index.rows != steps[0]["rows"] or (
        rewrites and deltas.checksum(_split(group, columns, rewrites[0]["first"] - first)[1]) != rewrites[0]["checksum"]
    ):
        raise _ChangedSinceError(path)
    if steps[-1]["before"] is None:
        commit.drop(group.group)
        commit.drop(f"{PRIVATE}/{group.group}")
        return
    for step in steps:
        columns = group.resettle(step["before"], columns)
        if "first" in step:
            head, tail = _split(group, columns, step["first"] - first)
            rows, tail = len(head[group.axis]), deltas.revert(tail, step["delta"], group.axis, group.filled)
            columns = {a: np.concatenate([head.get(a, group.filled(a, rows)), column]) for a, column in tail.items()}
    if rewrites:
        group.stage_rows(commit, first, columns)
    group.stage_metadata(commit)


def _split(group: ChunkedGroup, columns: deltas.Columns, chunk: int) -> tuple[deltas.Columns, deltas.Columns]:
    row = chunk * group.index.chunk_rows
    return {a: column[:row] for a, column in columns.items()}, {a: column[row:] for a, column in columns.items()}
