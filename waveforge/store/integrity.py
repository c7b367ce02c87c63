"""Finding damage by checksum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from waveforge.feedback import progress
from waveforge.store import chunks, hindcasts, metadata, provenance
from waveforge.store.chunks import DamageError
from waveforge.store.station import Station
from waveforge.store.store import Store


@dataclass(frozen=True)
class Damage:
    """`family` is "stations" or "hindcasts". It and `name` are empty for the metadata above them."""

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
    with suppress(DamageError):
        groups |= {(family, name) for family, name in (path.split("/") for path in metadata.listed(store.path))}
    return sorted(groups)


def attributes(root: Path, family: str, name: str) -> dict[str, Any]:
    """A group's attributes, from its index."""
    return Station(root, name).attrs if family == "stations" else hindcasts.describe(root, name).attrs


def _root_damage(root: Path, groups: list[tuple[str, str]]) -> Iterator[DamageError]:
    """The files above the groups have no checksums, because they can be worked out from the groups' indexes."""
    expected: dict[str, dict[str, Any]] = {}
    with suppress(DamageError):
        expected = metadata.listed(root)
    for family, name in groups:
        with suppress(DamageError):
            expected[f"{family}/{name}"] = attributes(root, family, name)
    return chunks.damage(root, {file: chunks.digest(content) for file, content in metadata.root(expected).items()})


def _group_damage(root: Path, family: str, name: str) -> Iterator[DamageError]:
    try:
        if family == "hindcasts":
            yield from hindcasts.damage(root, name)
        else:
            yield from chunks.damage(root, Station(root, name).digests())
            provenance.entries(root, name)
    except DamageError as error:
        yield error
