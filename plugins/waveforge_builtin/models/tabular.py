"""The common part of models that regress on a table of features."""

from abc import abstractmethod
from typing import Any

import numpy as np

from waveforge.plugin import Model, Samples, Task, Windows
from waveforge_builtin.models.baselines import target_means
from waveforge_builtin.models.features import Features, log_positive, softness


class Tabular(Model):
    """Learns, for every lead and target, the change from the newest reading, in logs where the target is positive.

    A subclass maps features (origin, feature) to outputs (origin, lead × target), which have NaN where unobserved.
    """

    dense = False
    cycles: tuple[str, ...] = ("day", "year")

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self.features = Features(task, self.lookback, self.dense, self.cycles)
        self.positive = np.array([target.positive for target in task.targets])

    @property
    def lookback(self) -> int:
        """A month for a forecast, whose long means stand for the season's weather; two days for the present."""
        wanted = 49 + self.task.ahead if self.task.leads == (0,) else 720
        return self.task.lookback or wanted

    @abstractmethod
    def learn(self, x: np.ndarray, y: np.ndarray, held_out: tuple[np.ndarray, np.ndarray] | None) -> None:
        """Fit on `x` and `y`. Make choices on `held_out`, or without it keep the earlier ones."""

    @abstractmethod
    def infer(self, x: np.ndarray) -> np.ndarray:
        """(origin, output)."""

    def fit(self, train: Samples, validation: Samples) -> None:
        x, held_out = self.features.fit(train), self.features.transform(validation)
        self._scale_to(train)
        self._learn(x, train, (held_out, self._outputs(held_out, validation)))

    def refit(self, samples: Samples) -> None:
        x = self.features.fit(samples)
        self._scale_to(samples)
        self._learn(x, samples, None)

    def predict(self, windows: Windows) -> np.ndarray:
        return self._physical(self.features.transform(windows)) * self.aim_

    def state(self) -> dict[str, Any]:
        return {**super().state(), "features": self.features.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore({name: value for name, value in state.items() if name != "features"})
        self.features.restore(state["features"])

    def _scale_to(self, samples: Samples) -> None:
        shares = [softness(self.task, target) for target in self.task.targets]
        self.offset_ = np.where(self.positive, shares * target_means(samples), 0).astype(np.float32)
        for target, own in enumerate(self.task.own):
            if own is not None:  # a change is the difference of two logs, so both need the same offset
                self.offset_[target] = self.features.offset[self.features.newest[own]]
        self.ceiling_ = np.log(3 * np.nanmax(np.abs(samples.targets), axis=(0, 1), initial=1e-4))

    def _outputs(self, x: np.ndarray, samples: Samples) -> np.ndarray:
        change = log_positive(samples.targets + self.offset_, self.positive) - self.features.level(x)[:, None]
        return change.reshape(len(x), -1)

    def _learn(self, x: np.ndarray, samples: Samples, held_out: tuple[np.ndarray, np.ndarray] | None) -> None:
        self.learn(x, self._outputs(x, samples), held_out)
        rows = slice(None, None, max(1, len(x) // 20_000))
        self.aim_ = aim(self._physical(x[rows]), samples.targets[rows], self.task.metric, self.positive)

    def _physical(self, x: np.ndarray) -> np.ndarray:
        values = self.infer(x).reshape(len(x), len(self.task.leads), -1) + self.features.level(x)[:, None]
        sizes = np.maximum(np.exp(np.minimum(values, self.ceiling_)) - self.offset_, 0.05 * self.offset_)
        return np.where(self.positive, sizes, values)


def aim(forecast: np.ndarray, observed: np.ndarray, metric: str, positive: np.ndarray) -> np.ndarray:
    """(lead, target) factors that move (origin, lead, target) forecasts to where `metric` is least.

    A fit in logs gives about the median. Squared error is least at the mean, above it; percentage error, below it.
    """
    factors = np.ones(forecast.shape[1:])
    for lead, target in np.ndindex(*factors.shape):
        seen = ~np.isnan(observed[:, lead, target])
        if not positive[target] or seen.sum() < 20:
            continue
        guess, truth = forecast[seen, lead, target].astype(float), observed[seen, lead, target].astype(float)
        if metric == "rmse":
            factors[lead, target] = truth.sum() / guess.sum()
        elif metric == "maape":
            grid = np.exp(np.linspace(-0.6, 0.1, 36))
            factors[lead, target] = grid[np.arctan(np.abs(grid[:, None] * (guess / truth) - 1)).sum(axis=1).argmin()]
        else:
            # Uncapped, a dying sensor's near-zero readings would make a forecast of nothing the best in percent.
            weights = np.minimum(guess / truth, 10) if metric == "mape" else guess
            factors[lead, target] = np.quantile(truth / guess, 0.5, weights=weights, method="inverted_cdf")
    return factors
