"""Finding damage by checksum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from waveforge.feedback import progress
from waveforge.store import chunks, hindcasts, metadata, provenance
from waveforge.store.chunks import DamageError
from waveforge.store.guidance import Guidance
from waveforge.store.station import Station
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
    with store.reading():
        groups = members(store)
        found = [Damage("", "", error.file, error.fault) for error in _root_damage(store.path, groups)]
    for family, name in progress(groups, "Checking"):
        with store.reading():  # a group at a time, so that a long check does not keep ingests out
            found += [Damage(family, name, each.file, each.fault) for each in _group_damage(store.path, family, name)]
    return found


def members(store: Store) -> list[tuple[str, str]]:
    """The family and name of each group that is on disk or that the root says should be."""
    groups = {("stations", id) for id in store.stations()} | {("hindcasts", name) for name in store.hindcasts()}
    groups |= {("guidance", f"{name}/{id}") for name in store.guidance() for id in store.guidance_stations(name)}
    with suppress(DamageError):
        groups |= {(family, name) for family, name in (path.split("/", 1) for path in metadata.listed(store.path)[0])}
    return sorted(groups)


def root_entries(root: Path, family: str, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The attributes and arrays that the root should list for a group: by its index, or failing that as it does."""
    with suppress(DamageError):
        if family == "guidance":
            guidance = Guidance.at(root, name)
            return guidance.attrs, guidance.arrays()
        return Station(root, name).attrs if family == "stations" else hindcasts.describe(root, name).attrs, {}
    with suppress(DamageError, KeyError):
        groups, arrays = metadata.listed(root)
        return groups[f"{family}/{name}"], {p: each for p, each in arrays.items() if p.startswith(f"{family}/{name}/")}
    return {}, {}


def _root_damage(root: Path, groups: list[tuple[str, str]]) -> Iterator[DamageError]:
    """The files above the groups have no checksums, because they can be worked out from the groups' indexes."""
    attrs, arrays = {}, dict[str, Any]()
    for family, name in groups:
        attrs[f"{family}/{name}"], own = root_entries(root, family, name)
        arrays |= own
    return chunks.damage(root, {file: chunks.digest(content) for file, content in metadata.root(attrs, arrays).items()})


def _group_damage(root: Path, family: str, name: str) -> Iterator[DamageError]:
    try:
        if family == "hindcasts":
            yield from hindcasts.damage(root, name)
        elif family == "guidance":
            guidance = Guidance.at(root, name)
            yield from chunks.damage(root, guidance.digests())
            provenance.entries(root, guidance.provenance_key)
        else:
            yield from chunks.damage(root, Station(root, name).digests())
            provenance.entries(root, name)
    except DamageError as error:
        yield error
