"""Finding damage by checksum."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from waveforge.feedback import progress
from waveforge.store.disk import chunks, listing, provenance, undo_log
from waveforge.store.disk.chunks import DamageError
from waveforge.store.disk.commit import Commit
from waveforge.store.editing import edit_log
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.hindcasts import stored_fields
from waveforge.store.stations.station import Station
from waveforge.store.store import Store


@dataclass(frozen=True)
class Damage:
    """`family` is "stations", "hindcasts" or "guidance", whose `name` is NAME/STATION. Both are empty for the root."""

    family: str
    name: str
    file: str
    fault: str


def find_damage(store: Store) -> list[Damage]:
    """Read every file, and list those that are missing or are not as they were committed."""
    root = store.path
    with store.reading():
        groups = members(store)
        # The files above the groups have no checksums, because they can be worked out from the groups.
        expected = listing.files(Commit(root, dry_run=True))
        errors = list(chunks.damage(root, {file: chunks.digest(content) for file, content in expected.items()}))
        errors += [error for steps in undo_log.changes(root) for error in undo_log.damage(root, steps)]
        written = (root / "zarr.json").read_bytes() if (root / "zarr.json").is_file() else None
    found = []
    for family, name in progress(groups, "Checking"):
        with store.reading():  # a group at a time, so that a long check does not keep ingests out
            if listing.has(root, f"{family}/{name}") or (family, name) in members(store):  # not removed meanwhile
                found += [Damage(family, name, each.file, each.fault) for each in _group_damage(root, family, name)]
    if written is not None:
        damaged = {f"{each.family}/{each.name}" for each in found}
        explained = damaged | {parent for path in damaged for parent in ("", path.rpartition("/")[0], "guidance")}
        if listing.is_outdated(written) or listing.differences(written, expected["zarr.json"]) <= explained:
            errors = [error for error in errors if error.file != "zarr.json"]
    return [*(Damage("", "", error.file, error.fault) for error in errors), *found]


def listing_is_outdated(store: Store) -> bool:
    """Whether the root is sound but is not as this version writes it, so that Zarr readers may be misled."""
    with store.reading():
        written = path.read_bytes() if (path := store.path / "zarr.json").is_file() else b""
        return listing.is_outdated(written) and written != listing.files(Commit(store.path, dry_run=True))["zarr.json"]


def members(store: Store) -> list[tuple[str, str]]:
    """The family and name of each group that is on disk or that the root says should be."""
    groups = {("stations", id) for id in store.stations()} | {("hindcasts", name) for name in store.hindcasts()}
    groups |= {("guidance", f"{name}/{id}") for name in store.guidance() for id in store.guidance_stations(name)}
    groups |= {(family, name) for family, name in (path.split("/", 1) for path in listing.listed(store.path))}
    return sorted(groups)


def _group_damage(root: Path, family: str, name: str) -> Iterator[DamageError]:
    try:
        if family == "hindcasts":
            yield from stored_fields.damage(root, name)
        elif family == "guidance":
            guidance = Guidance.at(root, name)
            yield from chunks.damage(root, guidance.digests())
            provenance.entries(root, guidance.provenance_key)
        else:
            yield from chunks.damage(root, Station(root, name).digests())
            provenance.entries(root, name)
            edit_log.entries(root, name)
    except DamageError as error:
        yield error
