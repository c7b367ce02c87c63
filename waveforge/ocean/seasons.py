"""The time of year."""

import numpy as np

SEASONS = (
    "December to February (the northern winter)",
    "March to May",
    "June to August (the southern winter)",
    "September to November",
)
SEASON_DAYS = 14
"""A season that was seen on fewer days is taken as missing."""


def calendar_month(times: np.ndarray) -> np.ndarray:
    """Return the month of each of the datetime64 `times`: 0 for January, up to 11 for December."""
    return times.astype("datetime64[M]").astype(int) % 12


def days_by_season(times: np.ndarray) -> np.ndarray:
    """How many different days the times fall on, in each of the `SEASONS`."""
    return np.bincount((calendar_month(np.unique(times.astype("datetime64[D]"))) + 1) % 12 // 3, minlength=len(SEASONS))
