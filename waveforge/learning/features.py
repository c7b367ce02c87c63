"""Windows as a table of features: lags, trailing means, wind stress, and the time of day, year and tide."""

from collections.abc import Mapping, Sequence

import numpy as np

from waveforge.learning.arrays import OUTLIER, block_counts, fill_missing, gram, log_offset_fraction
from waveforge.ocean.seasons import calendar_month
from waveforge.plugin.gaps import SILENT_AFTER, bridge
from waveforge.plugin.samples import Samples, Task, Windows

DENSE_LAGS = tuple(range(49))
SPARSE_LAGS = (0, 1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48)
FEW_LAGS = (0, 1, 2, 3, 6, 12)
SPANS = (3, 6, 12, 24, 48, 96, 168, 360, 720)
CYCLES = {"day": (24, 12), "tide": (12.4206012, 6.2103006), "year": (8765.82, 4382.91)}
"""Periods in hours. The tide is the lunar M2 and its overtide; the solar tide falls under the day."""


def harmonics(origins: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    """Return (origin, 2 × period) sines, then cosines, of the datetime64 `origins`, for `periods` in hours."""
    phase = 2 * np.pi * ((origins - np.datetime64(0, "s")) / np.timedelta64(1, "h"))[:, None] / np.asarray(periods)
    return np.hstack([np.sin(phase), np.cos(phase)]).astype(np.float32)


def running_totals(series: np.ndarray, starts: Sequence[int] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sum the readings from the start of a series to the end of each block.

    Parameters
    ----------
    series
        (..., step) with NaN for gaps.
    starts
        The first step of each block.

    Returns
    -------
    sums, counts
        Each (..., block).
    """
    series = np.array(series, order="C")
    series[missing := np.isnan(series)] = 0
    return np.add.reduceat(series, starts, axis=-1).cumsum(axis=-1), block_counts(missing, starts).cumsum(axis=-1)


class FeatureTable:
    """Standardised features without gaps. Positive variables are in logs.

    A channel with no recent reading is out, and its features take their expected value given all the others. For a
    linear model that is the same as having been fitted without the channel.

    Parameters
    ----------
    task
        The problem to solve.
    lookback
        The number of steps in each window.
    dense
        Give the targets' own history many lags. Otherwise every channel gets a few, which suits trees and kernels.
    cycles
        The names of the `CYCLES` to add as sines and cosines.
    """

    def __init__(self, task: Task, lookback: int, dense: bool = False, cycles: Sequence[str] = ("day", "year")) -> None:
        """Without `dense`, every channel gets only a few lags, which suits trees and kernels."""
        self.task, self._lookback, self._cycles = task, lookback, cycles
        self._recent = min(lookback, task.ahead + DENSE_LAGS[-1] + 1)
        self._spans = sorted({min(span, lookback) for span in SPANS} - {1})
        self._lags = [self._lags_of(index, dense) for index in range(len(task.inputs))]
        self._winds = wind_pairs(task)
        self._wind_lags = self._lags_of(-1, dense=False)
        roles = [
            (channel.series, channel.positive, role)
            for channel, lags in zip(task.inputs, self._lags)
            for role in ["lag"] * len(lags) + ["mean" if span <= self._recent else "slow" for span in self._spans]
        ]
        roles += [(task.inputs[part].series, False, "wind") for _, part in self._winds for _ in self._wind_lags]
        roles += [(name, False, "cycle") for name in cycles for _ in range(2 * len(CYCLES[name]))]
        groups, logged, role = zip(*roles)
        self._logged = np.array(logged)
        self.groups = np.array(groups)
        """For each feature, the series or the cycle that it comes from."""
        self.newest = np.cumsum([0, *(len(lags) + len(self._spans) for lags in self._lags)])[:-1]
        """For each channel, the feature that holds its value at the origin."""
        self.own = [int(self.newest[own]) for own in task.own if own is not None]
        """The features that hold the targets' own newest values."""
        self.penalty_factor = np.where(np.array(role) == "slow", 30.0, 1.0)
        """Each feature's factor on a ridge penalty. A slow mean takes few independent values, and easily misleads.

        The newest readings go nearly free, so that a heavy penalty leaves a decay toward the mean, not persistence.
        """
        self.penalty_factor[self.own] = 1e-4

    def fit(self, samples: Samples) -> np.ndarray:
        """Return (origin, feature) float32 for the `samples`, having learned the scaling and covariance from them."""
        table = self._tabulate(samples)
        missing = np.isnan(table)
        counts = np.maximum(len(table) - missing.sum(axis=0), 1)
        present = np.nansum(table[:, self.newest], axis=0, dtype=float) / counts[self.newest]
        channel_of = np.searchsorted(self.newest, np.flatnonzero(self._logged), side="right") - 1
        self.offset = np.zeros(table.shape[1], np.float32)
        offsets = present * [log_offset_fraction(self.task, channel) for channel in self.task.inputs]
        self.offset[self._logged] = offsets[channel_of] + 1e-6
        self._take_logs(table)
        table[missing] = 0
        self.centre = (table.sum(axis=0, dtype=float) / counts).astype(np.float32)
        table -= self.centre
        table[missing] = 0
        spread = np.sqrt(np.einsum("ij,ij->j", table, table, dtype=float) / counts)
        self.inverse_std = np.where(spread > 1e-5, 1 / np.maximum(spread, 1e-5), 0).astype(np.float32)
        # A yearly cycle fitted to part of the year would extrapolate wildly into the rest.
        if len(np.unique(calendar_month(samples.origins))) < 12:
            self.inverse_std[self.groups == "year"] = 0
        table *= self.inverse_std
        table.clip(-OUTLIER, OUTLIER, out=table)
        for _ in range(2 if missing.any() else 1):
            self.precision = np.linalg.inv(gram(table) / len(table) + 0.01 * np.eye(table.shape[1]))
            fill_missing(table, missing, self.precision)
        return table

    def transform(self, source: Samples | Windows) -> np.ndarray:
        """Return (origin, feature) float32 for the samples or windows of `source`, scaled as `fit` learned."""
        table = self._tabulate(source) if isinstance(source, Samples) else self._raw(source)
        missing = np.isnan(table)
        self._take_logs(table)
        table -= self.centre
        table *= self.inverse_std
        table.clip(-OUTLIER, OUTLIER, out=table)
        fill_missing(table, missing, self.precision)
        return table

    def state(self) -> dict[str, np.ndarray]:
        """Return what `fit` learned."""
        return {name: getattr(self, name) for name in ("offset", "centre", "inverse_std", "precision")}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Take back the `state` that was saved."""
        vars(self).update(state)

    def level(self, table: np.ndarray) -> np.ndarray:
        """Read each target's newest value back from the features.

        Parameters
        ----------
        table
            (origin, feature) from `fit` or `transform`.

        Returns
        -------
        level
            (origin, target), in logs if the target is positive, and 0 where it has no history.
        """
        level = np.zeros((len(table), len(self.task.targets)), np.float32)
        for target, own in enumerate(self.task.own):
            if own is not None:
                column = self.newest[own]
                level[:, target] = self.centre[column] + table[:, column] / (self.inverse_std[column] or np.inf)
        return level

    def _lags_of(self, index: int, dense: bool) -> list[int]:
        """Steps before the window's end, the origin's first."""
        own, count, ahead = index in self.task.own, len(self.task.inputs), self.task.ahead
        if dense and (own or count <= 2):
            lags: tuple[int, ...] = DENSE_LAGS
        else:
            lags = SPARSE_LAGS if own or count <= 16 else FEW_LAGS
        around = [ahead + lag for lag in lags] + [ahead - lag for lag in lags[1:]]
        return [lag for lag in around if 0 <= lag < self._recent] or [self._recent - 1]

    def _take_logs(self, table: np.ndarray) -> None:
        table += self.offset
        np.log(table, out=table, where=self._logged)

    def _tabulate(self, samples: Samples) -> np.ndarray:
        table, row = np.empty((len(samples), len(self.groups)), np.float32), 0
        for windows in samples.last(self._lookback).batches():
            table[row : row + len(windows)] = self._raw(windows)
            row += len(windows)
        return table

    def _raw(self, windows: Windows) -> np.ndarray:
        """(origin, feature) in physical units, NaN where a channel is out."""
        columns, recents = [], []
        for index, lags in enumerate(self._lags):
            values = windows.values[:, -self._lookback :, index]
            fresh = self._recent if index in self.task.own else self.task.ahead + self.task.steps(SILENT_AFTER) + 1
            out = np.isnan(values[:, -min(fresh, self._recent) :]).all(axis=1)
            recents.append(recent := np.where(out[:, None], np.nan, bridge(values[:, -self._recent :])[:, ::-1]))
            columns += [recent[:, lags], self._means(values, recent)]
        # Waves grow with the square of the wind along their own direction, which no sum of the two can express.
        columns += [(recents[speed] ** 2 * recents[part])[:, self._wind_lags] for speed, part in self._winds]
        columns += [harmonics(windows.origins, CYCLES[name]) for name in self._cycles]
        return np.concatenate(columns, axis=1, dtype=np.float32)

    def _means(self, values: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Trailing means: of the bridged `recent` values (newest first), and beyond them of the readings there are."""
        sums, spans = np.cumsum(recent, axis=1), np.array(self._spans, int)
        short, long = spans[spans <= self._recent], spans[spans > self._recent]
        means = sums[:, short - 1] / short.astype(np.float32)
        if not len(long):
            return means
        older = values[:, -long[-1] : -self._recent][:, ::-1]
        totals, counts = running_totals(older, [0, *(long[:-1] - self._recent)])
        return np.hstack([means, (sums[:, -1:] + totals) / (self._recent + counts)])


def wind_pairs(task: Task) -> list[tuple[int, int]]:
    """The input positions of each wind speed with the sine, and with the cosine, of its direction."""
    speeds = {
        channel.station: i for i, channel in enumerate(task.inputs) if channel.variable == "wspd" and not channel.part
    }
    return [
        (speeds[channel.station], index)
        for index, channel in enumerate(task.inputs)
        if channel.variable == "wdir" and channel.part in ("sin", "cos") and channel.station in speeds
    ]
