"""Making a damaged store usable again, keeping every reading that can still be trusted."""

import json
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.feedback import log
from waveforge.ocean.variables import VARIABLES
from waveforge.store.batch import Flag, Flagger
from waveforge.store.disk import chunks, listing, provenance, undo_log
from waveforge.store.disk.chunked import ABSENT, Index
from waveforge.store.disk.chunks import DamageError
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import PRIVATE
from waveforge.store.editing import edit_log
from waveforge.store.maintenance import integrity
from waveforge.store.maintenance.guidance_repair import rebuild_guidance
from waveforge.store.maintenance.losses import UNREADABLE, Loss, chunk_span, loss_of, readable_provenance
from waveforge.store.stations.station import REALTIME, Station
from waveforge.store.store import Store


def repair_store(store: Store, damage: list[integrity.Damage], flag: Flagger) -> list[Loss]:
    """Rewrite the damaged stations, guidance and root in one commit. A hindcast must be ingested again."""
    root, losses = store.path, []
    damaged = {(found.family, found.name) for found in damage}
    with store.writing() as commit:
        commit.undoable = False
        _drop_damaged_history(commit)
        for family, name in integrity.members(store):
            if family == "stations" and (family, name) in damaged:
                losses += _rebuild(store, name, flag, commit)
            elif family == "guidance" and (family, name) in damaged:
                losses += rebuild_guidance(root, name, commit)
            elif not (root / family / name).is_dir():
                commit.drop(f"{PRIVATE}/{family}/{name}")  # a hindcast whose folder was deleted
        listing.stage(commit, afresh=True)
    return losses


def _drop_damaged_history(commit: Commit) -> None:
    """A change that cannot be undone stands in the way of all before it."""
    lost = False
    for steps in undo_log.changes(commit.root):
        lost = lost or any(undo_log.damage(commit.root, steps))
        for step in steps if lost else ():
            commit.drop(step)


def _rebuild(store: Store, id: str, flag: Flagger, commit: Commit) -> list[Loss]:
    root = store.path
    loss = partial(loss_of, id, readable_provenance(root, id, commit))
    new = Station.empty(root, id)
    commit.drop(new.group)
    commit.drop(new.private)
    old = _open(root, id)
    if old is None or not (root / old.group).is_dir():
        if (root / new.group).is_dir():
            aside = shutil.copytree(root / new.group, store.beside("damaged") / id, dirs_exist_ok=True)
            log.warning("%s: nothing in %s can be read as a station. It is now in %s.", root, new.group, aside)
        commit.drop(provenance.folder(id))
        return [loss("all", None)]

    parts, losses, by_hand = [], [], []
    try:
        by_hand = edit_log.entries(root, id)
    except DamageError:
        commit.drop(edit_log.file(id))
        log.warning("station %s: the record of flags set by hand is lost. Fails stand; set the others again.", id)
    for number in old.covering():
        part, lost = _recover(old, number, by_hand)
        parts += [part] if part else []
        losses += [loss(variable, chunk_span(old, number, part.get("time"))) for variable in lost]
    new.index.position, new.index.attrs = old.index.position, old.index.attrs
    if parts:
        columns = {array: np.concatenate([part[array] for part in parts]) for array in parts[0]}
        values = {name: columns[name] for name in old.variables}
        provider = {name: columns[f"{name}_origin"] % REALTIME for name in values}
        flags = edit_log.honouring(by_hand, flag)(columns["time"].view("M8[ns]"), values, provider)
        new.stage_rows(commit, 0, columns | {f"{name}_qc": flags[name] for name in values})
    new.stage_metadata(commit)
    return losses


def _recover(station: Station, number: int, by_hand: list[dict[str, Any]]) -> tuple[dict[str, np.ndarray], list[str]]:
    """The times, values and origins that survive in one row of chunks, and the variables that do not."""

    def chunk(array: str) -> np.ndarray | None:
        with suppress(*UNREADABLE):
            return station.chunk(array, number)
        return None

    time = chunk("time")
    if time is None or station.digest("time", number) == ABSENT:
        return {}, ["all"]
    part, lost = {"time": time}, []
    for name in station.variables:
        values, flags, origin = chunk(name), chunk(f"{name}_qc"), chunk(f"{name}_origin")
        unknown = np.full(len(time), Flag.NOT_EVALUATED, "u1")
        if values is None or (flags is None and origin is None):
            lost.append(name)
            values, origin = np.full(len(time), np.nan), unknown
        elif flags is not None:
            # If the provider's flag is lost, the flags still show which possible values it failed.
            origin = unknown if origin is None else origin
            failed = (flags == Flag.FAIL) & VARIABLES[name].possible(values)
            failed &= edit_log.set_by_hand(by_hand, name, time) != Flag.FAIL
            origin = np.where(failed, origin - origin % REALTIME + np.uint8(Flag.FAIL), origin)
        part |= {name: values, f"{name}_origin": unknown if origin is None else origin}
    return part, lost


def _open(root: Path, id: str) -> Station | None:
    """The station by its index or, failing that, by its Zarr metadata and the CRC inside each chunk."""
    with suppress(DamageError):
        return Station(root, id)
    station = Station.empty(root, id)

    def document(file: str) -> Any:
        return json.loads(chunks.load(root, f"{station.group}/{file}"))

    try:
        time = document("time/zarr.json")
        index = station.index = Index(time["chunk_grid"]["configuration"]["chunk_shape"][0], time["shape"][0])
    except UNREADABLE:
        return None
    index.usable = {name: [] for name in VARIABLES if (root / station.group / name).is_dir()}
    station.index_from_disk(["time", *(name + suffix for name in index.usable for suffix in ("", "_qc", "_origin"))])
    with suppress(*UNREADABLE):
        standard = station.attrs
        index.attrs = {key: text for key, text in document("zarr.json")["attributes"].items() if key not in standard}
    with suppress(*UNREADABLE):
        files = [chunks.load(root, f"{station.group}/{name}/c") for name in ("latitude", "longitude")]
        index.position = [float(np.frombuffer(chunks.decode(content), "<f8")[0]) for content in files]
    return station
