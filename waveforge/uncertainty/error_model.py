"""Learning σ and ε from any model's held-out errors, and laying them around its new forecasts."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from waveforge.learning import observed_mean, thin
from waveforge.ocean.series import variable_of
from waveforge.plugin import QUANTILES
from waveforge.uncertainty.prediction import Prediction
from waveforge.uncertainty.regimes import find_regimes, nearest_regime
from waveforge.uncertainty.residuals import normal_blocks, normal_scores, quantile_table, residual_blocks
from waveforge.uncertainty.scale import (
    Conditions,
    Term,
    fit_scale,
    independence,
    prior_scale,
    scale,
    short_record_factor,
    terms,
)
from waveforge.uncertainty.transform import Transform

Z90 = normal_scores(QUANTILES)[-1]
CALIBRATION_ORIGINS = 3000
REGIME_GAIN = 3
MAX_LEVEL = 4.0
"""Standard deviations of the forecast beyond which σ no longer changes with it."""


@dataclass(frozen=True)
class HeldOut:
    """Forecasts that the model had not learned from, and what was observed. Arrays are (series, origin, lead)."""

    forecast: np.ndarray
    observed: np.ndarray
    conditions: Sequence[Conditions]
    """One for each series, with ascending origins."""

    @classmethod
    def joined(cls, *parts: "HeldOut") -> "HeldOut":
        conditions = [Conditions.joined(*each) for each in zip(*(part.conditions for part in parts))]
        return cls(
            np.hstack([part.forecast for part in parts]), np.hstack([part.observed for part in parts]), conditions
        )

    def subset(self, rows: np.ndarray | slice) -> "HeldOut":
        return HeldOut(self.forecast[:, rows], self.observed[:, rows], [each.subset(rows) for each in self.conditions])


@dataclass(frozen=True)
class SeriesScale:
    """One series' g and σ."""

    series: str
    offset: float
    usual: list[float]
    """The mean and standard deviation of g(observed)."""
    coefficients: np.ndarray
    """(term, lead) of log σ."""

    @classmethod
    def fit(
        cls,
        series: str,
        forecast: np.ndarray,
        observed: np.ndarray,
        given: Conditions,
        weights: np.ndarray,
        hours: np.ndarray,
    ) -> tuple["SeriesScale", np.ndarray]:
        """From (origin, lead) pairs and their weights. Also return their ε."""
        known = observed[seen] if (seen := np.isfinite(observed)).any() else np.nan_to_num(forecast).ravel()
        transform = Transform.of(series, known)
        usual = [float(transform(known).mean()), max(float(transform(known).std()), float(prior_scale(series, 12)))]
        unfitted = cls(series, transform.offset, usual, np.empty(0))
        features, base = unfitted._design(forecast, hours, given)
        residuals = transform.residual(observed, forecast)
        residuals /= np.where(residuals < 0, *base)
        coefficients = fit_scale(features, np.abs(residuals), weights)
        return replace(unfitted, coefficients=coefficients), residuals / scale(features, coefficients)

    @property
    def transform(self) -> Transform:
        return Transform(self.series, self.offset)

    def level(self, forecast: np.ndarray) -> np.ndarray:
        """The forecast in standard deviations from the usual; 0 for a direction."""
        level = ((self.transform(forecast) - self.usual[0]) / self.usual[1]).clip(-MAX_LEVEL, MAX_LEVEL)
        return level * (variable_of(self.series).kind != "angle")

    def __call__(self, forecast: np.ndarray, hours: np.ndarray, given: Conditions) -> np.ndarray:
        """(2, origin, lead) σ below and above the forecast. They differ as the model's own interval is skewed."""
        features, base = self._design(forecast, hours, given)
        return (base * scale(features, self.coefficients)).astype(np.float32)

    def _design(self, forecast: np.ndarray, hours: np.ndarray, given: Conditions) -> tuple[list[Term], np.ndarray]:
        """The features of log σ, and the (2, origin, lead) σ₀ below and above that they multiply."""
        halves = np.abs(self.transform.residual(np.moveaxis(given.own, -1, 0), forecast)).clip(1e-4)
        own_scale = halves.mean(axis=0)
        skew = np.nan_to_num(halves / own_scale, nan=1).clip(0.2, 1.8)
        features = terms(self.series, hours, self.level(forecast), own_scale / Z90, given)
        return features, skew * prior_scale(self.series, hours)


@dataclass(frozen=True)
class ErrorModel:
    hours: np.ndarray
    """(lead,)."""
    scales: list[SeriesScale]
    centres: np.ndarray
    """(regime, feature)."""
    tables: np.ndarray
    """(regime, series, lead, level) quantiles of ε."""
    blocks: np.ndarray
    """(regime, block, series, lead) whole paths of ε."""

    @classmethod
    def fit(
        cls, series: Sequence[str], hours: np.ndarray, held_out: HeldOut, outages: HeldOut | None = None
    ) -> "ErrorModel":
        """`outages` are the same forecasts, made again with inputs hidden. σ learns from them what that costs."""
        both, count = HeldOut.joined(held_out, outages) if outages else held_out, held_out.forecast.shape[1]
        weights = independence(held_out.conditions[0].origins, hours)
        each_series = zip(series, both.forecast, both.observed, both.conditions)
        repeated = np.tile(weights, (2 if outages else 1, 1))
        scales, residuals = zip(*(SeriesScale.fit(*each, repeated, hours) for each in each_series))
        errors = np.array(residuals)[:, :count]
        weights = weights * np.isfinite(errors)  # (series, origin, lead)
        whole = np.median(weights[..., len(hours) // 2 :].max(axis=2), axis=0)  # (origin,) as a whole block
        tables = [quantile_table(own, each.sum(axis=0)) for own, each in zip(errors, weights)]
        blocks = residual_blocks(errors, whole.sum(), normal_blocks(series, errors, hours, whole.sum()))

        # A regime's ε has the station's as its prior. The mean is μ's to set, so each keeps the station's mean.
        levels = np.array([each.level(own) for each, own in zip(scales, held_out.forecast)])
        centres = find_regimes(levels, whole.sum())
        regime, by_regime = nearest_regime(levels, centres), []
        for rows in (regime == number for number in range(len(centres)) if len(centres) > 1):
            own = errors[:, rows] + observed_mean(errors, 1, True) - observed_mean(errors[:, rows], 1, True)
            # Passing storms enter and leave a regime, so its errors are less alike than those of a stretch of time.
            counts, blocks_count = REGIME_GAIN * weights[:, rows].sum(axis=1), REGIME_GAIN * whole[rows].sum()
            by_regime.append(([*map(quantile_table, own, counts, tables)], residual_blocks(own, blocks_count, blocks)))
        every_table, every_block = zip(*by_regime or [(tables, blocks)])
        factors = [short_record_factor(given.own, each.sum(axis=0)) for given, each in zip(both.conditions, weights)]
        widened = (np.array(every_table) * np.array(factors)[..., None]).astype(np.float32)
        return cls(hours, list(scales), centres, widened, np.array(every_block, np.float32))

    def around(self, values: np.ndarray, conditions: Sequence[Conditions]) -> Prediction:
        """The distribution of (series, origin, lead) forecasts that were made in these conditions."""
        scales = np.array([each(own, self.hours, given) for each, own, given in zip(self.scales, values, conditions)])
        regime = nearest_regime(np.array([each.level(own) for each, own in zip(self.scales, values)]), self.centres)
        return Prediction(values, [each.transform for each in self.scales], scales, regime, self.tables, self.blocks)

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "ErrorModel":
        scales = [SeriesScale(**each) for each in state["scales"]]
        return cls(state["hours"], scales, state["centres"], state["tables"], state["blocks"])


def second_half(series: Sequence[str], hours: np.ndarray, held_out: HeldOut) -> Prediction:
    """A period's forecasts, with a distribution that can be scored: learned on its first half, and NaN there."""
    first = slice(max(held_out.forecast.shape[1] // 2, 1))
    learned = held_out.subset(thin(np.arange(first.stop), CALIBRATION_ORIGINS))
    prediction = ErrorModel.fit(series, hours, learned).around(held_out.forecast, held_out.conditions)
    prediction.scales[:, :, first] = np.nan
    return prediction
