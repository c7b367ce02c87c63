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


def clashes(time: np.ndarray, values: dict[str, np.ndarray]) -> np.ndarray:
    """(pair, 2): the rows that share a time and disagree, so that one would overwrite the other."""
    order = np.argsort(time, kind="stable")
    same = time[order][1:] == time[order][:-1]
    if not same.any():
        return np.empty((0, 2), int)
    at = np.flatnonzero(same & np.any([np.abs(np.diff(column[order])) > 0 for column in values.values()], axis=0))
    return np.column_stack([order[at], order[at + 1]])


def are_merged(time: np.ndarray, pairs: np.ndarray) -> bool:
    """Whether the `clashes` are too many for stray repeats: a column of stations or hours was missed."""
    daily = (time == time.astype("datetime64[D]")).all()
    return len(pairs) > max(0 if daily else 1, len(time) / 4)
