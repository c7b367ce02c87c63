"""Continues each window with an autoregression, so that the end effect of sifting falls on values that are dropped."""

import numpy as np

MAX_ORDER = 24


def extend(signals: np.ndarray, steps: int) -> np.ndarray:
    """From (window, time) to (window, time + steps). Each window is continued by a model fitted to it alone."""
    mean = signals.mean(axis=1, keepdims=True)
    centred = signals - mean
    weights = autoregression(centred)[:, ::-1]
    order = weights.shape[1]
    path = np.hstack([centred[:, signals.shape[1] - order :], np.empty((len(signals), steps))])
    for step in range(steps):
        path[:, order + step] = (path[:, step : order + step] * weights).sum(axis=1)
    return np.hstack([signals, path[:, order:] + mean])


def autoregression(centred: np.ndarray) -> np.ndarray:
    """Weights (window, lag), lag 1 first, by the Levinson–Durbin recursion. They are zero past the order BIC picks."""
    windows, length = centred.shape
    most = min(MAX_ORDER, length // 4)
    # Sums that are not divided by their number of terms give a model that cannot diverge.
    covariance = np.stack(
        [np.einsum("wt,wt->w", centred[:, lag:], centred[:, : length - lag]) for lag in range(most + 1)], axis=1
    )
    weights, best = np.zeros((windows, most)), np.zeros((windows, most))
    variance = np.maximum(covariance[:, 0], np.finfo(float).tiny)
    lowest = length * np.log(variance)
    for known in range(most):
        unexplained = covariance[:, known + 1] - (weights[:, :known] * covariance[:, known:0:-1]).sum(axis=1)
        reflection = np.clip(unexplained / variance, -1 + 1e-9, 1 - 1e-9)
        weights[:, :known] -= reflection[:, None] * weights[:, :known][:, ::-1]
        weights[:, known] = reflection
        variance = np.maximum(variance * (1 - reflection**2), np.finfo(float).tiny)
        criterion = length * np.log(variance) + (known + 1) * np.log(length)
        better = criterion < lowest
        best[better], lowest[better] = weights[better], criterion[better]
    return best
