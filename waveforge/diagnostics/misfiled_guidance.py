"""Guidance that was probably meant for a target, and is stored under another id."""

import re
from difflib import SequenceMatcher

from waveforge.feedback import degrade
from waveforge.ocean.grid import distance_km
from waveforge.ocean.series import stations_of
from waveforge.pipeline.guidance import guidance_names
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe
from waveforge.store import GuidanceInfo, Store

NEAR_KM = 25
"""About the spacing of a global wave model's grid."""
ALIKE = 0.8
"""The share of two ids that must match, as between 44097 and 44079."""


def warn_of_misfiled_guidance(store: Store, recipe: Recipe, spec: SeriesSpec) -> None:
    """For each target's station that has no guidance, the first that is for a near position or a similar id."""
    if not (names := guidance_names(store, recipe)):
        return
    for station in (each for each in stations_of(spec.targets) if not store.guidance(each)):
        position, buoys = store.info(station).position, store.stations()
        for info in (store.guidance_info(name, id) for name in names for id in store.guidance_stations(name)):
            at_buoy = info.station in buoys
            place = info.position or (store.info(info.station).position if at_buoy else None)
            km = distance_km(position, place) if position and place else None
            # Buoys' own ids are often alike, so only an id that names no buoy can be a slip of the pen.
            if (km is not None and km <= NEAR_KM) or (not at_buoy and _alike(station, info.station, km is None)):
                degrade("guidance_unused", _message(station, info, km, at_buoy))
                break


def _alike(one: str, other: str, loosely: bool) -> bool:
    """Whether one id holds the other, punctuation apart, or if `loosely` is nearly the same."""
    short, long = sorted((re.sub(r"[\W_]", "", each) for each in (one, other)), key=len)
    return (len(short) > 1 and short in long) or (loosely and SequenceMatcher(None, short, long).ratio() >= ALIKE)


def _message(station: str, info: GuidanceInfo, km: float | None, at_buoy: bool) -> str:
    away = "" if km is None else f", {km:.0f} km away"
    again = f"ingest {info.source or 'FILE'} --guidance {info.name} --station {station}"
    return (
        f'{station} has no guidance, so the forecast cannot see an arriving storm. The store has "{info.name}" for '
        f"{info.station}{away}. If it is meant for {station}, run "
        f"`waveforge {again if at_buoy else f'rename {info.station} {station}'}`. If not, set data.guidance = []."
    )
