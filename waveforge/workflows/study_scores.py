"""The rows that a finished experiment adds to its study's table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.jobs import job_class
from waveforge.ocean.series import variable_of
from waveforge.pipeline.guidance import GuidanceHistory, choose_guidance, with_runs
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe
from waveforge.store import Store
from waveforge.verification import metrics
from waveforge.verification.scores import Pairs
from waveforge.workflows.studies import AUTO, Experiment


def table_rows(experiment: Experiment, folder: Path, saved: dict[str, Any], store: Store) -> list[dict[str, Any]]:
    """From the results in `folder`. `saved` has the time taken, and an imputer's scores."""
    table, cost = experiment.table, {key: saved[key] for key in ("cpu_seconds", "seconds")}
    if table.hide:
        rows = [
            _row(each["series"], experiment.method, False, each["n"], {name: each.get(name) for name in table.metrics})
            | {"paper": experiment.paper, **cost}
            for each in saved["scores"]
        ]
    else:
        with xr.open_dataset(folder / "backtest.nc", decode_timedelta=False) as backtest:
            rows = list(_backtest_rows(experiment, backtest, cost, store))
    return [row for row in rows if not table.variables or variable_of(row["series"]).name in table.variables]


def _row(series: str, method: str, look_ahead: bool, count: int, scores: dict[str, Any]) -> dict[str, Any]:
    blank = {"paper": "", "cpu_seconds": None, "seconds": None}
    return {"series": series, "method": method, "look_ahead": look_ahead, "n": count, "scores": scores, **blank}


def _backtest_rows(
    experiment: Experiment, backtest: xr.Dataset, cost: dict[str, float], store: Store
) -> Iterator[dict[str, Any]]:
    """The reference experiment also gives the baselines, and a look-ahead one gives both scopes."""
    # The papers score a reconstruction only where every station reports.
    scored = backtest.all_reporting.values if "all_reporting" in backtest else np.ones(backtest.sizes["origin"], bool)
    for pairs in Pairs.each(backtest):
        own, *others = pairs.methods

        def row(name: str, method: str, values: np.ndarray, pairs: Pairs = pairs) -> dict[str, Any]:
            observed = np.where(scored[:, None], pairs.observed, np.nan)
            look_ahead = name in (*pairs.look_ahead, "hindcast")  # a hindcast had the winds up to each valid time
            return _row(pairs.series, method, look_ahead, *_scores(experiment, pairs, values, observed))

        if experiment.method == AUTO:
            yield from (row(name, name, pairs.methods[name]) for name in others if name in (pairs.baseline, "hindcast"))
            for name, values in _guidance(experiment.recipe, pairs, store).items():
                yield row("", f"{name} (guidance)", values)
        names = [own, *(name for name in others if name == f"{own} (look-ahead)")]
        scopes = [row(name, experiment.method, pairs.methods[name]) for name in names]
        scopes[-1] |= {"paper": experiment.paper, **cost}
        yield from scopes


def _scores(
    experiment: Experiment, pairs: Pairs, values: np.ndarray, observed: np.ndarray
) -> tuple[int, dict[str, float]]:
    """The pairs behind the first column, and each column's score."""
    counts, scores = [], {}
    for heading, (metric, lead) in experiment.table.columns.items():
        chosen = np.ones(len(pairs.leads), bool) if lead == "all" else np.isclose(pairs.leads, lead)
        counts.append(int(np.isfinite(values + observed)[:, chosen].sum()))
        scores[heading] = metrics.score(metric, values[:, chosen], observed[:, chosen], pairs.angular)
    return counts[0], scores


def check_leads(experiment: Experiment) -> None:
    """Refuse, before hours of training, a table that asks for a lead which the recipe does not forecast."""
    recipe = experiment.recipe
    for lead in experiment.table.leads:
        if lead != "all" and not np.isclose(recipe.lead_hours, lead).any():
            raise InputError(
                f"{recipe.path}: table {experiment.table.name} scores a lead of {lead:g} h, which this recipe does not "
                "forecast. Change data.horizon, or the table's leads."
            )


def _guidance(recipe: Recipe, pairs: Pairs, store: Store) -> dict[str, np.ndarray]:
    """By name, the uncorrected (origin, lead) physics forecasts that the store has for this series."""
    if not job_class(recipe.job).has_horizon:
        return {}
    with store.reading():
        if not (labels := choose_guidance(store, recipe.changed({"data.guidance": None}), [pairs.series])):
            return {}
        spec = SeriesSpec.of(store, [pairs.series], [], recipe.data.flux, None)
        frame = with_runs(store, spec.frame(store, recipe.data.step), labels)
    found = GuidanceHistory(frame, list(labels), recipe.leads).series(pairs.origins, [pairs.series])
    return {name: values[0] for name, values in found.items()}
