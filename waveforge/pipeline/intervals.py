"""Prediction intervals and error paths for any model, from its errors on held-out data.

For a positive variable the error is the log of observed over forecast, so an interval widens with the sea state. Each
lead also learns how that relative error changes with the forecast's size. Other variables have additive errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.variables import Variable
from waveforge.pipeline.frame import variable_of
from waveforge.plugin import bridge
from waveforge.verification import metrics

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
PATHS = 400
MIN_ERRORS = 5
MIN_ERRORS_FOR_TREND = 200
MAX_TREND = 0.5


@dataclass(frozen=True)
class Errors:
    """How one series' forecasts err. Arrays of forecasts are (origin, lead)."""

    series: str
    offset: float
    """Added before taking logs, so that a forecast of 0 still has an interval."""
    sizes: np.ndarray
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
        low, mean, high = self.sizes
        return np.exp(self.trend * (np.log(forecast + self.offset).clip(low, high) - mean))


def calibrate(series: Sequence[str], forecast: np.ndarray, observed: np.ndarray) -> list[Errors]:
    """Learn each series' errors from held-out (series, origin, lead) pairs."""
    completeness = np.isfinite(forecast + observed).mean(axis=(0, 2))
    whole = np.flatnonzero(completeness >= 0.8 * np.quantile(completeness[completeness > 0].tolist() or [0], 0.9))
    path_rows = whole[np.linspace(0, len(whole) - 1, min(PATHS, len(whole))).astype(int)]
    return [_calibrate(*each, path_rows) for each in zip(series, forecast, observed)]


def quantiles(errors: Sequence[Errors], forecast: np.ndarray) -> np.ndarray:
    """From (series, origin, lead) to (series, origin, lead, level)."""
    return np.stack([each.quantiles(values) for each, values in zip(errors, forecast)]).astype(np.float32)


def _calibrate(series: str, forecast: np.ndarray, observed: np.ndarray, path_rows: np.ndarray) -> Errors:
    paired = np.isfinite(forecast + observed)
    known = np.flatnonzero(paired.sum(axis=0) >= MIN_ERRORS)
    if not len(known):
        raise InputError(
            f"{series}: the validation period has too few readings to calibrate intervals. "
            "Move the split, ingest more, or make data.step as long as the spacing of the readings."
        )
    leads = np.arange(forecast.shape[1])
    offset, sizes, trend = 0.0, np.zeros(3), np.zeros(len(leads))
    if variable_of(series).kind == "positive":
        offset = 0.05 * float(np.median(observed[paired]))
        size = np.log(forecast + offset)
        miss = np.abs(np.log(observed + offset) - size)
        sizes = np.array([size[paired].min(), size[paired].mean(), size[paired].max()])
        trend = np.interp(leads, known, [_trend(size[paired[:, i], i], miss[paired[:, i], i]) for i in known])
    standard = Errors(series, offset, sizes, trend, np.empty(0), np.empty(0)).standardise(forecast, observed)
    # The Weibull rule puts a new error below the quantile with the stated probability, also in a small sample.
    found = np.nanquantile(standard[:, known], LEVELS, axis=0, method="weibull")
    levels = np.stack([np.interp(leads, known, level) for level in found], axis=-1)
    paths = np.nan_to_num(bridge(standard[path_rows])).astype(np.float32)
    return Errors(series, offset, sizes, trend, levels, paths)


def _trend(size: np.ndarray, miss: np.ndarray) -> float:
    """The slope of log mean error against log forecast, over five groups of equal count."""
    if len(size) < MIN_ERRORS_FOR_TREND or np.ptp(size) < 0.1:
        return 0.0
    groups = np.array_split(np.argsort(size, kind="stable"), 5)
    centres, spreads = [size[rows].mean() for rows in groups], [miss[rows].mean() + 1e-6 for rows in groups]
    return float(np.clip(np.polyfit(centres, np.log(spreads), 1)[0], -MAX_TREND, MAX_TREND))
