"""Rebuilding a damaged guidance from the runs that can still be trusted."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from waveforge.store.disk import chunks, provenance
from waveforge.store.disk.chunked import ABSENT
from waveforge.store.disk.commit import Commit
from waveforge.store.guidance.merge import KEPT_ATTRS
from waveforge.store.guidance.stored_runs import Guidance, GuidanceIndex
from waveforge.store.maintenance.losses import UNREADABLE, Loss, chunk_span, loss_of, readable_provenance


def rebuild_guidance(root: Path, path: str, commit: Commit) -> list[Loss]:
    """Stage what survives of the guidance at NAME/STATION. A run that lost its time of availability is given up."""
    new = Guidance.empty(root, *path.split("/"))
    entries = readable_provenance(root, new.provenance_key, commit)
    commit.drop(new.group)
    commit.drop(new.private)
    old = ((root / new.group).is_dir() and _open(new)) or new
    parts: list[dict[str, np.ndarray]] = []
    lost: list[tuple[str, tuple[int, int] | None]] = []
    for number in old.covering():
        part = {}
        for array in ("issued", "available", *old.variables):
            with suppress(*UNREADABLE):
                if array in old.known or old.digest(array, number) != ABSENT:
                    part[array] = old.chunk(array, number)
        span = chunk_span(old, number, part.get("issued"))
        if "issued" in part and "available" in part:
            lost += [(name, span) for name in old.variables if name not in part]
            parts.append({name: old.filled(name, len(part["issued"])) for name in old.variables} | part)
        else:
            lost.append(("all", span))
    losses = [replace(loss_of(new.station, entries, *each), guidance=new.name) for each in lost or [("all", None)]]
    if not parts:
        commit.drop(provenance.folder(new.provenance_key))
        return losses
    new.index.leads, new.index.position, new.index.attrs = old.index.leads, old.index.position, old.index.attrs
    new.stage_rows(commit, 0, {array: np.concatenate([part[array] for part in parts]) for array in parts[0]})
    new.stage_metadata(commit)
    return losses if lost else []


def _open(empty: Guidance) -> Guidance | None:
    """The guidance by its index or, failing that, by its Zarr metadata and the CRC inside each chunk."""
    root, group = empty.root, empty.group
    with suppress(chunks.DamageError):
        return Guidance(root, empty.name, empty.station)
    try:
        issued = json.loads(chunks.load(root, f"{group}/issued/zarr.json"))
        index = GuidanceIndex(issued["chunk_grid"]["configuration"]["chunk_shape"][0], issued["shape"][0])
        index.leads = np.frombuffer(chunks.decode(chunks.load(root, f"{group}/lead/c/0")), "<i8").tolist()
    except UNREADABLE:
        return None
    with suppress(*UNREADABLE):
        attrs = json.loads(chunks.load(root, f"{group}/zarr.json"))["attributes"]
        index.attrs = {key: attrs[key] for key in KEPT_ATTRS if key in attrs}
        index.position = [attrs["latitude"], attrs["longitude"]]
    index.usable = {name: [] for name in empty.known if (root / group / name).is_dir()}
    found = Guidance(root, empty.name, empty.station, index)
    found.index_from_disk(["issued", "available", *index.usable])
    return found
