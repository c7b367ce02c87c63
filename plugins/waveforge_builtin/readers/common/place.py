"""Which station each row is from, and where that station is."""

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_STATIONS, unit_vectors

_NEWEST = 49
_EARTH_KM = 6371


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


def clashes(time: np.ndarray, values: dict[str, np.ndarray]) -> tuple[np.ndarray, bool]:
    """The rows (pair, 2) that share a time and disagree, and whether they are so many that stations were merged."""
    order = np.argsort(time, kind="stable")
    worst, merged = np.empty((0, 2), int), False
    if (np.diff(time[order]) != np.timedelta64(0, "s")).all():
        return worst, merged
    daily = (time == time.astype("datetime64[D]")).all()
    for column in values.values():
        rows = order[~np.isnan(column[order])]
        at = np.flatnonzero((time[rows][1:] == time[rows][:-1]) & (np.diff(column[rows]) != 0))
        merged |= len(at) > max(0 if daily else 1, len(rows) / 4)
        if len(at) > len(worst):
            worst = np.column_stack([rows[at], rows[at + 1]])
    return worst, merged


def repeats_warning(time: np.ndarray, pairs: np.ndarray) -> list[str]:
    """What to say of `clashes` that are too few to refuse a file for. A stray one or two are usual."""
    if len(pairs) <= max(2, len(time) / 200):
        return []
    return [
        f"{len(pairs):,} rows repeat a time with other readings, first at {time[pairs[0, 0]]}, and the last of each is "
        "kept. If they are another station's, name what tells them apart, as in --column station=NAME."
    ]


def jumps_warning(latitude: np.ndarray, longitude: np.ndarray, time: np.ndarray) -> list[str]:
    """Fixes that keep going back and forth between far places are those of several stations."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    rows = np.flatnonzero(valid)[np.argsort(time[valid], kind="stable")[-1000:]]
    points = unit_vectors(latitude[rows], longitude[rows])  # (fix, 3)
    step, two_steps = (np.linalg.norm(points[lag:] - points[:-lag], axis=1) * _EARTH_KM for lag in (1, 2))
    returns = (step[:-1] > 20) & (two_steps < np.maximum(step[:-1], step[1:]))
    if returns.sum() <= max(1, len(rows) / 5):
        return []
    return [
        f"its position keeps jumping by {np.median(step[:-1][returns]):,.0f} km, as if several stations were read as "
        "one. Name what tells them apart, as in --column station=NAME."
    ]
