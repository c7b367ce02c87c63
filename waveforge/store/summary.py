"""What a station's record amounts to: span, coverage, flags and refined years."""

from dataclasses import dataclass

import numpy as np

from waveforge.ocean.variables import VARIABLES
from waveforge.store.batch import Flag
from waveforge.store.provenance import stamp
from waveforge.store.station import Station, usable
from waveforge.store.store import Store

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
class Summary:
    id: str
    first: str | None
    last: str | None
    rows: int
    latitude: float | None
    longitude: float | None
    variables: dict[str, VariableSummary]
    refined_years: list[int]
    attrs: dict[str, str]


def summarise(store: Store, station: str) -> Summary:
    with store.reading():
        info = store.info(station)
        held = Station(store.path, info.id)
        time = held.read([])["time"]
        variables, refined = {}, []
        for name in held.variables:
            flags = held.column(f"{name}_qc", held.covering())
            times = time[usable(held.column(name, held.covering()), flags)]
            counts = np.bincount(flags, minlength=max(Flag) + 1)
            tally = {flag.name.lower(): int(counts[flag]) for flag in Flag}
            coverage = _coverage(times.view("i8"), time.view("i8"))
            variables[name] = VariableSummary(VARIABLES[name].units, len(times), *_span(times), coverage, tally)
            if name == "hs":
                years, readings = np.unique(times.astype("M8[Y]").astype(int) + 1970, return_counts=True)
                refined = years[readings >= REFINED_READINGS].tolist()
    latitude, longitude = info.position or (None, None)
    return Summary(info.id, *_span(time), info.rows, latitude, longitude, variables, refined, info.attrs)


def _span(times: np.ndarray) -> tuple[str | None, str | None]:
    return (stamp(times[0]), stamp(times[-1])) if len(times) else (None, None)


def _coverage(readings: np.ndarray, rows: np.ndarray) -> float:
    """The share of the hours from the first row to the last that have a reading.

    A station that reports less often than hourly is judged by its own usual interval.
    """
    if not len(readings):
        return 0.0
    slot = max(round(np.median(np.diff(rows)) / _HOUR), 1) * _HOUR if len(rows) > 1 else _HOUR
    filled = 1 + np.count_nonzero(np.diff(readings // slot))
    return round(float(filled / (rows[-1] // slot - rows[0] // slot + 1)), 4)
