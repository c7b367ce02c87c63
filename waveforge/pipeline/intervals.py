"""Prediction intervals and error paths for any model, calibrated on its errors on held-out data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.seasons import calendar_month
from waveforge.ocean.series import variable_of
from waveforge.pipeline import prior_errors
from waveforge.pipeline.residuals import ResidualQuantiles as ResidualQuantiles
from waveforge.plugin import QUANTILES, bridge

PATHS = 400
MIN_ERRORS = 5
MIN_ERRORS_FOR_TREND = 200
MAX_TREND = 0.5
SEASON_PRIOR_DAYS = 90
"""The days of errors around a month at which its factor moves halfway from 1 to what they show."""


@dataclass(frozen=True)
class Prediction:
    """Point values with their uncertainty."""

    values: np.ndarray
    """(series, origin, lead) in physical units."""
    residuals: Sequence[ResidualQuantiles]
    own: np.ndarray | None = None
    """(series, origin, lead, level): the model's own quantiles, NaN for a series without."""
    find_widening: Callable[[], np.ndarray] | None = None
    """Gives `widening`. That may take more forecasts, so it is called only if the uncertainty is asked for."""

    @cached_property
    def widening(self) -> np.ndarray:
        """(series, origin, lead or 1) factors on the errors."""
        return self.find_widening() if self.find_widening else np.ones((*self.values.shape[:2], 1), np.float32)

    @cached_property
    def quantiles(self) -> np.ndarray:
        """(series, origin, lead, level)."""
        each = zip(self.residuals, self.values, _by_series(self.own, len(self.values)), self.widening)
        return np.stack([residuals.quantiles(*arrays) for residuals, *arrays in each]).astype(np.float32)

    def standardise(self, row: int, observed: np.ndarray | float, origins: slice = slice(None)) -> np.ndarray:
        """(origin, lead) standardised errors of one series, had it been `observed`."""
        own = None if self.own is None else self.own[row, origins]
        return self.residuals[row].standardise(self.values[row, origins], observed, own, self.widening[row, origins])

    def paths_below(self, row: int, limit: np.ndarray | float, origins: slice) -> np.ndarray:
        """(origin, path, lead) where each error path, laid on one series' values, stays under `limit`."""
        return self.residuals[row].paths[None] < self.standardise(row, limit, origins)[:, None]


@dataclass(frozen=True)
class HeldOut:
    """Forecasts of a period that the model has not learned from, and what was observed."""

    series: Sequence[str]
    forecast: np.ndarray
    """(series, origin, lead), as is `observed`."""
    observed: np.ndarray
    origins: np.ndarray | None = None
    """With them, errors may vary with the season."""
    lead_hours: np.ndarray | None = None
    """With these too, if all are above 0, a short period is backed by prior errors and is never too short."""
    own: np.ndarray | None = None
    """As in `Prediction`."""

    def calibrate(self) -> list[ResidualQuantiles]:
        """Learn each series' errors."""
        completeness = np.isfinite(self.forecast + self.observed).mean(axis=(0, 2))
        whole = np.flatnonzero(completeness >= 0.8 * np.quantile(completeness[completeness > 0].tolist() or [0], 0.9))
        count = PATHS if self._has_prior else min(PATHS, len(whole))
        path_rows = whole[np.linspace(0, len(whole) - 1, count).astype(int)]
        return [self._calibrate(row, path_rows) for row in range(len(self.series))]

    def out_of_sample_quantiles(self) -> np.ndarray:
        """(series, origin, lead, level) for each half of the period, calibrated on the other, or NaN if too short."""
        quantiles = np.full((*self.forecast.shape, len(QUANTILES)), np.nan, np.float32)
        halves = slice(middle := self.forecast.shape[1] // 2), slice(middle, None)
        for scored, other in (halves, halves[::-1]) if middle else ():
            try:
                residuals, half = self._part(other).calibrate(), self._part(scored)
            except InputError:
                continue
            widening = partial(seasonal_factors, residuals, half.origins) if half.origins is not None else None
            quantiles[:, scored] = Prediction(half.forecast, residuals, half.own, widening).quantiles
        return quantiles

    @property
    def _has_prior(self) -> bool:
        return self.origins is not None and self.lead_hours is not None and self.lead_hours[0] > 0

    def _part(self, rows: slice) -> "HeldOut":
        origins = None if self.origins is None else self.origins[rows]
        own = None if self.own is None else self.own[:, rows]
        return replace(self, forecast=self.forecast[:, rows], observed=self.observed[:, rows], origins=origins, own=own)

    def _calibrate(self, row: int, path_rows: np.ndarray) -> ResidualQuantiles:
        series, forecast, observed = self.series[row], self.forecast[row], self.observed[row]
        own = self.own[row] if self.own is not None and not np.isnan(self.own[row]).any() else None
        paired, leads = np.isfinite(forecast + observed), np.arange(forecast.shape[1])
        known = np.flatnonzero(paired.sum(axis=0) >= MIN_ERRORS)
        if not (len(known) or self._has_prior):
            raise InputError(
                f"{series}: the validation period has too few readings to calibrate intervals. "
                "Move the split, ingest more, or make data.step as long as the spacing of the readings."
            )
        positive = variable_of(series).kind == "positive"
        offset = 0.05 * max(float(np.median(observed[paired] if len(known) else forecast)), 1e-3) if positive else 0.0
        unset = np.empty(0)
        found = ResidualQuantiles(series, offset, np.zeros(3), np.zeros(len(leads)), unset, unset, own is not None)
        days = paired.sum(axis=0) * self._spacing_hours / 24  # (lead,)
        if positive and len(known):
            size, error = np.log(forecast + offset), np.abs(found.standardise(forecast, observed, own))
            trend = np.interp(leads, known, [_trend(size[paired[:, i], i], error[paired[:, i], i]) for i in known])
            trend *= days / (days + SEASON_PRIOR_DAYS) if self._has_prior else 1
            found = replace(
                found, log_range=np.array([f(size[paired]) for f in (np.min, np.mean, np.max)]), trend=trend
            )
        standard = found.standardise(forecast, observed, own)
        if self.origins is not None and days.max() > 2 * SEASON_PRIOR_DAYS:
            months = calendar_month(self.origins)
            found = replace(found, season=(season := _season(standard[:, known], months, self._spacing_hours)))
            standard = standard / season[months, None]
        levels = np.full((len(leads), len(QUANTILES)), np.nan)
        for lead in known:
            # The Weibull rule puts a new error below the quantile with the stated probability, also in a small sample.
            levels[lead] = np.quantile(standard[paired[:, lead], lead], QUANTILES, method="weibull")
        paths = np.nan_to_num(bridge(standard[path_rows])).astype(np.float32)
        if not self._has_prior:
            levels = np.column_stack([np.interp(leads, known, level) for level in levels[known].T])
            return replace(found, levels=levels, paths=paths)
        assert self.lead_hours is not None
        independent = 24 * days / (self.lead_hours + prior_errors.MEMORY_HOURS)
        levels, weight = prior_errors.join(series, levels, independent, self.lead_hours, own is not None)
        simulated = np.random.default_rng(0).permutation(PATHS) >= weight.mean() * PATHS
        paths[simulated] = prior_errors.simulated_paths(series, levels, self.lead_hours, simulated.sum())
        return replace(found, levels=levels, paths=paths)

    @property
    def _spacing_hours(self) -> float:
        if self.origins is None or len(self.origins) < 2:
            return 1.0
        return float(np.median(np.diff(self.origins) / np.timedelta64(1, "h")))


@dataclass(frozen=True)
class HeldOutPrediction(Prediction):
    """The prediction of the period that `residuals` were fitted to. Its quantiles do not use them, so can be scored."""

    held_out: HeldOut | None = None

    @cached_property
    def quantiles(self) -> np.ndarray:
        assert self.held_out
        return self.held_out.out_of_sample_quantiles()


def calibrate(
    series: Sequence[str],
    forecast: np.ndarray,
    observed: np.ndarray,
    origins: np.ndarray | None = None,
    lead_hours: np.ndarray | None = None,
    own: np.ndarray | None = None,
) -> list[ResidualQuantiles]:
    """Learn each series' errors from held-out (series, origin, lead) pairs. `HeldOut` explains the rest."""
    return HeldOut(series, forecast, observed, origins, lead_hours, own).calibrate()


def seasonal_factors(residuals: Sequence[ResidualQuantiles], origins: np.ndarray) -> np.ndarray:
    """(series, origin, 1) factors on the errors for each origin's month."""
    months = calendar_month(origins)
    return np.array([np.ones(12) if each.season is None else each.season for each in residuals])[:, months, None]


def _by_series(own: np.ndarray | None, count: int) -> Sequence:
    return [None] * count if own is None else list(own)


def _season(standard: np.ndarray, months: np.ndarray, spacing_hours: float) -> np.ndarray:
    """(month,) mean sizes of (origin, lead) errors in and beside each month, over the year's, drawn toward 1."""
    sizes = np.abs(standard) / (np.nanmean(np.abs(standard), axis=0) + 1e-9)
    totals = np.nansum(sizes, axis=1), np.isfinite(sizes).sum(axis=1)
    by_month = np.array([np.bincount(months, each, 12) for each in totals]) * spacing_hours / 24 / standard.shape[1]
    size, days = by_month + 0.5 * (np.roll(by_month, 1, axis=1) + np.roll(by_month, -1, axis=1))
    return (size + SEASON_PRIOR_DAYS) / (days + SEASON_PRIOR_DAYS)


def _trend(log_forecast: np.ndarray, size: np.ndarray) -> float:
    """The slope of log mean error size against log forecast, over five groups of equal count."""
    if len(log_forecast) < MIN_ERRORS_FOR_TREND or np.ptp(log_forecast) < 0.1:
        return 0.0
    groups = np.array_split(np.argsort(log_forecast, kind="stable"), 5)
    centres, spreads = [log_forecast[rows].mean() for rows in groups], [size[rows].mean() + 1e-6 for rows in groups]
    return float(np.clip(np.polyfit(centres, np.log(spreads), 1)[0], -MAX_TREND, MAX_TREND))
