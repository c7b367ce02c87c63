"""Each input's past as means over blocks of time that lengthen with age. A missing block takes its expected value."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.learning.arrays import block_counts, fill_missing, gram, log_offset_fraction, log_positive, observed_mean
from waveforge.plugin.gaps import SILENT_AFTER, bridge
from waveforge.plugin.samples import Task, Windows

HOME_HOURS = (1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 96, 168, 360, 720)
"""The ages at which blocks end, at a forecast's own stations."""
OTHER_HOURS = (1, 3, 5, 8, 14, 26, 48)
LEAST_SPREAD = 0.01
NUGGET, NUGGET_DAYS = 0.01, 5.0
"""The features' correlation matrix gets NUGGET + NUGGET_DAYS / days on its diagonal."""


class BlockFeatures:
    """A table with, for each channel, the change to each block from the one before, and the level of the oldest.

    Positive channels are in logs, and every column is standardised. A short gap is bridged. The blocks of a silent
    channel since its last reading are missing, and take their Gaussian conditional mean given all the other columns.
    """

    def __init__(self, task: Task, lookback: int) -> None:
        self.task, home = task, {target.station for target in task.targets if task.leads[0]}
        self.at_home = np.array([channel.station in home for channel in task.inputs])
        self._groups = [
            (np.flatnonzero(chosen), _edges(task, lookback, hours))
            for chosen, hours in ((self.at_home, HOME_HOURS), (~self.at_home, OTHER_HOURS))
            if chosen.any()
        ]
        self.channel = np.concatenate([channels.repeat(len(edges) - 1) for channels, edges in self._groups])
        """(column,) the input that each comes from."""
        self.lag = np.concatenate([np.tile(edges[:-1], len(channels)) for channels, edges in self._groups])
        """(column,) steps from the end of the window to the newest slot of its block."""
        self.hours = (self.lag - task.ahead) * (task.step / timedelta(hours=1))
        """(column,) the same in hours before the origin."""
        self.is_level = np.diff(self.channel, append=-1) != 0
        self._positive = np.array([task.inputs[index].positive for index in self.channel])
        self._recent = task.ahead + max(1, SILENT_AFTER // task.step) + 1
        self.state: dict[str, Any] = {}
        """What `fit` learned."""

    def means(self, windows: Windows) -> np.ndarray:
        """(origin, column) block means in physical units, each channel's newest first."""
        parts = []
        for channels, edges in self._groups:
            series = windows.values[:, -edges[-1] :].transpose(0, 2, 1)[:, channels]  # a copy: (origin, channel, lag)
            missing, starts = np.isnan(series), edges[-1] - edges[:0:-1]
            series[missing] = 0
            counts = block_counts(missing, starts)
            means = (np.add.reduceat(series, starts, axis=-1) / np.where(counts, counts, np.nan))[..., ::-1]
            since_last = np.logical_and.accumulate(np.isnan(means), axis=-1)
            means = bridge(means.transpose(0, 2, 1)).transpose(0, 2, 1)
            silent = missing[..., -self._recent :].all(axis=-1, keepdims=True)
            parts.append(np.where(since_last & silent, np.nan, means).reshape(len(windows), -1))
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def fit(self, means: np.ndarray, days: float) -> np.ndarray:
        """Learn the scaling and the correlations from so many `days` of `means`, and return their table."""
        usual = np.bincount(self.channel, observed_mean(means)) / np.bincount(self.channel)
        offsets = usual * [log_offset_fraction(self.task, each) * each.positive for each in self.task.inputs]
        self.state = {"offset": (offsets + 1e-6).astype(np.float32)}
        changes = self._changes(means)
        centre = observed_mean(changes) * self.is_level
        spread = np.sqrt(observed_mean((changes - centre) ** 2))
        self.state |= {"centre": centre.astype(np.float32), "spread": spread.clip(LEAST_SPREAD).astype(np.float32)}
        table = self._standardised(changes)
        missing, nugget = np.isnan(table), (NUGGET + NUGGET_DAYS / days) * np.eye(table.shape[1])
        table[missing] = 0
        for _ in range(2 if missing.any() else 1):  # one round of expectation-maximisation
            precision = np.linalg.inv(gram(table) / len(table) + nugget)
            fill_missing(table, missing, precision)
        self.state["precision"] = precision.astype(np.float32)
        return table

    def transform(self, means: np.ndarray) -> np.ndarray:
        """(origin, column) without gaps, scaled as `fit` learned."""
        table = self._standardised(self._changes(means))
        fill_missing(table, np.isnan(table), self.state["precision"])
        return table

    def levels(self, table: np.ndarray, channel: int) -> np.ndarray:
        """(origin, block) one channel's means, newest first, in logs if it is positive."""
        columns = np.flatnonzero(self.channel == channel)
        changes = table[:, columns] * self.state["spread"][columns] + self.state["centre"][columns]
        return changes[:, ::-1].cumsum(axis=1)[:, ::-1]

    def filled(self, windows: Windows, table: np.ndarray, channels: Sequence[Any]) -> Windows:
        """The windows, with the expected values of some positive channels in the slots since they fell silent."""
        values = windows.values
        for channel in channels:
            missing = np.isnan(values[:, ::-1, channel])  # newest first
            if len(rows := np.flatnonzero(missing[:, : self._recent].all(axis=1))):
                block = np.searchsorted(self.lag[self.channel == channel], np.arange(missing.shape[1]), "right") - 1
                expected = (np.exp(self.levels(table[rows], channel)) - self.state["offset"][channel]).clip(1e-2)
                since_last = np.logical_and.accumulate(missing[rows], axis=1)
                values = values.copy(order="K") if values is windows.values else values
                values[rows, ::-1, channel] = np.where(since_last, expected[:, block], values[rows, ::-1, channel])
        return replace(windows, values=values)

    def _changes(self, means: np.ndarray) -> np.ndarray:
        levels = log_positive(means + self.state["offset"][self.channel], self._positive)
        return levels - np.where(self.is_level, 0, np.roll(levels, -1, axis=1))

    def _standardised(self, changes: np.ndarray) -> np.ndarray:
        return (changes - self.state["centre"]) / self.state["spread"]


def _edges(task: Task, lookback: int, hours: Sequence[float]) -> np.ndarray:
    """Steps before the end of a window at which blocks meet. They are finest at the origin."""
    steps = np.array([0, 1, 2, *(task.steps(timedelta(hours=each)) for each in hours)])
    return np.unique(np.r_[task.ahead + steps, task.ahead - steps, 0].clip(0, lookback))
