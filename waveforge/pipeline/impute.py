"""Gap filling as it happens in real time.

A gap is filled for good at the slot that closes it, from the window that ends there. An origin inside a gap gets a
fill made from the window that ends at that origin. Neither sees a later reading, and each gap is filled once rather
than once for every window that holds it.
"""

from functools import cached_property

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import progress
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.frame import cut_windows, take_rows
from waveforge.pipeline.history import RawHistory
from waveforge.pipeline.plugin_errors import call_for_array
from waveforge.plugin import Imputer, Windows, previous_reading
from waveforge.plugin.samples import batch_slices
from waveforge.recipe.tables import MAX_LOOKBACK

SMALLEST_POSITIVE = 0.01
MAX_WINDOW = 1_000_000
"""The most steps of history that an imputer may ask for."""


def check_lengths(imputer: Imputer) -> None:
    """Refuse a gap or a window that is over its limit."""
    longest = imputer.options.max_gap // imputer.task.step
    if longest > MAX_LOOKBACK:
        raise InputError(f"impute.max_gap: {longest:,} steps is over the limit of {MAX_LOOKBACK:,}. Shorten it.")
    if imputer.lookback > MAX_WINDOW:
        raise InputError(
            f"impute: a window of {imputer.lookback:,} steps is over the limit of {MAX_WINDOW:,}. Shorten it."
        )


class ImputedHistory:
    """A record seen through an imputer."""

    def __init__(self, recorded: RawHistory, imputer: Imputer) -> None:
        check_lengths(imputer)
        self.channels = recorded.channels
        self._recorded = recorded
        self._imputer = imputer
        self._longest = imputer.options.max_gap // imputer.task.step
        # Rows past the record's end count as a gap, so that an origin there is treated like any other.
        padded = take_rows(recorded.values, np.arange(len(recorded.values) + self._longest + recorded.ahead + 1))
        previous = previous_reading(padded[None])[0]
        rows = np.arange(len(padded), dtype=np.int32)[:, None]
        self._age = rows - previous
        self._open = (self._age > 0) & (self._age <= self._longest) & (previous >= 0)
        self._raw = padded
        self._tails: dict[int, np.ndarray] = {}

    @cached_property
    def closed(self) -> np.ndarray:
        """(slot, channel): the record with every closed gap filled."""
        return self.close(np.ones(self._recorded.values.shape, bool))

    def close(self, wanted: np.ndarray) -> np.ndarray:
        """(slot, channel): the record, with those closed gaps filled that hold a `wanted` entry."""
        count = len(wanted)
        asked = previous_reading(np.where(wanted, np.float32(0), np.float32(np.nan))[None])[0]
        holds_one = np.arange(count)[:, None] - asked < self._age[:count]
        closing = self._open[:count] & (self._age[1 : count + 1] == 0) & holds_one
        ends = np.flatnonzero(closing.any(axis=1)) + 1
        closed = self._raw[:count].copy()
        before_end = np.arange(self._longest, 0, -1)
        for batch in progress(self._batches(len(ends)), "Filling gaps"):
            last = ends[batch] - 1
            window, lag, channel = np.nonzero(closing[last, None] & (before_end[:, None] <= self._age[last, None]))
            closed[ends[batch][window] - before_end[lag], channel] = self._fill(ends[batch])[window, lag, channel]
        return closed

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        ends = self._recorded.ends(origins)
        windows = cut_windows(self.closed, ends, steps)
        rows = ends.clip(0, len(self._raw) - 1)
        reach = min(steps, self._longest)
        inside = np.flatnonzero((self._age[rows] > 0).any(axis=1) & (rows == ends))
        if not (reach and len(inside)):
            return windows
        # `closed` holds these gaps as filled later on. At these origins they were still open.
        still_open = np.arange(reach, 0, -1)[:, None] <= self._age[rows[inside], None]
        tails = np.where(self._open[rows[inside], None], self._open_tails(rows[inside], reach), np.nan)
        windows[inside, -reach:] = np.where(still_open, tails, windows[inside, -reach:])
        return windows

    def _open_tails(self, ends: np.ndarray, reach: int) -> np.ndarray:
        new = np.array([end for end in ends if self._open[end].any() and end not in self._tails], int)
        for batch in self._batches(len(new)):
            self._tails.update(zip(new[batch], self._fill(new[batch])))
        blank = np.full((self._longest + 1, len(self.channels)), np.nan, np.float32)
        return np.stack([self._tails.get(end, blank)[-reach:] for end in ends])

    @property
    def _steps(self) -> int:
        return max(self._imputer.lookback, self._longest + 2)

    def _batches(self, count: int) -> list[slice]:
        return batch_slices(count, self._steps * len(self.channels))

    def _fill(self, ends: np.ndarray) -> np.ndarray:
        """(end, lag, channel): the imputer's view of the longest gap and one slot more, up to each end."""
        frame = self._recorded.frame
        values = cut_windows(self._raw, ends, self._steps)
        windows = Windows(values, frame.start + ends * np.timedelta64(frame.step, "ns"))
        axes = dict(zip(("origin", "lag", "channel"), values.shape))
        filled = call_for_array(self._imputer, "fill", windows, axes, gaps=True)
        return self._confine(filled[:, -self._longest - 1 :].astype(np.float32))

    def _confine(self, values: np.ndarray) -> np.ndarray:
        for index, channel in enumerate(self.channels):
            if channel.part == "sin":
                pair = values[..., index : index + 2]
                pair /= np.maximum(np.linalg.norm(pair, axis=-1, keepdims=True), 1e-6)
            elif not channel.part:
                variable = VARIABLES[channel.variable]
                low = SMALLEST_POSITIVE if channel.positive else variable.low
                values[..., index] = values[..., index].clip(low, variable.high)
        return values
