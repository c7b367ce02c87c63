"""Times from year, month, day, hour, minute and second."""

import numpy as np

from waveforge.plugin.reading import EARLIEST, LATEST

NAT = np.datetime64("NaT", "s")


def full_year(year: np.ndarray) -> np.ndarray:
    """Two-digit years run from 1950 to 2049."""
    return np.select([year < 0, year < 50, year < 100], [year, year + 2000, year + 1900], year)


def compose(year: np.ndarray, month: np.ndarray, day: np.ndarray, seconds: np.ndarray | float = 0) -> np.ndarray:
    """datetime64 from float arrays, with NaT where there is no such date or it lies outside the span allowed."""
    year = full_year(year)
    valid = _whole(year, 1, 9999) & _whole(month, 1, 12) & _whole(day, 1, 31) & np.isfinite(seconds)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    valid &= days.astype("datetime64[M]") == months
    time = days.astype("datetime64[s]") + np.where(valid, np.round(seconds), 0).astype(np.int64)
    return np.where(valid & (time >= EARLIEST) & (time < LATEST), time, NAT)


def clock(hour: np.ndarray, minute: np.ndarray | float = 0, second: np.ndarray | float = 0) -> np.ndarray:
    """Seconds since midnight, with NaN where there is no such time of day. 24:00 is the end of the day."""
    seconds = hour * 3600 + minute * 60 + second
    valid = (hour >= 0) & (minute >= 0) & (minute < 60) & (second >= 0) & (second <= 60) & (seconds <= 86400)
    return np.where(valid, seconds, np.nan)


def since(origin: np.datetime64, seconds: np.ndarray) -> np.ndarray:
    """`origin` plus float seconds, with NaT outside the span allowed."""
    low, high = ((limit - origin) / np.timedelta64(1, "s") for limit in (EARLIEST, LATEST))
    valid = (seconds >= low) & (seconds < high)
    return np.where(valid, origin + np.where(valid, np.round(seconds), 0).astype("timedelta64[s]"), NAT)


def roundest(time: np.ndarray, error: np.ndarray | float) -> np.ndarray:
    """The roundest time within `error` seconds of each, for times that were stored with too few digits."""
    seconds = time.astype("M8[s]").astype(np.int64)
    best = seconds
    for step in (5, 10, 30, 60, 300, 600, 900, 1800, 3600):
        nearest = (seconds + step // 2) // step * step
        best = np.where(np.abs(nearest - seconds) <= error + 0.5, nearest, best)
    return np.where(np.isnat(time), NAT, best.astype("M8[s]"))


def _whole(values: np.ndarray, low: int, high: int) -> np.ndarray:
    return (values >= low) & (values <= high) & (values == np.floor(values))
