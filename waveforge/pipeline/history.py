"""Cutting the record at each origin. Every window that a plugin sees is made here, and ends at its origin."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from waveforge.pipeline.frame import EPOCH, Frame, channels_of, cut_windows, take_rows, to_channels
from waveforge.plugin import Channel

OUTAGE = np.timedelta64(72, "h")


class History(Protocol):
    channels: tuple[Channel, ...]

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(origin, lag, channel): the last `steps` slots, as they were known at each origin."""


class RawHistory:
    """The readings as they are, gaps and all."""

    def __init__(self, frame: Frame, ahead: int = 0, withheld: Sequence[str] = ()) -> None:
        """Windows run `ahead` steps past the origin. A `withheld` series is delayed, to end just before the origin."""
        self.frame = frame
        self.ahead, self.withheld = ahead, withheld
        self.channels = channels_of(frame.series)
        self.values = to_channels(frame.values, frame.series)
        delayed = [index for index, channel in enumerate(self.channels) if channel.series in withheld]
        self.values[:, delayed] = take_rows(self.values[:, delayed], np.arange(len(self.values)) - 1 - ahead)

    def ends(self, origins: np.ndarray) -> np.ndarray:
        return self.frame.rows(origins) + self.ahead

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        return cut_windows(self.values, self.ends(origins), steps)


class ChannelSubset:
    """Some of another history's channels."""

    def __init__(self, history: History, channels: tuple[Channel, ...]) -> None:
        self.channels = channels
        self._history = history
        self._columns = [history.channels.index(channel) for channel in channels]

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        return self._history.cut(origins, steps)[:, :, self._columns]


class MaskedHistory:
    """Another history, less what each origin must not rely on: a flat line once it is caught, and simulated outages."""

    def __init__(self, history: History, raw: RawHistory, stuck: bool) -> None:
        frame, self._delayed = raw.frame, raw.withheld
        self.channels = history.channels
        self._history, self._frame, self._ahead = history, frame, raw.ahead
        labels = np.array([channel.series for channel in self.channels])
        self._stuck = [
            (np.flatnonzero(labels == label), *line)
            for label, each in frame.suspect.items()
            if stuck and label in labels
            for line in each.stuck
        ]
        self._out = np.isin(labels, frame.outages)

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        windows, step = self._history.cut(origins, steps), np.timedelta64(self._frame.step, "ns")
        offsets = (np.arange(1 - steps, 1) + self._ahead) * step  # (lag,) from the origin
        for columns, first, caught in self._stuck:
            rows = np.flatnonzero((origins + offsets[-1] >= caught) & (origins + offsets[0] <= caught))
            times = origins[rows, None] + offsets
            row, lag = np.nonzero((first <= times) & (times <= caught))
            windows[rows[row, None], lag[:, None], columns] = np.nan
        if self._out.any():
            # Outages follow each other without a break, so each origin lies some way into one.
            elapsed = ((origins - EPOCH) % OUTAGE // step)[:, None]
            for column in np.flatnonzero(self._out):
                delay = 1 + self._ahead if self.channels[column].series in self._delayed else 0
                windows[:, :, column][np.arange(steps)[::-1] + delay <= elapsed + self._ahead] = np.nan
        return windows
