"""Cutting the record at each origin. Every window that a plugin sees is made here, and ends at its origin."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from waveforge.pipeline.frame import Frame, channels_of, cut_windows, take_rows, to_channels
from waveforge.plugin import Channel


class History(Protocol):
    channels: tuple[Channel, ...]

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(origin, lag, channel): the last `steps` slots, as they were known at each origin."""


class RawHistory:
    """The readings as they are, gaps and all."""

    def __init__(self, frame: Frame, ahead: int = 0, withheld: Sequence[str] = ()) -> None:
        """Windows run `ahead` steps past the origin. A `withheld` series is delayed, to end just before the origin."""
        self.frame = frame
        self.ahead = ahead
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
