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
from waveforge.workflows.verify_calls import verify_calls

AS_EXPECTED, WORSE, TOO_FEW = "as expected", "worse than expected", "too few pairs to say"
MIN_DAYS, MIN_PAIRS = 5, 20
RECENT = np.timedelta64(30, "D")


def verify(
    recipes: Recipes, store: Store | PathLike | None = None, *, overrides: Overrides = ()
) -> list[dict[str, Any]]:
    """Score the issued forecasts whose time has come.

    Parameters
    ----------
    recipes
        A path, a dict or a `Recipe`, or several.
    store
        A `Store` or its path. By default the recipe's, `WAVEFORGE_STORE` or ./waveforge.zarr.
    overrides
        Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.

    Returns
    -------
    records
        For each job its `scores` by series and lead beside the expected RMSE, its `verdict`, and under `operations` how
        the calls that were issued turned out.
    """
    loaded = load_recipes(recipes, overrides, store)
    records = [
        _verify(job, archive := Archive(job.store, job.recipe)) | {"operations": verify_calls(job, archive.calls())}
        for job in plan_jobs(loaded, store)
    ]
    if not any(record["forecasts"] for record in records):
        raise InputError(
            f"{loaded[0].path}: no forecast or nowcast has been issued yet. Issue one with `waveforge run`."
        )
    return records


def recent_verdict(job: PlannedJob, now: np.datetime64) -> str:
    """The verdict on the forecasts of the last 30 days, in which years of good ones cannot hide a bad month."""
    return _verify(job, Archive(job.store, job.recipe), now)["verdict"]


def _verify(job: PlannedJob, archive: Archive, now: np.datetime64 | None = None) -> dict[str, Any]:
    """Of every forecast, or of those that are recent at `now`."""
    scores, verdicts, since = [], {}, "" if now is None else str((now - RECENT).astype("M8[D]"))
    (kinds, by_series), (source, expected) = archive.forecasts(since), archive.expected_scores()
    for series in (label for label in by_series if "/" not in label):
        forecasts = by_series[series]
        if now is not None and not len(forecasts := forecasts[forecasts["time"] <= now]):
            continue
        raw = {
            label.partition("/")[0]: _matched(rows, forecasts)
            for label, rows in by_series.items()
            if label.endswith(f"/{series}")
        }
        with suppress(InputError):  # a nowcast's site may be no station, or one that cannot measure this
            scores += (rows := _score_series(job, series, forecasts, raw, expected))
            verdicts[series] = _verdict(rows, expected.get("series", {}).get(series, {}))
    overall = next((each for each in (WORSE, AS_EXPECTED) if each in verdicts.values()), TOO_FEW)
    counts = {"forecasts": len(kinds), "replayed": kinds.count("replayed")}
    return {"name": job.name, **counts, "promised_by": source, "scores": scores} | {
        "verdict": overall,
        "verdicts": verdicts,
    }


def _verdict(rows: list[dict[str, Any]], expected: dict[str, Any]) -> str:
    """Errors on one day go together, so the allowance for chance shrinks with the days, not with the pairs."""
    if not rows or rows[0]["days"] < MIN_DAYS or rows[0]["n"] < MIN_PAIRS:
        return TOO_FEW
    found, chance = rows[0], rows[0]["days"] ** -0.5
    if found["coverage_90"] < 0.85 - 0.6 * chance:
        return WORSE
    if not (found["promised_rmse"] and expected.get("baseline_rmse")):
        return AS_EXPECTED
    # A rough spell raises every method's error, so the expected error grows as that of persistence has.
    roughness = np.fmax(found["persistence_rmse"] / expected["baseline_rmse"], 1)
    return WORSE if found["rmse"] > found["promised_rmse"] * roughness * (1.1 + 0.8 * chance) else AS_EXPECTED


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
            "days": len(np.unique(times[rows].astype("M8[D]"))),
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
