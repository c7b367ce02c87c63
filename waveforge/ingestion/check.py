"""Checking a store, and repairing it with ingest's quality control."""

from dataclasses import dataclass

from waveforge.ingestion.quality import flag
from waveforge.store import Location, Store, open_store
from waveforge.store.integrity import Damage, find_damage
from waveforge.store.losses import Loss
from waveforge.store.repair import repair_store


@dataclass(frozen=True)
class CheckReport:
    """`damage` is what remains. `repaired` counts the faults that a repair removed, and `lost` is what it cost."""

    ok: bool
    stations: list[str]
    hindcasts: list[str]
    guidance: list[str]
    damage: list[Damage]
    lost: list[Loss]
    repaired: int


def check(store: Store | Location | None = None, *, repair: bool = False) -> CheckReport:
    """Verify every file of the store. `repair` gives up the damaged readings and keeps the rest."""
    store = open_store(store)
    before = damage = find_damage(store)
    lost = []
    if repair and damage:
        lost, damage = repair_store(store, damage, flag), find_damage(store)
    repaired = max(len(before) - len(damage), 0)
    return CheckReport(not damage, store.stations(), store.hindcasts(), store.guidance(), damage, lost, repaired)
