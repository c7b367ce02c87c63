"""What a decision needs beyond mean errors: how sure the skill is, storms, seasons, and weather windows."""

from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.seasons import calendar_month
from waveforge.recipe.presentation import UNNAMED
from waveforge.verification import metrics
from waveforge.verification.calls import reliability, score_calls
from waveforge.verification.scores import Pairs

SEASONS = ("DJF", "MAM", "JJA", "SON")
_WINDOW_ARRAYS = "probability", "observed", "climatology", "persistence"
RESAMPLES = 1000
BLOCK = np.timedelta64(7, "D")
"""Errors are correlated for the life of a storm, so whole weeks are resampled, not single forecasts."""


def summarise(backtest: xr.Dataset) -> dict[str, Any]:
    """A summary for each series. `window`, `windows` and `operations` are there if the backtest has them."""
    summary: dict[str, Any] = {"series": {pairs.series: _series(pairs) for pairs in Pairs.each(backtest)}}
    if "all_reporting" in backtest:
        rows = backtest.all_reporting.values
        for pairs in Pairs.each(backtest):
            scores = {name: pairs.score(name, pairs.forecast, rows) for name in ("rmse", "mae", "r_squared", "maape")}
            summary["series"][pairs.series]["all_reporting"] = scores | {"n": np.isfinite(pairs.observed[rows]).sum()}
    for row, series in enumerate(backtest.series.values.tolist() if "members_distribution" in backtest else ()):
        summary["series"][series]["climate"] = _climate(backtest.isel(series=row))
    if "window_probability" in backtest:
        arrays = (backtest[f"window_{key}"].values for key in _WINDOW_ARRAYS)
        summary["window"] = _windows(backtest.window_probability.attrs["long_name"], *arrays)
    for row, name in enumerate(backtest.window.values.tolist() if "start_probability" in backtest else ()):
        if name != UNNAMED:
            arrays = (backtest[f"start_{key}"].values[row] for key in _WINDOW_ARRAYS)
            summary.setdefault("windows", {})[name] = _windows(str(backtest.window_definition.values[row]), *arrays)
    for row, name in enumerate(backtest.operation.values.tolist() if "operation" in backtest.dims else ()):
        summary.setdefault("operations", {})[name] = _calls(backtest.isel(operation=row))
    return summary | {"baseline": backtest.attrs["baseline"], "lead_hours": backtest.lead.values}


def _series(pairs: Pairs) -> dict[str, Any]:
    seen = ~np.isnan(pairs.observed)
    if not seen.any():
        return {"n": 0}
    valid = metrics.valid_times(pairs.origins[:, None], pairs.leads)
    season = (calendar_month(valid) + 1) % 12 // 3
    summary: dict[str, Any] = _subset(pairs, seen) | pairs.interval_scores()
    summary |= {"energy_score": pairs.energy_score, "rank_histogram": pairs.ranks}
    summary["skill_interval"] = skill_interval(pairs)
    summary["rmse_by_lead"] = {
        name: [pairs.score("rmse", forecast, np.s_[:, lead]) for lead in range(len(pairs.leads))]
        for name, forecast in pairs.methods.items()
    }
    summary["seasons"] = {
        name: _subset(pairs, within) | {"coverage_90": pairs.coverage(90, within)}
        for index, name in enumerate(SEASONS)
        if (within := seen & (season == index)).any()
    }
    for name in pairs.guidance:
        if (both := seen & np.isfinite(pairs.methods[name])).any():
            rmse, skill = pairs.score("rmse", pairs.methods[name], both), pairs.skill(pairs.forecast, both, name)
            summary.setdefault("guidance", {})[name] = {"n": int(both.sum()), "rmse": rmse, "skill": skill}
    if not pairs.angular:
        threshold = np.quantile(pairs.observed[seen], 0.95)
        summary["storms"] = {"threshold": threshold} | _subset(pairs, pairs.observed >= threshold)
        highest = seen & (pairs.forecast >= np.quantile(pairs.forecast[seen], 0.9))
        summary["coverage_90_top_tenth"] = pairs.coverage(90, highest)
    return summary


def _climate(tested: xr.Dataset) -> dict[str, Any]:
    """Of a reconstruction: the quantiles of the readings, the estimate and the members, and the storm-peak ratios."""
    points = {name: tested[f"{name}_distribution"].values for name in ("observed", "forecast", "members")}
    ratios = {name: tested[f"{name}_peak_ratio"].item() for name in ("forecast", "members")}
    return {"levels": tested.share.values, **points, "peak_ratio": ratios}


def _subset(pairs: Pairs, where: np.ndarray) -> dict[str, Any]:
    return {
        "n": int(where.sum()),
        "rmse": pairs.score("rmse", pairs.forecast, where),
        "bias": pairs.score("bias", pairs.forecast, where),
        "baseline_rmse": pairs.score("rmse", pairs.methods[pairs.baseline], where),
        "skill": pairs.skill(pairs.forecast, where),
    }


def skill_interval(pairs: Pairs) -> list[float] | None:
    """A 95% block-bootstrap interval for the skill; None with fewer than four blocks."""
    length = max(BLOCK, np.timedelta64(round(2 * pairs.leads.max()), "h"))
    _, block = np.unique((pairs.origins - pairs.origins[0]) // length, return_inverse=True)
    methods = pairs.forecast, pairs.methods[pairs.baseline]
    squares = np.stack([metrics.error(forecast, pairs.observed, pairs.angular) ** 2 for forecast in methods])
    totals = np.where(np.isnan(squares).any(axis=0), 0, squares).sum(axis=2, dtype=float)
    ours, theirs = (np.bincount(block, total) for total in totals)
    ours, theirs = ours[theirs > 0], theirs[theirs > 0]
    if len(ours) < 4:
        return None
    draws = np.random.default_rng(0).integers(len(ours), size=(RESAMPLES, len(ours)))
    return np.quantile(1 - np.sqrt(ours[draws].sum(axis=1) / theirs[draws].sum(axis=1)), [0.025, 0.975]).tolist()


def _windows(
    definition: str, probability: np.ndarray, observed: np.ndarray, climatology: np.ndarray, persistence: np.ndarray
) -> dict[str, Any]:
    known = ~np.isnan(observed)  # (origin, start)
    summary: dict[str, Any] = {"definition": definition, "n": int(known.sum())}
    if not known.any():
        return summary
    happened, probability = observed[known], probability[known]
    persistence = np.broadcast_to(persistence[:, None], known.shape)[known]
    return summary | {
        "frequency": happened.mean(),
        "brier": metrics.brier(probability, happened),
        "brier_climatology": metrics.brier(climatology[known], happened),
        "brier_persistence": metrics.brier(persistence, happened),
        "reliability": reliability(probability, happened),
    }


def _calls(tested: xr.Dataset) -> dict[str, Any]:
    chance, observed, withheld = (tested[f"operation_{key}"].values for key in ("chance", "observed", "unmeasured"))
    go = tested.operation_call.values == tested.operation_call.flag_meanings.split().index("go")
    raw = dict(zip(tested.source.values.tolist(), tested.operation_guidance.values)) if "source" in tested.dims else {}
    return {"confidence": tested.operation_confidence.item()} | score_calls(chance, go, withheld, observed, raw)
