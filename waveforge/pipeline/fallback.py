"""A second model, without the neighbours, for when they are silent."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.plugin import SILENT_AFTER, Learner, Samples, Task, Windows

MIN_WEIGHT = 0.05
"""Below it, the second model would change a forecast too little to be worth running."""
SEASONAL_LOSS = 0.1
"""About how much neighbours that were learned in one season may add to the error in another."""


def with_fallback(build: Callable[[Task], Learner], gains: Mapping[str, float], task: Task) -> Learner:
    """`gains` are by neighbouring station. A task with none of those, or with nothing else, needs no second model."""
    chosen = [channel.station in gains for channel in task.inputs]
    return Fallback(build, gains, task) if any(chosen) and not all(chosen) else build(task)


class Fallback(Learner):
    """The second model's weight is the square of the silent neighbours' share of the gain.

    The others largely stand in for one that is silent. With all silent, it is as if none had been chosen.
    With under a year to learn from, the second model has some weight even when all report.
    """

    def __init__(self, build: Callable[[Task], Learner], gains: Mapping[str, float], task: Task) -> None:
        self.task = task
        stations = np.array([channel.station for channel in task.inputs])
        self._neighbours = [(stations == station, gain) for station, gain in gains.items() if station in stations]
        self._own = np.flatnonzero(~np.isin(stations, list(gains)))
        self._least_weight = 0.0
        self._whole = build(task)
        self._alone = build(replace(task, inputs=tuple(task.inputs[index] for index in self._own)))

    @property
    def lookback(self) -> int:
        return self._whole.lookback

    def fit(self, train: Samples, validation: Samples) -> None:
        days = len(np.unique(np.concatenate([train.origins, validation.origins]).astype("datetime64[D]")))
        loss = SEASONAL_LOSS * max(0, 1 - days / 365)
        self._least_weight = loss / (loss + sum(gain for _, gain in self._neighbours))
        self._whole.fit(train, validation)
        self._alone.fit(self._without(train), self._without(validation))

    def refit(self, samples: Samples) -> None:
        self._whole.refit(samples)
        self._alone.refit(self._without(samples))

    def predict(self, windows: Windows) -> np.ndarray:
        out = np.isnan(windows.values[:, -self.task.steps(SILENT_AFTER) - 1 :]).all(axis=1)  # (origin, channel)
        silent = [out[:, channels].all(axis=1) for channels, _ in self._neighbours]
        weight = np.average(silent, axis=0, weights=[gain for _, gain in self._neighbours]) ** 2
        weight += self._least_weight * (1 - weight)
        forecast = self._whole.predict(windows).copy()
        if (rows := weight >= MIN_WEIGHT).any():
            part = windows.subset(rows)
            alone = self._alone.predict(replace(part, values=part.values[:, -self._alone.lookback :, self._own]))
            forecast[rows] += weight[rows, None, None] * (alone - forecast[rows])
        return forecast

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        return self._whole.predict_quantiles(windows, values)

    def state(self) -> dict[str, Any]:
        return {"whole": self._whole.state(), "alone": self._alone.state(), "least_weight": self._least_weight}

    def restore(self, state: dict[str, Any]) -> None:
        self._whole.restore(state["whole"])
        self._alone.restore(state["alone"])
        self._least_weight = state.get("least_weight", 0.0)

    def describe(self) -> dict[str, Any]:
        return self._whole.describe()

    def _without(self, samples: Samples) -> Samples:
        def cut(origins: np.ndarray, steps: int) -> np.ndarray:
            return samples.cut(origins, steps)[:, :, self._own]

        return replace(samples, lookback=self._alone.lookback, channels=len(self._own), cut=cut)
