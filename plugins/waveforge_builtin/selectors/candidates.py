"""What the selectors share: the inputs as a small table, set against each target at the horizon."""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from pydantic import Field

from waveforge.learning import OUTLIER, choose_anchors, log_positive, observed_mean, thin
from waveforge.plugin import Duration, Samples, Selector, bridge

FEWEST_ROWS = 20


@dataclass(frozen=True)
class Candidates:
    """Standardised, without gaps and in time order. A series is kept or dropped whole, a direction too."""

    x: np.ndarray
    """(row, feature)."""
    y: np.ndarray
    """(row, part): one target, in two parts if it is a direction."""
    series_of: np.ndarray
    """(feature,) the series that each comes from."""
    own: np.ndarray
    """(series,) whether it is a target's own history, which the model gets in any case."""


def standardise(table: np.ndarray) -> np.ndarray:
    """Columns with a mean of 0 and a variance of 1. Gaps, and columns that never change, become 0."""
    spread = np.sqrt(observed_mean((table - (mean := observed_mean(table))) ** 2))
    return (np.nan_to_num(table - mean) / np.where(spread > 1e-5, spread, np.inf)).clip(-OUTLIER, OUTLIER)


class SeriesSelector(Selector):
    """Weighs the series for each target in turn, and keeps those that any target needs."""

    rows = 20_000
    """The most samples to judge on."""

    class Options(Selector.Options):
        history: Duration = timedelta(hours=24)
        """Inputs are judged on their newest value and their means over this span and a quarter of it."""
        keep: int | None = Field(None, ge=1)
        """The most inputs to keep, besides the targets' own histories. Default: no limit."""

    @property
    def lookback(self) -> int:
        return self.task.ahead + min(self.task.steps(self.options.history), self.task.lookback or 10_000)

    @abstractmethod
    def importances(self, candidates: Candidates) -> np.ndarray:
        """(series,) weights of 0 or more."""

    def select(self, train: Samples) -> np.ndarray:
        series = list(dict.fromkeys(channel.series for channel in self.task.inputs))
        series_of = np.array([series.index(channel.series) for channel in self.task.inputs])
        targets = np.array([target.series for target in self.task.targets])
        own = np.isin(series, targets)
        weights, correlation = np.zeros((2, len(series)))
        for target in dict.fromkeys(targets):
            if candidates := self._candidates(train, targets == target, series_of, own):
                weights = np.maximum(weights, self.importances(candidates))
                correlations = np.abs(candidates.x.T @ candidates.y).max(axis=1) / len(candidates.y)
                np.maximum.at(correlation, candidates.series_of, correlations)
        if not correlation.any():
            return np.ones(len(series_of))  # too little was observed to judge any input
        if not (weights.any() or own.any()):
            weights[correlation.argmax()] = correlation.max()  # a model needs something to go on
        if self.options.keep:
            ranked = np.argsort(-weights, kind="stable")
            weights[ranked[~own[ranked]][self.options.keep :]] = 0
        return weights[series_of]

    def _candidates(self, train: Samples, parts: np.ndarray, series: np.ndarray, own: np.ndarray) -> Candidates | None:
        seen = ~np.isnan(train.targets[:, :, parts]).any(axis=2)
        if seen.sum(axis=0).max() < FEWEST_ROWS:
            return None
        horizon = choose_anchors(seen.sum(axis=0), 2)[-1]
        train = train.subset(thin(np.flatnonzero(seen[:, horizon]), self.rows))
        x = np.concatenate([self._summaries(windows.values) for windows in train.batches()])
        y = log_positive(train.targets[:, horizon], np.array([target.positive for target in self.task.targets]))
        table = standardise(x.reshape(len(x), -1))
        return Candidates(table, standardise(y[:, parts]), np.tile(series, x.shape[1]), own)

    def _summaries(self, values: np.ndarray) -> np.ndarray:
        """From (origin, lag, channel) to (origin, span, channel): the newest value and trailing means."""
        ahead, values = self.task.ahead, bridge(values)
        past = self.lookback - ahead
        spans = sorted({ahead + max(1, past // 4), ahead + past} - {1})
        summaries = np.stack([values[:, -1 - ahead], *(values[:, -span:].mean(axis=1) for span in spans)], axis=1)
        return log_positive(summaries, np.array([channel.positive for channel in self.task.inputs]))
