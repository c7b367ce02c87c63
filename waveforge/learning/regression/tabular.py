"""The common part of models that regress on a table of features."""

from typing import Any

import numpy as np

from waveforge.learning.arrays import log_offset_fraction, log_positive, observed_mean
from waveforge.learning.features import FeatureTable
from waveforge.learning.regression.regressor import Regressor
from waveforge.plugin.samples import Samples, Task, Windows
from waveforge.plugin.stages import Model


class Tabular(Regressor, Model):
    """Its outputs (origin, lead × target) are changes from the newest reading, in logs where the target is positive."""

    dense = False
    cycles: tuple[str, ...] = ("day", "year")

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self.features = FeatureTable(task, self._table_steps, self.dense, self.cycles)
        self.positive = np.array([target.positive for target in task.targets])

    @property
    def lookback(self) -> int:
        return self._table_steps

    @property
    def _table_steps(self) -> int:
        """A month for a forecast, whose long means stand for the season's weather; two days for the present."""
        wanted = 49 + self.task.ahead if self.task.leads == (0,) else 720
        return self.task.lookback or wanted

    def predict(self, windows: Windows) -> np.ndarray:
        return self._physical(self.features.transform(windows)) * self.metric_factor_

    def _scale_to(self, samples: Samples) -> None:
        fractions = [log_offset_fraction(self.task, target) for target in self.task.targets]
        self.offset_ = np.where(self.positive, fractions * observed_mean(samples.targets, (0, 1)), 0).astype(np.float32)
        for target, own in enumerate(self.task.own):
            if own is not None:  # a change is the difference of two logs, so both need the same offset
                self.offset_[target] = self.features.offset[self.features.newest[own]]
        self.ceiling_ = np.log(3 * np.nanmax(np.abs(samples.targets), axis=(0, 1), initial=1e-4))

    def _outputs(self, x: np.ndarray, samples: Samples) -> np.ndarray:
        change = log_positive(samples.targets + self.offset_, self.positive) - self.features.level(x)[:, None]
        return change.reshape(len(x), -1)

    def _fit(self, samples: Samples, validation: Samples | None) -> None:
        x, held_out = self.features.fit(samples), None
        self._scale_to(samples)
        if validation is not None:
            held_out = (later := self.features.transform(validation)), self._outputs(later, validation)
        self.learn(x, self._outputs(x, samples), held_out)
        rows = slice(None, None, max(1, len(x) // 20_000))
        fitted = self._physical(x[rows])
        self.metric_factor_ = metric_factors(fitted, samples.targets[rows], self.task.metric, self.positive)

    def _physical(self, x: np.ndarray) -> np.ndarray:
        values = self.infer(x).reshape(len(x), len(self.task.leads), -1) + self.features.level(x)[:, None]
        unlogged = np.maximum(np.exp(np.minimum(values, self.ceiling_)) - self.offset_, 0.05 * self.offset_)
        return np.where(self.positive, unlogged, values)


def metric_factors(forecast: np.ndarray, observed: np.ndarray, metric: str, positive: np.ndarray) -> np.ndarray:
    """Find the factors that move forecasts to where an error is least.

    A fit in logs gives about the median. Squared error is least at the mean, above it; percentage error, below it.

    Parameters
    ----------
    forecast, observed
        Each (origin, lead, target). `observed` may have NaN.
    metric
        The error, as for a recipe's `metric`.
    positive
        (target,) whether each target is positive. The others keep a factor of 1.

    Returns
    -------
    factors
        (lead, target).
    """
    factors = np.ones(forecast.shape[1:])
    for lead, target in np.ndindex(*factors.shape):
        seen = ~np.isnan(observed[:, lead, target])
        if not positive[target] or seen.sum() < 20:
            continue
        predicted, actual = forecast[seen, lead, target].astype(float), observed[seen, lead, target].astype(float)
        if metric == "rmse":
            # The mean is never below the median. A ratio under 1 comes of a few storms that were overshot.
            factors[lead, target] = max(1, actual.sum() / predicted.sum())
        elif metric == "maape":
            grid = np.exp(np.linspace(-0.6, 0.1, 36))
            maape = np.arctan(np.abs(grid[:, None] * (predicted / actual) - 1)).sum(axis=1)
            factors[lead, target] = grid[maape.argmin()]
        else:
            # Uncapped, a dying sensor's near-zero readings would make a forecast of nothing the best in percent.
            weights = np.minimum(predicted / actual, 10) if metric == "mape" else predicted
            factors[lead, target] = np.quantile(actual / predicted, 0.5, weights=weights, method="inverted_cdf")
    return factors
