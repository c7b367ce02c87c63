"""Quality control after QARTOD.

A value fails only on its own account: it is impossible, or its provider failed it. The other tests compare it with
earlier readings and can only call it suspect, so no later reading ever changes what a job was allowed to use.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from waveforge.ocean.variables import VARIABLES
from waveforge.store.batch import Flag

_HOUR = np.timedelta64(1, "h")
SPIKE_REACH = 24 * _HOUR
"""No change is measured between readings further apart. A sensor often comes back from an outage with a spike."""
_FLAT_GAP = 3 * _HOUR
"""A longer gap ends a flat line."""
_FLAT_READINGS = 5
_STEEPEST = 1 / 7
_GRAVITY = 9.81


@dataclass(frozen=True)
class Limits:
    """A change in an hour may be `step` plus `share` of the smaller value. A value may repeat for `flat_hours`."""

    flat_hours: int
    step: float = np.inf
    share: float = 0.0


NEVER = 1_000_000
"""As `flat_hours`, for a variable that may rightly stay at one value."""


class _WithDefault(dict[str, Limits]):
    """Nothing is known of a declared variable but its range."""

    def __missing__(self, name: str) -> Limits:
        return Limits(NEVER)


# flat_hours + _FLAT_READINGS * _FLAT_GAP, and 2 * SPIKE_REACH, must stay within the store's LOOK_BACK.
_BUILT_IN = {
    "hs": Limits(24, 1.0, 0.4),
    "hmax": Limits(24, 2.0, 0.8),
    "tz": Limits(24, 4.0),
    "tm01": Limits(24, 4.0),
    "te": Limits(24, 5.0),
    "tp": Limits(30),  # the peak jumps between sea and swell, and rests in one frequency band for hours
    "dp": Limits(24),
    "dm": Limits(24),
    "spread": Limits(24),
    "wspd": Limits(12, 12.0),
    "wdir": Limits(24),
    "gust": Limits(12, 16.0),
    "pres": Limits(12, 8.0),
    "atmp": Limits(24, 8.0),
    "sst": Limits(30, 4.0),
    "dewp": Limits(24, 10.0),
    "flux": Limits(24),
    "swell_hs": Limits(NEVER),  # a part of the sea may be absent for days, or pass from one kind to the other at once
    "swell_period": Limits(30),
    "swell_dir": Limits(NEVER),
    "windsea_hs": Limits(NEVER),
    "windsea_period": Limits(30),
    "windsea_dir": Limits(NEVER),
    "water_level": Limits(24),
    "current_speed": Limits(24),
    "current_dir": Limits(24),
    "visibility": Limits(NEVER),  # it rests at the top of the sensor's range
}
LIMITS = _WithDefault(_BUILT_IN)


def flag(
    time: np.ndarray, values: Mapping[str, np.ndarray], provider: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The flag of every value, given sorted unique times and the provider's flags. All arrays are (time,)."""
    flags = {}
    for name, column in values.items():
        valid = VARIABLES[name].possible(column) & (provider[name] != Flag.FAIL)
        times, readings, limits = time[valid], column[valid], LIMITS[name]
        suspect = provider[name][valid] == Flag.SUSPECT
        suspect |= (flat_since(times, readings, limits) >= 0) | spikes(times, readings, limits)
        flags[name] = np.where(np.isnan(column), Flag.MISSING, Flag.FAIL).astype("u1")
        flags[name][valid] = np.where(suspect, Flag.SUSPECT, Flag.GOOD)
    for period in ("tz", "tm01", "te", "tp"):
        if "hs" in values and period in values:
            rows = np.flatnonzero((flags["hs"] < Flag.FAIL) & (flags[period] < Flag.FAIL))
            wavelength = _GRAVITY * values[period][rows] ** 2 / (2 * np.pi)
            steep = rows[values["hs"][rows] > _STEEPEST * wavelength]
            flags["hs"][steep] = flags[period][steep] = Flag.SUSPECT
    return flags


def flat_since(time: np.ndarray, values: np.ndarray, limits: Limits) -> np.ndarray:
    """Where a value has not moved for `flat_hours`, over enough readings and with no gap: its first row. Else -1."""
    rows = np.arange(len(values))
    moved = np.ones(len(values), bool)
    moved[1:] = (np.diff(values) != 0) | (np.diff(time) > _FLAT_GAP)
    since = np.maximum.accumulate(np.where(moved, rows, 0))
    flat = (time - time[since] >= limits.flat_hours * _HOUR) & (rows - since + 1 >= _FLAT_READINGS)
    return np.where(flat, since, -1)


def spikes(time: np.ndarray, values: np.ndarray, limits: Limits) -> np.ndarray:
    """Where a value changed too fast from the one before: a spike or a step. The return from a spike is good."""
    if np.isinf(limits.step):
        return np.zeros(len(values), bool)

    def against(lag: int) -> tuple[np.ndarray, np.ndarray]:
        near, far_off = np.zeros((2, len(values)), bool)
        apart = time[lag:] - time[:-lag]
        allowed = limits.step + limits.share * np.minimum(values[lag:], values[:-lag])
        near[lag:] = apart <= lag * SPIKE_REACH
        far_off[lag:] = np.abs(values[lag:] - values[:-lag]) > allowed * np.sqrt(np.maximum(apart / _HOUR, 1))
        return near & far_off, near & ~far_off

    jumped, _ = against(1)
    _, returned = against(2)
    return jumped & ~(returned & np.roll(jumped, 1))
