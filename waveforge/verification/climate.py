"""Whether a rebuilt record has the sea's own distribution and storms."""

import numpy as np

LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999])
STORM_BLOCK = np.timedelta64(5, "D")
FEWEST_PEAKS = 3
BLOCKS_A_YEAR = 73


def storm_peaks(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(...,) the mean of the largest five-day maxima of (..., time) values with no NaN, at ascending `times`.

    It takes one for each year that has values, and at least three.
    """
    _, starts = np.unique((times - times[0]) // STORM_BLOCK, return_index=True)
    maxima = np.sort(np.maximum.reduceat(values, starts, axis=-1), axis=-1)
    return maxima[..., -max(FEWEST_PEAKS, round(len(starts) / BLOCKS_A_YEAR)) :].mean(axis=-1)
