"""Regression on the series that kept reporting, joined to the gap's edges.

Training stores how the features of every series change together over 1, 2, 4... steps. From that the regression for
any set of reporting series and any length of gap can be solved when it is needed. So can the persistence of its
error, which says how far the error seen at a gap's edges should be carried into the gap.
"""

import numpy as np
from pydantic import Field

from waveforge.learning import log_positive
from waveforge.plugin import Imputer, Windows, bridge, next_reading, previous_reading

MEANS = (("6h", -1), ("24h", -1), ("6h", 1))
"""Besides its value, a series offers these running means, looking back (-1) or on toward the window's end (1)."""
PER_SERIES = len(MEANS) + 1
NEAR = "2h"
COVERAGE = 0.8
"""A series is used for a gap if this share of the gap is `NEAR` one of its readings."""
MOST_FEATURES = 24
MOST_ROWS = 20_000


def covariance(table: np.ndarray) -> np.ndarray:
    """Mean products of the columns of (row, feature), each pair over the rows where neither is NaN."""
    seen = (~np.isnan(table)).astype(np.float32)
    zeroed, pairs = np.nan_to_num(table), (seen.T @ seen).astype(float)
    products = zeroed.T @ zeroed / np.maximum(pairs, 1)
    spread = np.sqrt(products.diagonal()) + 1e-6
    # Pairs seen on different rows need not agree with each other. Rare ones count less, and negative eigenvalues go.
    correlation = products / np.outer(spread, spread) * pairs / (pairs + 20)
    np.fill_diagonal(correlation, 1)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    return (eigenvectors * np.maximum(eigenvalues, 0)) @ eigenvectors.T * np.outer(spread, spread)


def edge_weights(rho: np.ndarray, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kriging weights, as (gap, lag, channel), of the errors at a gap's first and last slots.

    `rho` is the error's (lag, channel) autocorrelation. Where (gap, channel) is not `closed`, only the first counts.
    """
    # Halfway between simple kriging, which takes the mean from training, and ordinary kriging, from the edges.
    level = ((rho + rho[::-1]) / (1 + rho[-1]) + 1) / 4
    tilt = (rho - rho[::-1]) / (1 - rho[-1]) / 2
    return np.where(closed[:, None], level + tilt, rho), np.where(closed[:, None], level - tilt, 0)


class Neighbours(Imputer):
    name = "neighbours"
    summary = "A regression on the stations and variables that kept reporting, joined smoothly to the gap's edges"

    class Options(Imputer.Options):
        penalty: float = Field(0.05, ge=1e-6, le=1000)
        """The least ridge penalty, as a share of each feature's variance."""

    @property
    def lookback(self) -> int:
        return super().lookback + max(self.task.steps(span) for span, _ in MEANS)

    def fit(self, history: np.ndarray) -> None:
        values = log_positive(history, self._positive)
        self.readings_ = np.maximum((~np.isnan(values)).sum(axis=0), 1)
        self.centre_ = np.nansum(values, axis=0, dtype=float) / self.readings_
        self.scale_ = np.sqrt(np.nansum((values - self.centre_) ** 2, axis=0) / self.readings_) + 1e-6
        table = self._features(bridge(history[None]))[0]
        table[~np.repeat(self._near(history[None])[0], PER_SERIES, axis=1)] = np.nan
        self.lags_ = 2 ** np.arange(self.task.steps(self.options.max_gap).bit_length() + 1)
        stride = len(table) // MOST_ROWS + 1
        self.levels_ = covariance(table[::stride])
        self.changes_ = np.array([covariance(table[lag::stride] - table[:-lag:stride]) for lag in self.lags_])

    def fill(self, windows: Windows) -> np.ndarray:
        """The gaps that reach the window's end, which are the ones the core asks about. Older ones get a line."""
        values = windows.values
        filled = bridge(values).copy()
        missing = np.isnan(values)
        # The reading before each channel's newest gap, if that is open or has just closed.
        edge = previous_reading(values[:, :-1])[:, -1]
        edge[~missing[:, -2:].any(axis=1)] = -1
        near, table = self._near(values), self._features(filled)
        for first in np.unique(edge[edge >= 0]):
            rows = np.flatnonzero((edge == first).any(axis=1))
            wanted = edge[rows] == first
            usable = (near[rows, first:].mean(axis=1) >= COVERAGE) & ~wanted
            patterns, pattern_of = np.unique(np.hstack([wanted, usable]), axis=0, return_inverse=True)
            for index, pattern in enumerate(patterns):
                alike, (targets, inputs) = rows[pattern_of.ravel() == index], np.split(pattern, 2)
                estimate = self._estimate(table[alike, first:], targets, inputs, ~missing[alike, -1][:, targets])
                filled[np.ix_(alike, np.arange(first, values.shape[1]), targets)] = estimate
        return np.where(missing, filled, values)

    def _estimate(self, table: np.ndarray, targets: np.ndarray, inputs: np.ndarray, closed: np.ndarray) -> np.ndarray:
        """From (gap, lag, feature), starting at the reading before the gap, to (gap, lag, target) in physical units."""
        steps = table.shape[1]
        own, used = np.flatnonzero(targets) * PER_SERIES, np.flatnonzero(np.repeat(inputs, PER_SERIES))
        slopes = self._slopes(own, used, steps)
        regressed = table[:, :, used] @ slopes
        errors = table[:, :, own] - regressed

        # The residual is cᵀx, so its variance is cᵀ Σ c and its variogram cᵀ Σ_lag c / 2: (lag, target), as a share.
        contrast = np.zeros((table.shape[2], len(own)))
        contrast[own, np.arange(len(own))], contrast[used] = 1, -slopes
        variance = (contrast * (self.levels_ @ contrast)).sum(axis=0)
        variogram = (contrast * (self.changes_ @ contrast)).sum(axis=1) / (2 * variance + 1e-12)
        variogram = np.maximum.accumulate(variogram.clip(1e-6 * self.lags_[:, None], 1))
        by_step = np.array([np.interp(np.arange(steps), [0, *self.lags_], [0, *each]) for each in variogram.T]).T
        before, after = edge_weights(1 - by_step, closed)

        estimate = (regressed + before * errors[:, :1] + after * errors[:, -1:]) * self.scale_[targets]
        estimate += self.centre_[targets]
        return np.where(self._positive[targets], np.exp(np.minimum(estimate, 20)), estimate)

    def _slopes(self, own: np.ndarray, used: np.ndarray, steps: int) -> np.ndarray:
        """(used, own) slopes (R + λ)⁻¹ r, from correlations of changes over half the gap, which its edges miss."""
        scale = np.abs(np.log(self.lags_ / (steps / 2))).argmin()
        changes = self.changes_[scale]
        spread = np.sqrt(changes.diagonal()) + 1e-6
        correlation = changes[np.ix_(own, used)] / np.outer(spread[own], spread[used])
        best = np.argsort(-np.abs(correlation), axis=1)[:, :MOST_FEATURES]
        correlation, chosen = np.take_along_axis(correlation, best, axis=1), used[best]
        xtx = changes[chosen[:, :, None], chosen[:, None]] / (spread[chosen][:, :, None] * spread[chosen][:, None])
        # A record holds few separate long changes, so a weak correlation among them is likely to be chance.
        extra_penalty = 2 * self.lags_[scale] / self.readings_[own // PER_SERIES, None] / (correlation**4 + 1e-9)
        xtx += (self.options.penalty + extra_penalty)[:, None] * np.eye(best.shape[1])
        solved = np.linalg.solve(xtx, correlation[..., None])[..., 0]
        slopes = np.zeros((len(own), len(used)))
        np.put_along_axis(slopes, best, solved * spread[own, None] / spread[chosen], axis=1)
        return slopes.T

    @property
    def _positive(self) -> np.ndarray:
        return np.array([channel.positive for channel in self.task.inputs])

    def _near(self, values: np.ndarray) -> np.ndarray:
        """Where (window, lag, channel) has a reading close by."""
        lags, reach = np.arange(values.shape[1])[:, None], self.task.steps(NEAR)
        before, after = previous_reading(values), next_reading(values)
        return ((before >= 0) & (lags - before <= reach)) | ((after < len(lags)) & (after - lags <= reach))

    def _features(self, values: np.ndarray) -> np.ndarray:
        """From bridged (window, lag, channel) to (window, lag, feature), each channel's `PER_SERIES` side by side."""
        scaled = np.nan_to_num((log_positive(values, self._positive) - self.centre_) / self.scale_)
        sums = np.cumsum(np.pad(scaled, ((0, 0), (1, 0), (0, 0))), axis=1)
        lags = np.arange(values.shape[1])
        table = np.empty((*values.shape, PER_SERIES), np.float32)
        table[..., 0] = scaled
        for column, (span, direction) in enumerate(MEANS, 1):
            far = (lags + direction * self.task.steps(span)).clip(0, len(lags) - 1)
            low, high = np.minimum(lags, far), np.maximum(lags, far) + 1
            table[..., column] = (sums[:, high] - sums[:, low]) / (high - low)[:, None]
        return table.reshape(*values.shape[:2], values.shape[2] * PER_SERIES)
