"""Learning σ and ε from any model's held-out errors, and laying them around its new forecasts."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.plugin import QUANTILES
from waveforge.uncertainty.prediction import Prediction
from waveforge.uncertainty.residuals import normal_scores, quantile_table, residual_blocks
from waveforge.uncertainty.scale import Conditions, Term, fit_scale, independence, prior_scale, scale, terms
from waveforge.uncertainty.transform import Transform

Z90 = normal_scores(QUANTILES)[-1]
MAX_LEVEL = 4.0
"""Standard deviations of the forecast beyond which σ no longer changes with it."""


@dataclass(frozen=True)
class HeldOut:
    """Forecasts that the model had not learned from, and what was observed. Arrays are (series, origin, lead)."""

    forecast: np.ndarray
    observed: np.ndarray
    conditions: Sequence[Conditions]
    """One for each series, with ascending origins."""

    def subset(self, rows: np.ndarray | slice) -> "HeldOut":
        return HeldOut(self.forecast[:, rows], self.observed[:, rows], [each.subset(rows) for each in self.conditions])


@dataclass(frozen=True)
class SeriesErrors:
    """One series' σ and the quantiles of its ε."""

    series: str
    offset: float
    usual: list[float]
    """The mean and standard deviation of g(observed)."""
    coefficients: np.ndarray
    """(term, lead) of log σ."""
    table: np.ndarray
    """(lead, level) quantiles of ε."""

    @property
    def transform(self) -> Transform:
        return Transform(self.series, self.offset)

    def scales(self, forecast: np.ndarray, hours: np.ndarray, given: Conditions) -> np.ndarray:
        """(2, origin, lead) σ below and above the forecast. They differ as the model's own interval is skewed."""
        features, base = self.design(forecast, hours, given)
        return (base * scale(features, self.coefficients)).astype(np.float32)

    def design(self, forecast: np.ndarray, hours: np.ndarray, given: Conditions) -> tuple[list[Term], np.ndarray]:
        """The features of log σ, and the (2, origin, lead) σ₀ below and above that they multiply."""
        transform, (mean, std) = self.transform, self.usual
        level = ((transform(forecast) - mean) / std).clip(-MAX_LEVEL, MAX_LEVEL)
        halves = np.abs(transform.residual(np.moveaxis(given.own, -1, 0), forecast)).clip(1e-4)
        own_scale = halves.mean(axis=0)
        skew = np.nan_to_num(halves / own_scale, nan=1).clip(0.2, 1.8)
        level *= variable_of(self.series).kind != "angle"
        return terms(self.series, hours, level, own_scale / Z90, given), skew * prior_scale(self.series, hours)


@dataclass(frozen=True)
class ErrorModel:
    hours: np.ndarray
    """(lead,)."""
    errors: list[SeriesErrors]
    blocks: np.ndarray
    """(block, series, lead) whole standardised errors."""

    @classmethod
    def fit(
        cls, series: Sequence[str], hours: np.ndarray, held_out: HeldOut, outages: HeldOut | None = None
    ) -> "ErrorModel":
        """`outages` are the same forecasts, made again with inputs hidden. σ learns from them what that costs."""
        parts, count = [held_out, outages] if outages else [held_out], held_out.forecast.shape[1]
        weights = np.concatenate([independence(part.conditions[0].origins, hours) for part in parts])
        errors, standardised, counts = [], [], []
        for row, label in enumerate(series):
            forecast, observed = (
                np.concatenate(each) for each in zip(*((p.forecast[row], p.observed[row]) for p in parts))
            )
            transform = Transform.of(label, known := _known(observed[:count], forecast))
            usual = [float(transform(known).mean()), max(float(transform(known).std()), float(prior_scale(label, 12)))]
            found = SeriesErrors(label, transform.offset, usual, np.empty(0), np.empty(0))
            features, base = found.design(forecast, hours, Conditions.joined(*(part.conditions[row] for part in parts)))
            residuals = transform.residual(observed, forecast)
            residuals /= np.where(residuals < 0, *base)
            coefficients = fit_scale(features, np.abs(residuals), weights)
            standardised.append((residuals / scale(features, coefficients))[:count])
            independent = (weights * np.isfinite(residuals))[:count].sum(axis=0)
            errors.append(
                replace(found, coefficients=coefficients, table=quantile_table(standardised[-1], independent))
            )
            counts.append(independent[len(hours) // 2 :].max())
        return cls(hours, errors, residual_blocks(series, np.array(standardised), hours, float(np.median(counts))))

    def around(self, values: np.ndarray, conditions: Sequence[Conditions]) -> Prediction:
        """The distribution of (series, origin, lead) forecasts that were made in these conditions."""
        scales = [each.scales(own, self.hours, given) for each, own, given in zip(self.errors, values, conditions)]
        transforms, tables = [each.transform for each in self.errors], np.array([each.table for each in self.errors])
        return Prediction(values, transforms, np.array(scales), tables, self.blocks)

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "ErrorModel":
        return cls(state["hours"], [SeriesErrors(**each) for each in state["errors"]], state["blocks"])


def second_half(series: Sequence[str], hours: np.ndarray, held_out: HeldOut) -> Prediction:
    """A period's forecasts, with a distribution that can be scored: learned on its first half, and NaN there."""
    middle = held_out.forecast.shape[1] // 2
    model = ErrorModel.fit(series, hours, held_out.subset(slice(max(middle, 1))))
    prediction = model.around(held_out.forecast, held_out.conditions)
    prediction.scales[:, :, : max(middle, 1)] = np.nan
    return prediction


def _known(observed: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """The observations, or the forecasts if there are none."""
    return observed[seen] if (seen := np.isfinite(observed)).any() else np.nan_to_num(forecast).ravel()
