"""Faults that pass quality control, judged against a series' own record. They only warn, and withhold nothing."""

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame

MIN_READINGS = 48
JUMP_DEVIATIONS, JUMP_RATIO = 7.0, 1.4
"""A change is unusual beyond both: so many robust standard deviations of the record's changes, and this factor."""
STUCK_CHANCE = 1e-5
SHIFT_UP, SHIFT_DOWN, SHIFT_LEVEL = 2.2, 1.8, 1.8
"""A shift of scale is a step by one of the first two factors, after which the level stays off by the third.

A front can double a calm sea within an hour, but no sea falls as fast.
"""
MISSED_SHARE = 0.4
DAY = np.timedelta64(1, "D")


def _readings(own: Frame) -> tuple[np.ndarray, np.ndarray]:
    seen = ~np.isnan(own.values[:, 0])
    return own.times[seen], own.values[seen, 0].astype(float)


def unusual_newest(own: Frame) -> str | None:
    """What is odd about the newest reading of a frame of one series, as the end of a sentence about it."""
    times, values = _readings(own)
    if len(values) < MIN_READINGS:
        return None
    repeats = int(np.argmax(np.r_[values[::-1] != values[-1], True])) - 1
    # Repeats come in runs in a calm, so each further one is taken as at least 15% likely.
    chance = (
        max(0.15, np.sqrt(np.mean(np.diff(values[: len(values) - repeats]) == 0))) if repeats < len(values) - 1 else 0
    )
    if chance**repeats < STUCK_CHANCE:
        return f"has not changed in {repeats + 1} readings"
    if variable_of(own.series[0]).kind == "positive":
        hours = np.diff(times) / np.timedelta64(1, "h")
        changes = np.abs(np.diff(np.log(values)))
        rates = changes / np.sqrt(hours.clip(1))
        deviation = np.quantile(rates[:-1], 0.9) / 1.645
        if rates[-1] > JUMP_DEVIATIONS * deviation and changes[-1] > np.log(JUMP_RATIO):
            return f"is {values[-1] / values[-2]:.2g} times the one before"
    return None


def intermittency(own: Frame) -> float | None:
    """The share of the newest readings that came later than the commonest interval, if that is over `MISSED_SHARE`."""
    intervals = np.diff(_readings(own)[0])[-MIN_READINGS:]
    if len(intervals) < MIN_READINGS:
        return None
    lengths, counts = np.unique(intervals, return_counts=True)
    # Readings every 90 minutes fall one and two slots apart by turns, and none of them is late.
    alternating = len(lengths) == 2 and lengths[1] - lengths[0] == np.timedelta64(own.step)
    share = float(np.mean(intervals > lengths[np.argmax(2 * counts >= counts.max())]))
    return share if share > MISSED_SHARE and not alternating else None


def level_shift(own: Frame) -> tuple[np.datetime64, float] | None:
    """The time and factor of a step in a frame of one height, if the level has stayed changed to the frame's end."""
    times, values = _readings(own)
    if variable_of(own.series[0]).units != "m" or len(values) < MIN_READINGS:
        return None
    logs = np.log(values)
    steps = np.diff(logs)
    near = np.diff(times) <= max(np.timedelta64(6, "h"), np.timedelta64(own.step))
    limits = np.log(np.where(steps > 0, SHIFT_UP, SHIFT_DOWN))
    for row in np.flatnonzero(near & (np.abs(steps) > limits))[::-1][:200] + 1:
        # A spike's return is no shift, and neither is a step too near either end to be borne out.
        if not 12 <= row <= len(values) - 2:
            continue
        sign = np.sign(steps[row - 1])
        close = np.median(logs[row : row + 3]) - np.median(logs[row - 3 : row])
        before, after = logs[:row][times[:row] >= times[row] - 365 * DAY], logs[row:]
        lasting = np.median(after[times[row:] >= times[-1] - 365 * DAY]) - np.median(before)
        # Within days of the step, a calm or a storm can hide the change of level.
        recent = times[-1] - times[row] < 3 * DAY and sign * close > limits[row - 1]
        if recent or min(sign * close, sign * lasting) > np.log(SHIFT_LEVEL):
            return times[row], float(np.exp(steps[row - 1]))
    return None
