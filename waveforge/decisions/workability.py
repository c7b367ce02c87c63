"""How often an operation can start, and how long the wait for a start is.

`starts` is (member, time) on a regular grid, and true where the operation could start. `known` is (time,), and false
where the record lacks a value that is needed to tell. `weights` are for the `slots` that a figure is taken over.
"""

from collections.abc import Sequence

import numpy as np

from waveforge.plugin.gaps import next_reading


def workability(starts: np.ndarray, slots: np.ndarray, weights: np.ndarray) -> float:
    """The weighted share of the slots at which the operation could start."""
    return float(starts[:, slots].mean(axis=0) @ weights)


def waits(starts: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(member, time) the slots until the next start, and whether one came before a gap or the record's end."""
    lengths, ended = np.empty(starts.shape, np.int32), np.empty(starts.shape, bool)
    for member, own in enumerate(starts & known):
        stop = next_reading(np.where(own | ~known, 0, np.nan)[None])[0]
        lengths[member], ended[member] = stop - np.arange(len(own)), np.append(own, False)[stop]
    return lengths, ended


def waiting_quantiles(
    lengths: np.ndarray, ended: np.ndarray, slots: np.ndarray, weights: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """For each level, the wait in slots that is not exceeded with that chance. NaN if the record cannot tell.

    A long wait is the likeliest to meet a gap, so leaving those out would shorten the result. They count for as long
    as they were seen, by Kaplan and Meier's estimate: S(t) = Π (1 − ended at s / still waiting at s) over s ≤ t.
    """
    size = int(lengths[:, slots].max()) + 1
    finished, cut = np.zeros((2, size))
    for length, done in zip(lengths[:, slots], ended[:, slots]):
        finished += np.bincount(length, weights * done, size)
        cut += np.bincount(length, weights * ~done, size)
    waiting = (finished + cut)[::-1].cumsum()[::-1] - cut  # a wait that meets a gap at s was not seen at s
    survival = np.cumprod(1 - finished / np.where(waiting > 1e-12, waiting, np.inf))
    found = np.searchsorted(1 - survival, np.array(levels) - 1e-9)
    return np.where(found < size, found, np.nan)
