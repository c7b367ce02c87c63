"""Autoregression, with the order chosen by BIC (Duan et al. 2016)."""

from datetime import timedelta
from typing import Any, Literal

import numpy as np
from pydantic import Field

from waveforge.plugin import Duration, Model, Samples, Windows, bridge
from waveforge_builtin.common.arrays import observed_mean
from waveforge_builtin.common.autoregression import autocovariance, burg, choose_order, extrapolate, yule_walker


class Autoregression(Model):
    name = "ar"
    summary = "Autoregression on each target's own past, fitted once or on a sliding window"
    needs_own_history = True

    class Options(Model.Options):
        order: int | None = Field(None, ge=1, le=500)
        """A fixed order. Default: the one with the least BIC."""
        max_order: int = Field(24, ge=1, le=500)
        """The highest order that BIC may choose."""
        sliding: bool | None = None
        """Fit again at every origin, on `window`. Default: only for the components of a decomposition."""
        window: Duration = timedelta(hours=500)
        """The sliding window, unless `data.lookback` sets it."""
        estimator: Literal["yule-walker", "burg"] | None = None
        """For a sliding fit. Default: `burg` for components, which are too smooth for `yule-walker`."""

    @property
    def sliding(self) -> bool:
        return self.task.component if self.options.sliding is None else self.options.sliding

    @property
    def lookback(self) -> int:
        once = (self.options.order or self.options.max_order) + 1
        return self.task.lookback or (self.task.steps(self.options.window) if self.sliding else once)

    def fit(self, train: Samples, validation: Samples) -> None:
        self.refit(train)

    def refit(self, samples: Samples) -> None:
        self.means_ = observed_mean(samples.targets, (0, 1))
        if self.sliding:
            return
        order = self._max_order(samples.lookback)
        values = samples.last(order + 1).windows().values[:, ::-1, np.array(self.task.own)]
        # Half the mean squared change over each lag gives the covariance from the pairs that exist, across no gap.
        variogram = observed_mean((values - values[:, :1]) ** 2) / 2
        covariance = (np.nanvar(values[:, 0], axis=0, dtype=float) - variogram).T
        self.coefficients_ = choose_order(yule_walker(covariance), len(covariance), order, self._count(len(samples)))

    def predict(self, windows: Windows) -> np.ndarray:
        forecast = np.empty((len(windows), len(self.task.leads), len(self.task.targets)))
        for target, own in enumerate(self.task.own):
            signals = windows.values[:, :, own].astype(float)
            signals = np.nan_to_num(bridge(signals), nan=self.means_[target])
            mean = signals.mean(axis=1, keepdims=True) if self.sliding else self.means_[target]
            coefficients = self._slide(signals - mean) if self.sliding else self.coefficients_[target, None]
            path = extrapolate(signals - mean, coefficients, self.task.leads[-1])
            forecast[:, :, target] = mean + path[:, np.array(self.task.leads) - 1]
        return forecast

    def describe(self) -> dict[str, Any]:
        if self.sliding:
            return {"window_steps": self.lookback}
        return {"order": [len(np.trim_zeros(row, "b")) for row in self.coefficients_]}

    def _max_order(self, length: int) -> int:
        return min(self.options.order or self.options.max_order, length // 3 if self.sliding else length - 1)

    def _count(self, points: int) -> int | None:
        return None if self.options.order else points

    def _slide(self, signals: np.ndarray) -> np.ndarray:
        count, length = signals.shape
        order = self._max_order(length)
        estimator = self.options.estimator or ("burg" if self.task.component else "yule-walker")
        orders = burg(signals, order) if estimator == "burg" else yule_walker(autocovariance(signals, order))
        return choose_order(orders, count, order, self._count(length))
