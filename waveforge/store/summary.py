"""What a station's record amounts to: span, coverage, flags and refined years."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from waveforge.feedback import progress
from waveforge.ocean.angles import from_vector, to_vector
from waveforge.ocean.variables import SPREAD, VARIABLES
from waveforge.store.access import Location
from waveforge.store.batch import Flag
from waveforge.store.disk.chunks import DamageError
from waveforge.store.hindcasts.stored_fields import Hindcast
from waveforge.store.names import station_id
from waveforge.store.stations.station import Station, usable
from waveforge.store.store import Store, open_store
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
    minimum: float | None = None
    mean: float | None = None
    """Of a direction, the circular mean, and it has no minimum or maximum."""
    maximum: float | None = None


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
class GuidanceSummary:
    """`first` and `last` are issue times. The position is that of the model's point."""

    name: str
    station: str
    variables: list[str]
    runs: int
    first: str
    last: str
    longest_lead_hours: float
    position: tuple[float, float] | None
    source: str | None


@dataclass(frozen=True)
class Inventory:
    """`damaged` names what could not be read. `provenance` and `edits` are of a station asked for by id."""

    stations: list[StationSummary] = field(default_factory=list)
    hindcasts: list[Hindcast] = field(default_factory=list)
    guidance: list[GuidanceSummary] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    provenance: list[dict[str, Any]] = field(default_factory=list)
    edits: list[dict[str, Any]] = field(default_factory=list)


def stations(station: str | None = None, store: Store | Location | None = None) -> Inventory:
    """List what the store holds.

    Parameters
    ----------
    station
        Only this station, hindcast or guidance. For a station, its `provenance` and `edits` are added.
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.

    Returns
    -------
    inventory
        The `stations`, `hindcasts` and `guidance`, and what is `damaged`.
    """
    store = open_store(store)
    ids, hindcasts, found = store.stations(), store.hindcasts(), Inventory()
    guidance = [(name, id) for name in store.guidance() for id in store.guidance_stations(name)]
    if station is not None:
        wanted = station_id(station)
        guidance = [pair for pair in guidance if wanted == pair[1] or (wanted == pair[0] and wanted not in ids)]
        with store.reading():
            found.guidance.extend(_summarise_guidance(store, *pair) for pair in guidance)
            if wanted in hindcasts and wanted not in ids:
                found.hindcasts.append(store.hindcast(station, verify=False))
            elif wanted in ids or not guidance:
                found.stations.append(_summarise(store, station))
                found.provenance.extend(store.provenance(station))
                found.edits.extend(store.edits(station))
        return found

    @contextmanager
    def noting_damage(name: str) -> Iterator[None]:
        try:
            yield
        except DamageError:
            found.damaged.append(name)

    for id in progress(ids, "Reading"):
        with noting_damage(id):
            found.stations.append(_summarise(store, id))
    for name in hindcasts:
        with noting_damage(name):
            found.hindcasts.append(store.hindcast(name, verify=False))
    for name, id in guidance:
        with noting_damage(f"{name}/{id}"):
            found.guidance.append(_summarise_guidance(store, name, id))
    return found


def _summarise_guidance(store: Store, name: str, station: str) -> GuidanceSummary:
    info = store.guidance_info(name, station)
    span = iso_time(info.first), iso_time(info.last), float(info.longest_lead / np.timedelta64(1, "h"))
    variables = [*info.variables, *(variable + SPREAD for variable in info.spreads)]
    return GuidanceSummary(name, station, variables, info.runs, *span, info.position, info.source)


def _summarise(store: Store, station: str) -> StationSummary:
    with store.reading():
        info = store.info(station)
        stored = Station(store.path, info.id)
        time = stored.read_rows([])["time"]
        variables, refined = {}, []
        for name in stored.variables:
            flags = stored.column(f"{name}_qc", stored.covering())
            values = stored.column(name, stored.covering())
            times, values = time[good := usable(values, flags)], values[good]
            counts = np.bincount(flags, minlength=max(Flag) + 1)
            tally = {flag.name.lower(): int(counts[flag]) for flag in Flag}
            # A row that is dated in the future, and failed, does not stretch the span.
            spanned = time[time <= max([np.datetime64("now", "ns"), *times[-1:]])]
            coverage, figures = _coverage(times.view("i8"), spanned.view("i8")), statistics(name, values)
            variables[name] = VariableSummary(
                VARIABLES[name].units, len(times), *_span(times), coverage, tally, *figures
            )
            if name == "hs":
                years, readings = np.unique(times.astype("M8[Y]").astype(int) + 1970, return_counts=True)
                refined = years[readings >= REFINED_READINGS].tolist()
    latitude, longitude = info.position or (None, None)
    return StationSummary(info.id, *_span(time), info.rows, latitude, longitude, variables, refined, info.attrs)


def statistics(variable: str, values: np.ndarray) -> tuple[float | None, float | None, float | None]:
    """The minimum, mean and maximum. A direction has only a mean: that of its unit vectors."""
    if not len(values):
        return None, None, None
    if VARIABLES[variable].kind == "angle":
        return None, round(float(from_vector(*(part.mean() for part in to_vector(values)))), 4) % 360, None
    return float(values.min()), round(float(values.mean()), 4), float(values.max())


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
