"""Faults that pass quality control, judged against a series' own record. They only warn, and withhold nothing."""

import numpy as np

from waveforge.ocean.series import is_height, variable_of
from waveforge.pipeline.frame import Frame
from waveforge.store.quality import SPIKE_REACH

MIN_READINGS = 48
JUMP_DEVIATIONS, JUMP_RATIO = 7.0, 1.4
"""A change is unusual beyond both: so many robust standard deviations of the record's changes, and this factor."""
STUCK_CHANCE = 0.004
ALIKE_RATIO, PRIOR_READINGS = 1.3, 10
"""The heights whose repeats are counted, and the number of them that weigh as much as the whole record."""
MISSED_SHARE = 0.4
SPARSE = np.timedelta64(4, "h")
"""Readings further apart miss the tide and the passage of a front."""


def observed_readings(own: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The times and values of the slots that hold a reading, in a frame of one series."""
    seen = ~np.isnan(own.values[:, 0])
    return own.times[seen], own.values[seen, 0].astype(float)


def robust_std(deviations: np.ndarray) -> float:
    """Q₉₀(|x|) / 1.645, which for a normal x with a mean of 0 is its standard deviation."""
    return float(np.quantile(np.abs(deviations), 0.9) / 1.645)


def unusual_newest(own: Frame) -> str | None:
    """What is odd about the newest reading of a frame of one series, as the end of a sentence about it."""
    times, values = observed_readings(own)
    gaps = np.diff(times, prepend=own.start)
    if gaps[-1] > SPIKE_REACH and gaps[-1] > 2 * (np.median(gaps[1:-1]) if len(gaps) > 3 else np.timedelta64(own.step)):
        return "is the first after a gap of over a day, and nothing yet confirms it"
    if len(values) < MIN_READINGS:
        return None
    repeats = int(np.argmax(np.r_[values[::-1] != values[-1], True])) - 1
    if repeats and _repeat_chance(values[: len(values) - repeats], own.series[0]) ** repeats < STUCK_CHANCE:
        return f"has not changed in {repeats + 1} readings"
    if variable_of(own.series[0]).kind == "positive" and values[-2:].max() > JUMP_RATIO * values[-2:].min():
        hours = gaps[1:] / np.timedelta64(1, "h")
        changes = np.abs(np.diff(np.log(values)))
        # A gap excuses no jump. The sea may well have changed in it, but only the next reading can show that.
        deviation = robust_std((changes / np.sqrt(hours.clip(1)))[:-1])
        allowed = JUMP_DEVIATIONS * deviation * np.sqrt(max(1, usual := np.median(hours)))
        if changes[-1] > allowed:
            earlier = f", which came {hours[-1]:.3g} hours earlier" * bool(hours[-1] > max(2, 2 * usual))
            return f"is {values[-1] / values[-2]:.2g} times the one before{earlier}"
    return None


def _repeat_chance(values: np.ndarray, series: str) -> float:
    """How likely the last value is to be repeated, from how often those before it were. Never under 15%."""
    if len(repeated := np.diff(values) == 0) == 0:
        return 0.15
    if not is_height(series):
        return max(0.15, repeated.mean() ** 0.4)  # a period or a temperature rests for hours, so repeats come in runs
    # A height that is rounded to 0.1 m repeats often in a calm, and seldom in a high sea.
    alike = np.abs(np.log(values[:-1] / values[-1])) < np.log(ALIKE_RATIO)
    return max(0.15, (repeated[alike].sum() + PRIOR_READINGS * repeated.mean()) / (alike.sum() + PRIOR_READINGS))


def intermittency(own: Frame) -> float | None:
    """The share of the newest readings that came later than the commonest interval, if that is over `MISSED_SHARE`."""
    intervals = np.diff(observed_readings(own)[0])[-MIN_READINGS:]
    if len(intervals) < MIN_READINGS:
        return None
    lengths, counts = np.unique(intervals, return_counts=True)
    # Readings every 90 minutes fall one and two slots apart by turns, and none of them is late.
    alternating = len(lengths) == 2 and lengths[1] - lengths[0] == np.timedelta64(own.step)
    share = float(np.mean(intervals > lengths[np.argmax(2 * counts >= counts.max())]))
    return share if share > MISSED_SHARE and not alternating else None


def sparse_interval(own: Frame) -> np.timedelta64 | None:
    """The median interval of the newest readings, if it is over `SPARSE` and leaves most of the slots empty."""
    intervals = np.sort(np.diff(observed_readings(own)[0])[-MIN_READINGS // 4 :])
    if len(intervals) < MIN_READINGS // 4:
        return None
    interval = intervals[len(intervals) // 2]
    return interval if interval > max(SPARSE, 2 * np.timedelta64(own.step)) else None
