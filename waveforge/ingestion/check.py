"""Checking a store, and repairing it with ingest's quality control."""

from dataclasses import dataclass

from waveforge.store import Location, Store, open_store
from waveforge.store.maintenance.integrity import Damage, find_damage, listing_is_outdated
from waveforge.store.maintenance.losses import Loss
from waveforge.store.maintenance.repair import repair_store
from waveforge.store.quality import flag


@dataclass(frozen=True)
class CheckReport:
    """`damage` is what remains. `repaired` counts the faults that a repair removed, and `lost` is what it cost.

    `outdated` says that the root's list of arrays, though undamaged, may mislead xarray until the next write or repair.
    """

    ok: bool
    stations: list[str]
    hindcasts: list[str]
    guidance: list[str]
    damage: list[Damage]
    lost: list[Loss]
    repaired: int
    outdated: bool = False


def check(store: Store | Location | None = None, *, repair: bool = False) -> CheckReport:
    """Verify every file of the store.

    Parameters
    ----------
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.
    repair
        Give up the damaged readings, and keep the rest.

    Returns
    -------
    report
        Whether the store is `ok`, its `damage`, and what a repair has `repaired` and `lost`.
    """
    store = open_store(store)
    before = damage = find_damage(store)
    lost, outdated, repaired = [], listing_is_outdated(store), 0
    if repair and (damage or outdated):
        lost, damage = repair_store(store, damage, flag), find_damage(store)
        repaired, outdated = max(len(before) - len(damage), 0) + outdated, False
    held = store.stations(), store.hindcasts(), store.guidance()
    return CheckReport(not damage, *held, damage, lost, repaired, outdated)
