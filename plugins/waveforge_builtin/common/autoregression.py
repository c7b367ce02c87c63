"""Autoregressive fits by the Levinson-Durbin recursion, with the order chosen by BIC."""

from collections.abc import Iterable

import numpy as np

TINY = 1e-30
MIN_PAIRS = 4
MAX_REFLECTION = 1 - 1e-9

Orders = Iterable[tuple[np.ndarray, np.ndarray]]
"""For order 1, 2, 3...: (series, order) coefficients with lag 1 first, and (series,) innovation variance."""


def _step(coefficients: np.ndarray, variance: np.ndarray, reflection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levinson's step from one order to the next."""
    longer = np.column_stack([coefficients - reflection[:, None] * coefficients[:, ::-1], reflection])
    return longer, variance * (1 - reflection**2)


def autocovariance(signals: np.ndarray, max_lag: int) -> np.ndarray:
    """(series, lag) of centred (series, time) signals. Dividing by the whole length gives a model that is stable."""
    length = signals.shape[1]
    return np.column_stack([np.vecdot(signals[:, k:], signals[:, : length - k]) for k in range(max_lag + 1)]) / length


def yule_walker(covariance: np.ndarray) -> Orders:
    """From (series, lag) autocovariances, lag 0 first."""
    coefficients, variance = covariance[:, :0], covariance[:, 0]
    stationary = np.ones(len(covariance), bool)
    for order in range(1, covariance.shape[1]):
        explained = np.einsum("ij,ij->i", coefficients, covariance[:, order - 1 : 0 : -1])
        reflection = (covariance[:, order] - explained) / np.maximum(variance, TINY)
        # Covariances estimated around gaps can stop being those of any process; the order then stops growing.
        stationary &= np.abs(reflection) < 1
        coefficients, variance = _step(coefficients, variance, np.where(stationary, reflection, 0))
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
        coefficients, variance = _step(coefficients, variance, reflection)
        yield coefficients, variance


def burg_with_gaps(windows: np.ndarray, max_order: int, bic: bool) -> np.ndarray:
    """(max_order,) coefficients from one series' centred (window, time) sliding windows, which may hold NaN.

    Each order's reflection coefficient comes from the windows whose last order + 1 values are all there (de Waele and
    Broersen 2000), so the model is stable whatever the gaps. With `bic`, an order must pay for itself on those windows.
    """
    forward = backward = np.asfortranarray(windows)
    coefficients, best, cost, lowest = np.zeros((1, 0)), np.zeros(max_order), 0.0, 0.0
    for order in range(1, max_order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        whole = ~np.isnan(forward[:, -1] + backward[:, -1])
        if (count := whole.sum()) < MIN_PAIRS + order:
            break
        ahead, behind = forward[whole, -1], backward[whole, -1]
        reflection = np.clip(
            2 * ahead @ behind / (ahead @ ahead + behind @ behind + TINY), -MAX_REFLECTION, MAX_REFLECTION
        )
        forward, backward = forward - reflection * backward, backward - reflection * forward
        coefficients, _ = _step(coefficients, np.ones(1), np.array([reflection]))
        if (cost := cost + count * np.log(1 - reflection**2) + np.log(count)) < lowest or not bic:
            best[:order], lowest = coefficients[0], cost
    return best


def choose_order(orders: Orders, series: int, max_order: int, count: int | None) -> np.ndarray:
    """(series, max_order) coefficients of the order with the least BIC on `count` points, or with None the last."""
    best, lowest = np.zeros((series, max_order)), np.full(series, np.inf)
    for coefficients, variance in orders:
        order = coefficients.shape[1]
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
