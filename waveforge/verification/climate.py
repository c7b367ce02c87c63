"""Whether a rebuilt record has the sea's own distribution and storms."""

from typing import NamedTuple

import numpy as np

LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999])
FEWEST_BEYOND = 3
"""A quantile is given only if so many readings lie beyond it."""
STORM_BLOCK = np.timedelta64(5, "D")
FEWEST_PEAKS = 3
BLOCKS_A_YEAR = 73


class Climates(NamedTuple):
    """Figures of the readings, the estimate and the median member, in that order. NaN where there are too few."""

    points: np.ndarray
    """(3, level) quantiles at the `LEVELS`."""
    peaks: np.ndarray
    """(3,) `storm_peaks`."""

    @classmethod
    def unknown(cls) -> "Climates":
        return cls(np.full((3, len(LEVELS)), np.nan), np.full(3, np.nan))

    @classmethod
    def of(cls, times: np.ndarray, observed: np.ndarray, estimate: np.ndarray, members: np.ndarray) -> "Climates":
        """From (time,) readings and estimates and (member, time) members, with no NaN, at ascending `times`."""
        found, records = cls.unknown(), (observed[None], estimate[None], members)
        if (known := len(times) * np.minimum(LEVELS, 1 - LEVELS) >= FEWEST_BEYOND).any():
            found.points[:, known] = [np.median(np.quantile(each, LEVELS[known], axis=1), axis=1) for each in records]
        if len(np.unique((times - times[:1]) // STORM_BLOCK)) >= 2 * FEWEST_PEAKS:
            found.peaks[:] = [np.median(storm_peaks(times, each)) for each in records]
        return found


def storm_peaks(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(...,) the mean of the largest five-day maxima of (..., time) values with no NaN, at ascending `times`.

    It takes one for each year that has values, and at least three.
    """
    _, starts = np.unique((times - times[0]) // STORM_BLOCK, return_index=True)
    maxima = np.sort(np.maximum.reduceat(values, starts, axis=-1), axis=-1)
    return maxima[..., -max(FEWEST_PEAKS, round(len(starts) / BLOCKS_A_YEAR)) :].mean(axis=-1)
