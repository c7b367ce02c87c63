"""Autoregression, with the order chosen by BIC (Duan et al. 2016)."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from pydantic import Field

from waveforge.learning import observed_mean
from waveforge.plugin import Duration, Model, Samples, Windows, bridge
from waveforge_builtin.common.autoregression import (
    autocovariance,
    burg,
    burg_with_gaps,
    choose_order,
    extrapolate,
    yule_walker,
)


def _usual_spacing(windows: np.ndarray) -> int:
    """The fewest steps at which (window, time) readings have a neighbour a quarter as often as at any spacing."""
    pairs = np.isfinite(windows[:, -1:] + windows[:, -2::-1]).sum(axis=0)
    return 1 + int(np.argmax(4 * pairs >= pairs.max())) if len(pairs) else 1


class Autoregression(Model):
    name = "ar"
    summary = "Autoregression on each target's own past, fitted once or on a sliding window"
    needs_own_history = True
    strides_: Sequence[int] = ()
    """For each target, the steps between its lags: more than 1 where the buoy reports less often than the grid."""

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
        values = samples.last(order + 1).windows().values[:, :, np.array(self.task.own)].astype(float) - self.means_
        self.strides_ = [_usual_spacing(each) for each in np.moveaxis(values, 2, 0)]
        self.coefficients_ = np.zeros((len(self.strides_), order))
        for target, stride in enumerate(self.strides_):
            spaced = values[:, order % stride :: stride, target]
            fitted = burg_with_gaps(spaced, spaced.shape[1] - 1, bic=not self.options.order)
            self.coefficients_[target, : len(fitted)] = fitted

    def predict(self, windows: Windows) -> np.ndarray:
        forecast = np.empty((len(windows), len(self.task.leads), len(self.task.targets)))
        for target, own in enumerate(self.task.own):
            signals = windows.values[:, :, own].astype(float)
            signals = np.nan_to_num(bridge(signals), nan=self.means_[target])
            mean = signals.mean(axis=1, keepdims=True) if self.sliding else self.means_[target]
            stride = 1 if self.sliding or not self.strides_ else self.strides_[target]
            signals = (signals - mean)[:, (signals.shape[1] - 1) % stride :: stride]
            coefficients = (
                self._slide(signals) if self.sliding else self.coefficients_[target, None, : signals.shape[1]]
            )
            path = np.hstack([signals[:, -1:], extrapolate(signals, coefficients, self.task.leads[-1] // stride + 1)])
            before, share = np.divmod(np.array(self.task.leads) / stride, 1)
            before = before.astype(int)
            forecast[:, :, target] = mean + (1 - share) * path[:, before] + share * path[:, before + 1]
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
