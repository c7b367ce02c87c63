"""Scoring a backtest: every method on the same pairs, by lead and overall."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import Variable
from waveforge.recipe.tables import Metric
from waveforge.verification import metrics
from waveforge.verification.metrics import QUANTILES


@dataclass(frozen=True)
class Pairs:
    """One series of a backtest. Arrays are (origin, lead), and `observed` is NaN where the pair is not scored."""

    series: str
    origins: np.ndarray
    leads: np.ndarray
    observed: np.ndarray
    methods: dict[str, np.ndarray]
    """The recipe's own forecast first, then those it is compared with."""
    quantiles: np.ndarray
    baseline: str
    look_ahead: set[str]
    """The methods that used the future."""
    guidance: list[str]
    """The methods that are uncorrected guidance."""
    crps: np.ndarray
    energy_score: float
    ranks: np.ndarray
    """The rank histogram."""

    @classmethod
    def each(cls, backtest: xr.Dataset) -> Iterator["Pairs"]:
        """Those of every series."""
        leaky = {*backtest.method.values[backtest.looks_ahead.values].tolist()}
        leaky |= {backtest.attrs["model"]} if backtest.attrs.get("look_ahead") else set()
        shape = backtest.observed.shape
        crps, energy, ranks = (  # the files of 0.2.0 have none of these
            backtest[name].values if name in backtest else np.full(axes, np.nan)
            for name, axes in (("crps", shape), ("energy_score", shape[0]), ("rank_histogram", (shape[0], 0)))
        )
        for row, series in enumerate(backtest.series.values.tolist()):
            own = {backtest.attrs["model"]: backtest.forecast.values[row]}
            others = dict(zip(backtest.method.values.tolist(), backtest.compared.values[:, row]))
            methods = own | {name: values for name, values in others.items() if name not in own}
            axes = backtest.origin.values, backtest.lead.values
            yield cls(
                series,
                *axes,
                backtest.observed.values[row],
                methods,
                usual_quantiles(backtest)[row],
                backtest.attrs["baseline"],
                leaky,
                backtest.method.values[backtest.is_guidance.values].tolist(),
                crps[row],
                float(energy[row]),
                ranks[row],
            )

    @property
    def variable(self) -> Variable:
        return variable_of(self.series)

    @property
    def angular(self) -> bool:
        return self.variable.kind == "angle"

    @property
    def forecast(self) -> np.ndarray:
        return next(iter(self.methods.values()))

    def score(self, metric: str, forecast: np.ndarray, where: Any = ...) -> float:
        return metrics.score(metric, forecast[where], self.observed[where], self.angular)

    def skill(self, forecast: np.ndarray, where: Any = ..., against: str | None = None) -> float:
        """The share of the RMSE of the baseline, or another method, that `forecast` removes where both have a value."""
        ours, theirs = forecast[where], self.methods[against or self.baseline][where]
        observed = np.where(np.isnan(ours + theirs), np.nan, self.observed[where])
        error, reference = (metrics.score("rmse", each, observed, self.angular) for each in (ours, theirs))
        return 1 - error / reference if reference else float("nan")

    @cached_property
    def _errors(self) -> np.ndarray:
        quantiles, observed = self.quantiles, self.observed[..., None]
        if self.angular:  # measured from the middle of the interval, so that neither end wraps
            middle = quantiles[..., 2:3]
            quantiles, observed = (metrics.error(values, middle, angular=True) for values in (quantiles, observed))
        return quantiles - observed

    def quantile_errors(self, where: Any = ...) -> np.ndarray:
        """(pair, level) each quantile less the observation."""
        errors = self._errors[where].reshape(-1, len(QUANTILES))
        return errors.compress(~np.isnan(errors[:, 0]), axis=0)

    @cached_property
    def inside(self) -> dict[int, np.ndarray]:
        """For the 50% and 90% intervals, (origin, lead) 1 where the observation lies inside, or 0; NaN if unscored."""
        errors = self._errors
        return {
            level: np.where(np.isnan(errors[..., 0]), np.nan, (errors[..., low] <= 0) & (errors[..., -1 - low] >= 0))
            for level, low in ((50, 1), (90, 0))
        }

    def coverage(self, level: int, where: Any = ...) -> float:
        """The share of the observations that lie in the 50% or 90% interval; NaN if there are none."""
        inside = self.inside[level][where]
        return float(inside[scored].mean()) if (scored := ~np.isnan(inside)).any() else float("nan")

    def interval_scores(self, where: Any = ...) -> dict[str, float]:
        """Coverage and width of the central intervals, the mean pinball loss of the five quantiles, and CRPS."""
        if not len(errors := self.quantile_errors(where)):
            return {}
        crps = self.crps[where][np.isfinite(self.crps[where])]
        return {
            "coverage_50": self.coverage(50, where),
            "coverage_90": self.coverage(90, where),
            "width_90": float(np.mean(errors[:, 4] - errors[:, 0])),
            "pinball": metrics.pinball(errors, QUANTILES),
            "crps": float(np.mean(crps, dtype=float)) if len(crps) else np.nan,
        }


def usual_quantiles(dataset: xr.Dataset) -> np.ndarray:
    """(..., level) a backtest's or a forecast's quantiles at the five `QUANTILES`, without any that the recipe adds."""
    quantiles, usual = dataset.variables["quantiles"].values, np.isin(dataset.variables["quantile"].values, QUANTILES)
    return quantiles if usual.all() else quantiles[..., usual]


def score_table(backtest: xr.Dataset) -> pd.DataFrame:
    """A row for each series, method and lead. The lead "all" pools every pair."""
    rows = []
    for pairs in Pairs.each(backtest):
        columns: list[tuple[str, Any]] = [(f"{lead:g}", np.s_[:, i]) for i, lead in enumerate(pairs.leads)]
        for name, forecast in pairs.methods.items():
            for lead, where in [("all", ...), *columns]:
                seen = ~np.isnan(pairs.observed[where] + forecast[where])
                guess, truth = (each[where][seen].astype(float) for each in (forecast, pairs.observed))
                rows.append(
                    {"series": pairs.series, "model": name, "lead": lead, "n": len(truth)}
                    | {metric: metrics.score(metric, guess, truth, pairs.angular) for metric in metrics.METRICS}
                    | {"skill": pairs.skill(forecast, where), "look_ahead": name in pairs.look_ahead}
                    | (pairs.interval_scores(where) if forecast is pairs.forecast else {})
                )
    return pd.DataFrame(rows)


def ranking(backtests: Mapping[str, xr.Dataset], metric: str) -> list[dict[str, Any]]:
    """For each series that several backtests share, their scores on the pairs common to all of them, best first."""
    by_series: dict[str, dict[str, xr.Dataset]] = {}
    for name, backtest in backtests.items():
        for series in backtest.series.values.tolist():
            pairs = backtest[["forecast", "observed", "compared"]].sel(series=series).isel(method=0)
            by_series.setdefault(series, {})[name] = pairs
    return [row for series, rivals in by_series.items() if len(rivals) > 1 for row in _rank(series, rivals, metric)]


def _rank(series: str, rivals: Mapping[str, xr.Dataset], metric: str) -> list[dict[str, Any]]:
    aligned = xr.align(*rivals.values(), join="inner")
    common = np.logical_and.reduce([~np.isnan(each.observed.values) for each in aligned])
    angular = variable_of(series).kind == "angle"

    def row(recipe: str, model: str, forecast: xr.DataArray, observed: xr.DataArray) -> dict[str, Any]:
        pairs = forecast.values[common], observed.values[common]
        scores = {key: metrics.score(key, *pairs, angular) for key in get_args(Metric)}
        return {"series": series, "recipe": recipe, "model": model, "n": int(common.sum()), **scores}

    rows = [
        row(name, each.attrs["model"] + " (look-ahead)" * each.attrs.get("look_ahead", 0), each.forecast, each.observed)
        for name, each in zip(rivals, aligned)
    ]
    rows.append(row("(baseline)", aligned[0].attrs["baseline"], aligned[0].compared, aligned[0].observed))
    return sorted(rows, key=lambda row: row[metric if not angular or metric in metrics.ANGULAR else "rmse"])
