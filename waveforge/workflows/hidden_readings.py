"""Which real readings to hide from the imputers that are compared."""

from collections.abc import Iterator

import numpy as np

from waveforge.plugin import next_reading, previous_reading

SLACK = 6
"""Steps by which real gaps beside a hidden one may lengthen it."""


def place_gaps(values: np.ndarray, first: int, length: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Up to `count` ascending starts, from row `first` on, of gaps in one station's (slot, series) readings.

    Each starts on a reading, has readings close to both its ends, and hides half the usual number or more.
    """
    observed = ~np.isnan(values).all(axis=1)
    marks = np.where(observed, 0.0, np.nan)[None]
    starts = np.flatnonzero(observed[: max(0, len(observed) - length)])
    starts = starts[starts >= max(first, 1)]
    before, after = previous_reading(marks)[0, starts - 1], next_reading(marks)[0, starts + length]
    starts = starts[(before >= 0) & (after < len(observed)) & (after - before - 1 <= length + SLACK)]
    if not len(starts):
        return starts
    total = np.r_[0, np.cumsum(observed)]
    hidden = total[starts + length] - total[starts]
    starts = starts[2 * hidden >= hidden.max()]
    return np.sort(rng.choice(starts, min(count, len(starts)), replace=False))


def rounds(starts: np.ndarray, length: int, slots: int) -> Iterator[np.ndarray]:
    """(slot,) masks that share out the gaps, so that those hidden together are far enough apart to leave context."""
    waiting = starts.tolist()
    while waiting:
        mask, free, left = np.zeros(slots, bool), 0, []
        for start in waiting:
            if start < free:
                left.append(start)
            else:
                mask[start : start + length], free = True, start + 3 * length + 2 * SLACK
        waiting = left
        yield mask


def hide_at_random(
    values: np.ndarray, first: int, share: float, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Two (slot, series) masks: a `share` of the readings from row `first` on, and up to `count` a series to score."""
    hidden = ~np.isnan(values) & (rng.random(values.shape) < share)
    hidden[:first] = False
    scored = np.zeros_like(hidden)
    for column, rows in enumerate(map(np.flatnonzero, hidden.T)):
        scored[rng.choice(rows, min(count, len(rows)), replace=False), column] = True
    return hidden, scored
