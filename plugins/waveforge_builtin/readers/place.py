"""Which station each row is from, and where that station is."""

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_STATIONS

_NEWEST = 49


def position_of(latitude: np.ndarray, longitude: np.ndarray, time: np.ndarray) -> tuple[float, float] | None:
    """The middle one of the newest fixes, so that a moved buoy is where it is now and a stray fix does not count."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    if not valid.any():
        return None
    newest = np.flatnonzero(valid)[np.argsort(time[valid], kind="stable")[-_NEWEST:]]
    north, east = (np.sort(fixes[newest])[len(newest) // 2] for fixes in (latitude, longitude))
    return round(float(north), 6), round(float((east + 180) % 360 - 180), 6)


def by_station(stations: np.ndarray, kept: np.ndarray) -> dict[str, np.ndarray]:
    """The kept rows of each station, from an id for every row."""
    rows: dict[str, list[int]] = {}
    for row, station in zip(np.flatnonzero(kept).tolist(), stations[kept].tolist()):
        rows.setdefault(station, []).append(row)
        if len(rows) > MAX_STATIONS:
            raise InputError(f"more than the limit of {MAX_STATIONS:,} stations. Split it into smaller files.")
    return {station: np.array(group) for station, group in rows.items()}
