"""Autoregression by the Levinson-Durbin recursion, with the order chosen by BIC (Duan et al. 2016)."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from pydantic import Field

from waveforge.plugin import Duration, Model, Samples, Windows, bridge
from waveforge_builtin.models.baselines import target_means

TINY = 1e-30
MAX_REFLECTION = 1 - 1e-9

Orders = Iterator[tuple[np.ndarray, np.ndarray]]
"""For order 1, 2, 3...: (series, order) coefficients with lag 1 first, and (series,) innovation variance."""


def _extend(coefficients: np.ndarray, variance: np.ndarray, reflection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levinson's step from one order to the next."""
    longer = np.column_stack([coefficients - reflection[:, None] * coefficients[:, ::-1], reflection])
    return longer, variance * (1 - reflection**2)


def yule_walker(covariance: np.ndarray) -> Orders:
    """From (series, lag) autocovariances, lag 0 first."""
    coefficients, variance = covariance[:, :0], covariance[:, 0]
    sound = np.ones(len(covariance), bool)
    for order in range(1, covariance.shape[1]):
        explained = np.einsum("ij,ij->i", coefficients, covariance[:, order - 1 : 0 : -1])
        reflection = (covariance[:, order] - explained) / np.maximum(variance, TINY)
        # Covariances estimated around gaps can stop being those of any process; the order then stops growing.
        sound &= np.abs(reflection) < 1
        coefficients, variance = _extend(coefficients, variance, np.where(sound, reflection, 0))
        yield coefficients, variance


def burg(signals: np.ndarray, max_order: int) -> Orders:
    """From centred (series, time) signals. It assumes nothing beyond their ends, which matters for smooth ones."""
    forward, backward = signals, signals
    coefficients, variance = signals[:, :0], np.mean(signals**2, axis=1)
    for _ in range(max_order):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        reflection = np.clip(2 * np.vecdot(forward, backward) / (energy + TINY), -MAX_REFLECTION, MAX_REFLECTION)
        forward, backward = forward - reflection[:, None] * backward, backward - reflection[:, None] * forward
        coefficients, variance = _extend(coefficients, variance, reflection)
        yield coefficients, variance


def choose(orders: Orders, series: int, max_order: int, count: int | None) -> np.ndarray:
    """(series, max_order) coefficients of the order with the least BIC on `count` points, or with None the last."""
    best, lowest = np.zeros((series, max_order)), np.full(series, np.inf)
    for order, (coefficients, variance) in enumerate(orders, start=1):
        bic = count * np.log(variance + TINY) + order * np.log(count) if count else np.full(series, -order)
        better = bic < lowest
        best[better, :order], lowest[better] = coefficients[better], bic[better]
    return best


def extrapolate(signals: np.ndarray, coefficients: np.ndarray, steps: int) -> np.ndarray:
    """Continue centred (series, time) signals by `steps`."""
    order = coefficients.shape[1]
    path = np.concatenate([signals[:, signals.shape[1] - order :], np.zeros((len(signals), steps))], axis=1)
    for step in range(steps):
        path[:, order + step] = np.vecdot(path[:, step : order + step], coefficients[:, ::-1])
    return path[:, order:]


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
        self.means_ = target_means(samples)
        if self.sliding:
            return
        order = self._max_order(samples.lookback)
        values = samples.last(order + 1).windows().values[:, ::-1, np.array(self.task.own)]
        # Half the mean squared change over each lag gives the covariance from the pairs that exist, across no gap.
        change = (values - values[:, :1]) ** 2
        variogram = np.nansum(change, axis=0, dtype=float) / np.maximum(2 * np.isfinite(change).sum(axis=0), 1)
        covariance = (np.nanvar(values[:, 0], axis=0, dtype=float) - variogram).T
        self.coefficients_ = choose(yule_walker(covariance), len(covariance), order, self._count(len(samples)))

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
        if (self.options.estimator or ("burg" if self.task.component else "yule-walker")) == "burg":
            orders = burg(signals, order)
        else:
            lagged = [np.vecdot(signals[:, lag:], signals[:, : length - lag]) for lag in range(order + 1)]
            orders = yule_walker(np.column_stack(lagged) / length)
        return choose(orders, count, order, self._count(length))
