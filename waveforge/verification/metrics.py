"""Scores of forecasts against observations. Each takes two flat arrays of pairs without gaps."""

from collections.abc import Callable

import numpy as np

from waveforge.ocean import angles
from waveforge.plugin import QUANTILES as QUANTILES

Metric = Callable[[np.ndarray, np.ndarray], float]


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else float("nan")


def rmse(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Root mean squared error."""
    return float(np.sqrt(np.mean((forecast - observed) ** 2)))


def mae(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Mean absolute error."""
    return float(np.mean(np.abs(forecast - observed)))


def bias(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Positive when forecasts run high."""
    return float(np.mean(forecast - observed))


def mape(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Mean |error / observed| as a fraction, over the observations that are not 0."""
    some = observed != 0
    return _ratio(np.sum(np.abs(forecast[some] / observed[some] - 1)), some.sum())


def maape(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Mean arctan |error / observed| in radians, which stays bounded near 0."""
    return float(np.mean(np.arctan2(np.abs(forecast - observed), np.abs(observed))))


def huber(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Half the squared error up to one unit, and linear beyond."""
    error = np.abs(forecast - observed)
    return float(np.mean(np.where(error <= 1, error**2 / 2, error - 0.5)))


def pearson(forecast: np.ndarray, observed: np.ndarray) -> float:
    """The correlation coefficient r."""
    if np.ptp(forecast) == 0 or np.ptp(observed) == 0:
        return float("nan")
    return float(np.corrcoef(forecast, observed)[0, 1])


def determination(forecast: np.ndarray, observed: np.ndarray) -> float:
    """R²: one minus the squared error over the observations' variance. Unlike r², bias lowers it."""
    return 1 - _ratio(np.sum((forecast - observed) ** 2), np.sum((observed - observed.mean()) ** 2))


def scatter_index(forecast: np.ndarray, observed: np.ndarray) -> float:
    """RMSE over the observed mean."""
    return _ratio(rmse(forecast, observed), observed.mean())


def slope(forecast: np.ndarray, observed: np.ndarray) -> float:
    """Of the least-squares line of forecast against observed. Below 1, peaks and troughs are flattened."""
    anomaly = observed - observed.mean()
    return _ratio(forecast @ anomaly, anomaly @ anomaly)


METRICS: dict[str, Metric] = {
    "rmse": rmse,
    "mae": mae,
    "bias": bias,
    "mape": mape,
    "maape": maape,
    "huber": huber,
    "r": pearson,
    "r_squared": lambda forecast, observed: pearson(forecast, observed) ** 2,
    "determination": determination,
    "scatter_index": scatter_index,
    "slope": slope,
}
ANGULAR = ("rmse", "mae", "bias", "huber")
"""The metrics that depend on the error alone, and so mean something for directions."""


def error(forecast: np.ndarray, observed: np.ndarray, angular: bool = False) -> np.ndarray:
    """Forecast less observation; for directions, the shortest turn."""
    return angles.difference(forecast, observed) if angular else forecast - observed


def score(name: str, forecast: np.ndarray, observed: np.ndarray, angular: bool = False) -> float:
    """One metric over the pairs in which both sides are present; NaN if there are none, or it has no meaning."""
    both = ~(np.isnan(forecast) | np.isnan(observed))
    if not both.any() or (angular and name not in ANGULAR):
        return float("nan")
    rows = ... if both.all() else both
    forecast, observed = (each[rows].ravel().astype(float, copy=False) for each in (forecast, observed))
    if angular:
        forecast = observed + angles.difference(forecast, observed)
    return METRICS[name](forecast, observed)


def valid_times(origins: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
    """The times that lie these many hours after the origins."""
    return origins + np.round(np.asarray(hours) * 3600.0).astype("timedelta64[s]")


def pinball(errors: np.ndarray, levels: np.ndarray) -> float:
    """Mean quantile loss, from (pair, level) errors of quantile minus observation."""
    return float(np.mean([_pinball(error, level) for error, level in zip(errors.T, levels.tolist())]))


def _pinball(error: np.ndarray, level: float) -> float:
    return float(error.clip(0).mean()) - level * float(error.mean())


def brier(probability: np.ndarray, happened: np.ndarray) -> float:
    """Mean squared error of a probability."""
    return float(np.mean((probability - happened) ** 2))
