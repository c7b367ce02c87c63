"""What is believed of a forecast's errors before a station has shown its own, and how the two are joined."""

import zlib

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.pipeline.residuals import NORMAL_SCORES, piecewise_linear

HOURS = (1 / 6, 1, 6, 24, 120)
_HEIGHT, _PERIOD = (0.06, 0.085, 0.2, 0.4, 0.58), (0.045, 0.06, 0.14, 0.23, 0.28)
_DIRECTION, _AIR = (13, 16, 26, 42, 55), (0.3, 0.5, 1.3, 2.3, 3.5)
PERSISTENCE_ERRORS = {
    **dict.fromkeys(["tz", "tm01", "te"], _PERIOD),
    **dict.fromkeys(["dp", "dm"], _DIRECTION),
    **dict.fromkeys(["atmp", "dewp"], _AIR),
    "hs": _HEIGHT,
    "hmax": (0.13, 0.15, 0.26, 0.44, 0.6),
    "flux": (0.13, 0.18, 0.42, 0.85, 1.2),
    "tp": (0.11, 0.13, 0.24, 0.33, 0.38),
    "spread": (4, 4.5, 7, 8, 9),
    "wspd": (0.7, 1.1, 2.5, 3.9, 4.5),
    "gust": (0.9, 1.3, 3, 4.6, 5.3),
    "wdir": (12, 20, 57, 88, 97),
    "pres": (0.2, 0.45, 1.8, 4.7, 7.6),
    "sst": (0.06, 0.12, 0.4, 0.55, 0.95),
}
"""At `HOURS`, the standard deviation of a normal error with persistence's 90% range; in logs for a positive variable.

From 1 h on they follow NDBC 46022, 46026 and 46029 and Bideford Bay, raised where those exposed west coasts are steady.
"""
MEMORY_HOURS = 12
"""Errors stay alike for about this long beyond their lead, so more frequent forecasts add no independent ones."""
OWN_PRIOR_ERRORS = 60
"""The independent errors at which a station's own count as much as the model's quantiles."""
TABLE_PRIOR_ERRORS = 8
"""The same for `PERSISTENCE_ERRORS`, which know nothing of the station or the model."""


def join(
    series: str, levels: np.ndarray, independent: np.ndarray, lead_hours: np.ndarray, uses_own: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The (lead, level) quantiles of the error, and the (lead,) weight that the station's own have in them.

    `levels` were found from (lead,) `independent` errors, and are NaN at leads with too few.
    """
    spread = np.interp(np.log(lead_hours), np.log(HOURS), PERSISTENCE_ERRORS[variable_of(series).name])
    spread = np.ones((len(lead_hours), 1)) if uses_own else spread[:, None]
    known = ~np.isnan(levels[:, 0])
    if not known.any():
        return spread * NORMAL_SCORES, np.zeros(len(lead_hours))
    scores = np.column_stack([np.interp(lead_hours, lead_hours[known], each) for each in (levels / spread)[known].T])
    count = np.interp(lead_hours, lead_hours[known], independent[known])[:, None]
    if uses_own:
        weight = count / (count + OWN_PRIOR_ERRORS)
        return weight * scores + (1 - weight) * NORMAL_SCORES, weight[:, 0]
    # A station can differ from the table many times over, so widths are averaged in logs, apart from shapes.
    weight = count**2 / (count**2 + TABLE_PRIOR_ERRORS**2)
    width = np.maximum((scores[:, -1:] - scores[:, :1]) / np.ptp(NORMAL_SCORES), 1e-4)
    shape = weight * scores / width + (1 - weight) * NORMAL_SCORES
    small_sample = 1 + 1.5 / (count + 1)  # a few storms' worth of errors understate the next
    return spread * shape * (width * small_sample) ** weight, weight[:, 0]


def simulated_paths(series: str, levels: np.ndarray, lead_hours: np.ndarray, count: int) -> np.ndarray:
    """(path, lead) errors that have the quantiles `levels`, and persist from lead to lead as real ones do."""
    rng, clock = np.random.default_rng(zlib.crc32(series.encode())), np.log(lead_hours + 4)
    # A Gaussian process in log lead, with a tenth of the variance independent: the readings' own noise.
    correlation = 0.9 * np.exp(-0.9 * np.abs(clock[:, None] - clock)) + 0.1 * np.eye(len(clock))
    scores = rng.standard_normal((count, len(clock))) @ np.linalg.cholesky(correlation).T
    return piecewise_linear(scores, NORMAL_SCORES, levels)
