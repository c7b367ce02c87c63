"""Scoring archived forecasts against what was later observed."""

from contextlib import suppress
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.series import variable_of
from waveforge.pipeline.series import SeriesSpec
from waveforge.runner.archive import Archive
from waveforge.runner.plan import Overrides, PathLike, PlannedJob, Recipes, load_recipes, plan_jobs
from waveforge.store import Store
from waveforge.verification import metrics


def verify(
    recipes: Recipes, store: Store | PathLike | None = None, *, overrides: Overrides = ()
) -> list[dict[str, Any]]:
    """For each job, scores by series and lead of the forecasts whose time has come, beside the expected RMSE."""
    loaded = load_recipes(recipes, overrides)
    records = [_verify(job) for job in plan_jobs(loaded, store)]
    if not any(record["forecasts"] for record in records):
        raise InputError(
            f"{loaded[0].path}: no forecast or nowcast has been issued yet. Issue one with `waveforge run`."
        )
    return records


def _verify(job: PlannedJob) -> dict[str, Any]:
    archive, scores = Archive(job.store, job.recipe), []
    (kinds, by_series), (source, expected) = archive.forecasts(), archive.expected_scores()
    for series in (label for label in by_series if "/" not in label):
        forecasts = by_series[series]
        raw = {
            label.partition("/")[0]: _matched(rows, forecasts)
            for label, rows in by_series.items()
            if label.endswith(f"/{series}")
        }
        with suppress(InputError):  # a nowcast's site may be no station, or one that cannot measure this
            scores += _score_series(job, series, forecasts, raw, expected)
    counts = {"forecasts": len(kinds), "replayed": kinds.count("replayed")}
    return {"name": job.name, **counts, "promised_by": source, "scores": scores}


def _matched(rows: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The values of `rows` at the forecasts' issue times and leads; NaN where they have none."""
    values = dict(zip(rows[["issued", "lead_hours"]].tolist(), rows["value"].tolist()))
    return np.array([values.get(key, np.nan) for key in forecasts[["issued", "lead_hours"]].tolist()])


def _against(ours: np.ndarray, raw: np.ndarray, observed: np.ndarray, angular: bool) -> dict[str, Any]:
    """The raw guidance's RMSE, and our skill against it on the same pairs."""
    observed = np.where(np.isnan(raw), np.nan, observed)
    error, reference = (metrics.score("rmse", each, observed, angular) for each in (ours, raw))
    return {"n": int(np.isfinite(observed).sum()), "rmse": reference, "skill": 1 - error / (reference or np.nan)}


def _score_series(
    job: PlannedJob, series: str, forecasts: np.ndarray, raw: dict[str, np.ndarray], expected: dict[str, Any]
) -> list[dict[str, Any]]:
    times, origins, data = forecasts["time"], forecasts["issued"], job.recipe.data
    with job.store.reading():
        spec = SeriesSpec.of(job.store, [series], [], data.flux, origins.max())
        frame = spec.frame(job.store, data.step, origins.min(), times.max())
    observed, persistence = (frame.ahead(each, [0])[:, 0, 0] for each in (times, origins))
    angular = variable_of(series).kind == "angle"
    value, low, high = (forecasts[key].astype(np.float32) for key in ("value", "q05", "q95"))
    inside = (observed - low) % 360 <= (high - low) % 360 if angular else (low <= observed) & (observed <= high)
    own = expected.get("series", {}).get(series, {})
    by_lead = zip(expected.get("lead_hours", []), own.get("rmse_by_lead", {}).get(expected.get("model"), []))
    expected_rmse = {"all": own.get("rmse")} | {f"{lead:g}": rmse for lead, rmse in by_lead}
    leads = forecasts["lead_hours"]
    groups = {"all": np.ones(len(leads), bool)} | {f"{lead:g}": leads == lead for lead in np.unique(leads)}
    return [
        {
            "series": series,
            "lead": lead,
            "n": int(rows.sum()),
            "rmse": metrics.score("rmse", value[rows], observed[rows], angular),
            "promised_rmse": expected_rmse.get(lead),
            "persistence_rmse": metrics.score("rmse", persistence[rows], observed[rows], angular),
            "bias": metrics.score("bias", value[rows], observed[rows], angular),
            "coverage_90": float(inside[rows].mean()),
            "guidance": {
                name: _against(value[rows], each[rows], observed[rows], angular) for name, each in raw.items()
            },
        }
        for lead, group in groups.items()
        if (rows := group & ~np.isnan(observed)).any()
    ]
