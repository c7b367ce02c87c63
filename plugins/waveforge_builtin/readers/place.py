"""One position for a station, from the fixes that come with its readings."""

import numpy as np

_NEWEST = 49


def position_of(latitude: np.ndarray, longitude: np.ndarray, time: np.ndarray) -> tuple[float, float] | None:
    """The middle one of the newest fixes, so that a moved buoy is where it is now and a stray fix does not count."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    if not valid.any():
        return None
    newest = np.flatnonzero(valid)[np.argsort(time[valid], kind="stable")[-_NEWEST:]]
    north, east = (np.sort(fixes[newest])[len(newest) // 2] for fixes in (latitude, longitude))
    return round(float(north), 6), round(float((east + 180) % 360 - 180), 6)
