"""Noticing a station that a saved model's search would have considered, had the store held it then."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.learning.neighbours import MIN_DAYS
from waveforge.ocean.series import stations_of
from waveforge.pipeline.neighbours import REPORTING, Candidates, distances_km
from waveforge.pipeline.series import SeriesSpec
from waveforge.store import DamageError, Store


def with_considered(store: Store, spec: SeriesSpec, candidates: Candidates, until: Any) -> SeriesSpec:
    """Note which stations had a record at the target's newest reading."""
    if (newest := spec.last_reading(store, spec.targets[0], until)) is None:
        return spec
    stations = [station for station in candidates if _has_record(store, spec, station, newest)]
    return replace(spec, considered={"at": str(newest), "stations": stations})


def newcomer(store: Store, spec: SeriesSpec) -> str | None:
    """A station within reach that has such a record now, and was not noted."""
    if not spec.considered:
        return None
    home, then = stations_of(spec.targets), np.datetime64(spec.considered["at"])
    for station in sorted(set(store.stations()) - {*spec.considered["stations"], *home}):
        with suppress(DamageError):
            if _has_record(store, spec, station, then) and distances_km(store, home, [station]):
                return station
    return None


def _has_record(store: Store, spec: SeriesSpec, station: str, at: np.datetime64) -> bool:
    """Stations come back from outages all the time, so that counts only for a model that has no neighbour."""
    info = store.info(station)
    current = bool(spec.gains) or info.last >= at - REPORTING
    return bool(current and info.first <= at - np.timedelta64(MIN_DAYS, "D"))
