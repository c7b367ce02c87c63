"""Faults that pass quality control, judged against a series' own record. They only warn, and withhold nothing."""

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame

MIN_READINGS = 48
JUMP_DEVIATIONS, JUMP_RATIO = 7.0, 1.4
"""A change is unusual beyond both: so many robust standard deviations of the record's changes, and this factor."""
STUCK_CHANCE = 1e-3
SHIFT_UP, SHIFT_DOWN = 2.6, 2.2
"""The least factors of a step in scale. A front can double a calm sea within an hour, but no sea falls as fast."""
SHIFT_NEARBY = 1.8
"""The least factor between the three readings before the step and the three after."""
SHIFT_LASTING = {20: 1.4, 365: 2.0}
"""The least factor between the two sides' medians, by the days on the shorter side. Weather can hide part of it."""
SHELTERED_SHARE, SHELTERED_LASTING = 0.002, 2.2
"""In a bay, wind often doubles the sea in an hour. Over this share of such steps, a rise must last by this much."""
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


def level_shift(own: Frame, min_days: int = 0) -> tuple[np.datetime64, float] | None:
    """The time and factor of a step in a frame of one height, if the level has stayed changed to the frame's end.

    The step must have `min_days` on each side.
    """
    times, values = _readings(own)
    if variable_of(own.series[0]).units != "m" or len(values) < MIN_READINGS:
        return None
    logs = np.log(values)
    steps = np.diff(logs)
    near = np.diff(times) <= max(np.timedelta64(6, "h"), np.timedelta64(own.step))
    abrupt = near & (np.abs(steps) > np.log(np.where(steps > 0, SHIFT_UP, SHIFT_DOWN)))
    sheltered = np.sum(near & (steps > np.log(SHIFT_NEARBY))) > 1 + SHELTERED_SHARE * len(steps)
    abrupt &= np.abs(np.diff(values)) > 0.05  # metres; a dying sensor's last digit can treble its reading
    for row in np.flatnonzero(abrupt)[::-1][:200] + 1:
        days_before, days_after = (times[row] - times[0]) / DAY, (times[-1] - times[row]) / DAY
        # A spike's return is no shift, and neither is a step too near either end to be borne out.
        if not 3 <= row <= len(values) - 2 or (days := min(days_before, days_after)) < min_days:
            continue
        sign = np.sign(steps[row - 1])
        nearby = sign * (np.median(logs[row : row + 3]) - np.median(logs[row - 3 : row]))
        before = logs[:row][times[:row] >= times[row] - 365 * DAY]
        after = logs[row:][times[row:] >= times[-1] - 365 * DAY]
        # A sensor that died and came back has a huge step, of which nothing lasts but the season's own change.
        least = max(np.interp(days, list(SHIFT_LASTING), list(SHIFT_LASTING.values())), np.exp(nearby / 4))
        change = sign * (np.median(after) - np.median(before))
        lasting = (
            change > np.log(SHELTERED_LASTING) if sheltered and sign > 0 else days_after < 3 or change > np.log(least)
        )
        if nearby > np.log(SHIFT_NEARBY) and lasting:
            return times[row], float(np.exp(steps[row - 1]))
    return None
