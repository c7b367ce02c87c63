"""What a station's record amounts to: span, coverage, flags and refined years."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from waveforge.feedback import progress
from waveforge.ocean.variables import VARIABLES
from waveforge.store.batch import Flag
from waveforge.store.chunks import DamageError
from waveforge.store.hindcasts import Hindcast
from waveforge.store.names import station_id
from waveforge.store.station import Station, usable
from waveforge.store.store import Location, Store, open_store
from waveforge.store.times import iso_time

REFINED_READINGS = 1000
"""A calendar year with this many valid wave heights is a refined year, after Pirhooshyaran and Snyder."""

_HOUR = 3600 * 10**9


@dataclass(frozen=True)
class VariableSummary:
    """`readings`, `first` and `last` concern usable values. `coverage` is a share of the whole station's span."""

    units: str
    readings: int
    first: str | None
    last: str | None
    coverage: float
    flags: dict[str, int]


@dataclass(frozen=True)
class StationSummary:
    id: str
    first: str | None
    last: str | None
    rows: int
    latitude: float | None
    longitude: float | None
    variables: dict[str, VariableSummary]
    refined_years: list[int]
    attrs: dict[str, str]


@dataclass(frozen=True)
class Inventory:
    """`damaged` names what could not be read. `provenance` lists the files of a station that was asked for by id."""

    stations: list[StationSummary] = field(default_factory=list)
    hindcasts: list[Hindcast] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    provenance: list[dict[str, Any]] = field(default_factory=list)


def stations(station: str | None = None, store: Store | Location | None = None) -> Inventory:
    """What the store holds, or what it holds of one station or hindcast."""
    store = open_store(store)
    if station is not None:
        with store.reading():
            if station_id(station) in set(store.hindcasts()) - set(store.stations()):
                return Inventory(hindcasts=[store.hindcast(station, verify=False)])
            return Inventory([_summarise(store, station)], provenance=store.provenance(station))
    found = Inventory()
    for id in progress(store.stations(), "Reading"):
        try:
            found.stations.append(_summarise(store, id))
        except DamageError:
            found.damaged.append(id)
    for name in store.hindcasts():
        try:
            found.hindcasts.append(store.hindcast(name, verify=False))
        except DamageError:
            found.damaged.append(name)
    return found


def _summarise(store: Store, station: str) -> StationSummary:
    with store.reading():
        info = store.info(station)
        stored = Station(store.path, info.id)
        time = stored.read([])["time"]
        variables, refined = {}, []
        for name in stored.variables:
            flags = stored.column(f"{name}_qc", stored.covering())
            times = time[usable(stored.column(name, stored.covering()), flags)]
            counts = np.bincount(flags, minlength=max(Flag) + 1)
            tally = {flag.name.lower(): int(counts[flag]) for flag in Flag}
            coverage = _coverage(times.view("i8"), time.view("i8"))
            variables[name] = VariableSummary(VARIABLES[name].units, len(times), *_span(times), coverage, tally)
            if name == "hs":
                years, readings = np.unique(times.astype("M8[Y]").astype(int) + 1970, return_counts=True)
                refined = years[readings >= REFINED_READINGS].tolist()
    latitude, longitude = info.position or (None, None)
    return StationSummary(info.id, *_span(time), info.rows, latitude, longitude, variables, refined, info.attrs)


def _span(times: np.ndarray) -> tuple[str | None, str | None]:
    return (iso_time(times[0]), iso_time(times[-1])) if len(times) else (None, None)


def _coverage(readings: np.ndarray, rows: np.ndarray) -> float:
    """The share of the hours from the first row to the last that have a reading.

    A station that reports less often than hourly is judged by its own usual interval.
    """
    if not len(readings):
        return 0.0
    slot = max(round(np.median(np.diff(rows)) / _HOUR), 1) * _HOUR if len(rows) > 1 else _HOUR
    filled = 1 + np.count_nonzero(np.diff(readings // slot))
    return round(float(filled / (rows[-1] // slot - rows[0] // slot + 1)), 4)
