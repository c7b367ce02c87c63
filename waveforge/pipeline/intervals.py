"""Prediction intervals and error paths for any model, from its errors on held-out data.

For a positive variable the error is the log of observed over forecast, so an interval widens with the sea state. Each
lead also learns how that relative error changes with the forecast's size. Other variables have additive errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import Variable
from waveforge.plugin import bridge
from waveforge.verification import metrics
from waveforge.verification.metrics import QUANTILES

PATHS = 400
MIN_ERRORS = 5
MIN_ERRORS_FOR_TREND = 200
MAX_TREND = 0.5


@dataclass(frozen=True)
class ResidualQuantiles:
    """How one series' forecasts err. Arrays of forecasts are (origin, lead). Saved fields go by position."""

    series: str
    offset: float
    """Added before taking logs, so that a forecast of 0 still has an interval."""
    log_range: np.ndarray
    """The lowest, mean and highest log forecast seen in calibration."""
    trend: np.ndarray
    """(lead,) power of the forecast that the relative error grows with."""
    levels: np.ndarray
    """(lead, level) quantiles of the standardised error."""
    paths: np.ndarray
    """(path, lead) whole standardised errors. Row i comes from the same origin in every series."""

    @property
    def variable(self) -> Variable:
        return variable_of(self.series)

    def quantiles(self, forecast: np.ndarray) -> np.ndarray:
        """(origin, lead, level). Those of a direction run clockwise from the first to the last."""
        errors = self._scale(forecast)[..., None] * self.levels
        if self.variable.kind == "positive":
            return self.variable.confine((forecast[..., None] + self.offset) * np.exp(errors) - self.offset)
        return self.variable.confine(forecast[..., None] + errors)

    def standardise(self, forecast: np.ndarray, observed: np.ndarray | float) -> np.ndarray:
        if self.variable.kind == "positive":
            return np.log((observed + self.offset) / (forecast + self.offset)) / self._scale(forecast)
        return metrics.error(np.asarray(observed), forecast, self.variable.kind == "angle")

    def _scale(self, forecast: np.ndarray) -> np.ndarray:
        if self.variable.kind != "positive":
            return np.ones_like(forecast)
        low, mean, high = self.log_range
        return np.exp(self.trend * (np.log(forecast + self.offset).clip(low, high) - mean))


@dataclass(frozen=True)
class Prediction:
    """Point values with their uncertainty."""

    values: np.ndarray
    """(series, origin, lead) in physical units."""
    residuals: Sequence[ResidualQuantiles]

    @cached_property
    def quantiles(self) -> np.ndarray:
        """(series, origin, lead, level)."""
        return np.stack([each.quantiles(own) for each, own in zip(self.residuals, self.values)]).astype(np.float32)

    def paths_below(self, row: int, limit: np.ndarray | float, origins: slice) -> np.ndarray:
        """(origin, path, lead) where each error path, laid on one series' values, stays under `limit`."""
        residuals = self.residuals[row]
        return residuals.paths[None] < residuals.standardise(self.values[row, origins], limit)[:, None]


def calibrate(series: Sequence[str], forecast: np.ndarray, observed: np.ndarray) -> list[ResidualQuantiles]:
    """Learn each series' errors from held-out (series, origin, lead) pairs."""
    completeness = np.isfinite(forecast + observed).mean(axis=(0, 2))
    whole = np.flatnonzero(completeness >= 0.8 * np.quantile(completeness[completeness > 0].tolist() or [0], 0.9))
    path_rows = whole[np.linspace(0, len(whole) - 1, min(PATHS, len(whole))).astype(int)]
    return [_calibrate(*each, path_rows) for each in zip(series, forecast, observed)]


def _calibrate(series: str, forecast: np.ndarray, observed: np.ndarray, path_rows: np.ndarray) -> ResidualQuantiles:
    paired = np.isfinite(forecast + observed)
    known = np.flatnonzero(paired.sum(axis=0) >= MIN_ERRORS)
    if not len(known):
        raise InputError(
            f"{series}: the validation period has too few readings to calibrate intervals. "
            "Move the split, ingest more, or make data.step as long as the spacing of the readings."
        )
    leads = np.arange(forecast.shape[1])
    offset, log_range, trend = 0.0, np.zeros(3), np.zeros(len(leads))
    if variable_of(series).kind == "positive":
        offset = 0.05 * float(np.median(observed[paired]))
        log_forecast = np.log(forecast + offset)
        log_error = np.abs(np.log(observed + offset) - log_forecast)
        log_range = np.array([log_forecast[paired].min(), log_forecast[paired].mean(), log_forecast[paired].max()])
        trend = np.interp(
            leads, known, [_trend(log_forecast[paired[:, i], i], log_error[paired[:, i], i]) for i in known]
        )
    standard = ResidualQuantiles(series, offset, log_range, trend, np.empty(0), np.empty(0)).standardise(
        forecast, observed
    )
    # The Weibull rule puts a new error below the quantile with the stated probability, also in a small sample.
    found = np.nanquantile(standard[:, known], QUANTILES, axis=0, method="weibull")
    levels = np.stack([np.interp(leads, known, level) for level in found], axis=-1)
    paths = np.nan_to_num(bridge(standard[path_rows])).astype(np.float32)
    return ResidualQuantiles(series, offset, log_range, trend, levels, paths)


def _trend(log_forecast: np.ndarray, log_error: np.ndarray) -> float:
    """The slope of log mean error against log forecast, over five groups of equal count."""
    if len(log_forecast) < MIN_ERRORS_FOR_TREND or np.ptp(log_forecast) < 0.1:
        return 0.0
    groups = np.array_split(np.argsort(log_forecast, kind="stable"), 5)
    centres, spreads = (
        [log_forecast[rows].mean() for rows in groups],
        [log_error[rows].mean() + 1e-6 for rows in groups],
    )
    return float(np.clip(np.polyfit(centres, np.log(spreads), 1)[0], -MAX_TREND, MAX_TREND))
