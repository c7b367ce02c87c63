"""Backtesting any job: train on the past, and score every origin of the test period."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any, get_args, overload

import xarray as xr

from waveforge.diagnostics.agreement import with_disputes
from waveforge.diagnostics.misfiled_guidance import warn_of_misfiled_guidance
from waveforge.errors import InputError, suggest
from waveforge.feedback import collecting_warnings
from waveforge.ingestion.objects import Data, library_of
from waveforge.jobs import job_for
from waveforge.jobs.protocol import Job, JobData, JobResult, Work
from waveforge.recipe import Recipe
from waveforge.recipe.tables import Metric
from waveforge.report import page
from waveforge.results.writers import csv_bytes, netcdf_bytes, plain
from waveforge.runner.dispatch import Dispatch
from waveforge.runner.model_cache import SavedModel
from waveforge.runner.outcome import Outcome, Outcomes
from waveforge.runner.plan import Overrides, PathLike, Recipes, load_recipes
from waveforge.runner.result import Result, Results
from waveforge.store import Store
from waveforge.verification.scores import ranking, score_table
from waveforge.verification.summary import summarise
from waveforge.workflows.in_memory import work_on
from waveforge.workflows.records import run_record, train


@overload
def backtest(
    recipes: Recipes,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> Outcomes: ...


@overload
def backtest(data: Data, /, horizon: str | timedelta = "48h", **keys: Any) -> Result | Results: ...


def backtest(  # type: ignore[misc]
    recipes: Any,
    store: Any = None,
    out: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Outcomes | Result | Results:
    """Train each recipe on the past, and score it on its test period. Failures are treated as in `run`.

    Parameters
    ----------
    recipes
        A path, a dict or a `Recipe`, or several. Or a pandas or xarray object, for which no file is written.
    store
        As for `run`. For data in memory, the second argument is the horizon.
    out
        The folder for the files. By default the subfolder `backtest` of the folder that `run` uses.
    overrides
        Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.
    jobs
        How many recipes or stations to do at once, in local processes.
    scheduler
        The address of a Dask cluster to work on.
    **keys
        For data in memory, the arguments of `forecast`.

    Returns
    -------
    results
        `Outcomes` for recipes. For data in memory a `Result`, or `Results` for several stations. Each has `scores`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> scores = waveforge.backtest(hs, "6h", model="ridge").scores
    >>> rmse = scores.query("lead == 'all'").set_index("model").rmse
    >>> bool(rmse["ridge"] < rmse["persistence"])
    True
    """
    if library_of(recipes):
        # Here the second argument is the horizon, as it is for `forecast`.
        if (
            out
            or jobs != 1
            or scheduler
            or not (store is None or str(store)[:1].isdigit())
            or (store and "horizon" in keys)
        ):
            raise InputError("store, out, jobs and scheduler are for recipes. Drop them, or ingest the data first.")
        return work_on(recipes, prepare, overrides=overrides, **{"horizon": store or "48h"} | keys)
    if keys:
        raise InputError(f"{next(iter(keys))}: this is for a pandas or xarray object. With a recipe, use overrides=.")
    return Dispatch(load_recipes(recipes, overrides, store), store, out, "backtest").execute(prepare, jobs, scheduler)


def rank(outcomes: Iterable[Outcome], metric: str = "rmse") -> list[dict[str, Any]]:
    """Compare several backtests on the pairs of forecast and reading that are common to all.

    Parameters
    ----------
    outcomes
        What `backtest` returned for several recipes.
    metric
        The error to rank by, as for a recipe's `metric`.

    Returns
    -------
    rows
        For each series that several backtests share, the scores of each, best first.
    """
    if metric not in (known := get_args(Metric)):
        raise InputError(f'metric: recipes cannot be ranked by "{metric}". {suggest(metric, known)}')
    listed = list(outcomes) if isinstance(outcomes, Iterable) else [outcomes]
    if not all(isinstance(each, Outcome) and (each.error or each.record["command"] == "backtest") for each in listed):
        raise InputError("rank compares backtests of recipes. Give it what `backtest([recipe, ...])` returns.")
    with ExitStack() as stack:
        paths = {each.name: each.out / "backtest.nc" for each in listed if not each.error}
        return ranking({name: stack.enter_context(xr.open_dataset(path)) for name, path in paths.items()}, metric)


def prepare(recipe: Recipe, store: Store) -> Work:
    """Read what a backtest needs."""
    job = job_for(recipe)
    with collecting_warnings(job.warnings):
        data = job.read_for_backtest(store)
        warn_of_misfiled_guidance(store, recipe, data.spec)
        return partial(perform, job, data, store.on_disk)


def perform(job: Job, data: JobData, render: bool = True) -> JobResult | Callable[[Store], JobResult]:
    """Train and test, here or on a worker. Without `render`, give only the contents of the files."""
    with collecting_warnings(job.warnings):
        trained, model = train(job, data)
        data = replace(data, frame=with_disputes(job.recipe, data.spec, model.state["agreement"], data.frame))
        output = job.test(data, trained)
    return partial(_finish, job, data, model, output) if callable(output) else _score(job, data, model, output, render)


def _finish(job: Job, data: JobData, model: SavedModel, rest: Callable[[Store], JobResult], store: Store) -> JobResult:
    return _score(job, data, model, rest(store))


def _score(job: Job, data: JobData, model: SavedModel, output: JobResult, render: bool = True) -> JobResult:
    record = run_record("backtest", job, data.frame, model, output, job.warnings) | {"periods": data.periods.describe()}
    for key, more in output.record.items():
        record[key] = record.get(key, {}) | more
    with job.stopwatch("score"):
        scores = score_table(output.dataset)
        overall = scores[scores.lead == "all"].drop(columns="lead").to_dict("records")
        record = plain(record | {"scores": overall, "verification": summarise(output.dataset)})
    if not render:
        contents = {"backtest.nc": output.dataset, "scores.csv": scores, **output.contents}
        return JobResult(record=record | {"timings": job.stopwatch.seconds}, contents=contents)
    with job.stopwatch("report"):
        files = {
            "backtest.nc": netcdf_bytes(output.dataset, record["notes"]),
            "scores.csv": csv_bytes(scores),
            "report.html": page.backtest_page(
                output.dataset, record, output.history, output.maps, job.operations.values()
            ),
            **{name: netcdf_bytes(dataset) for name, dataset in output.contents.items()},
        }
    return JobResult(
        record=record | {"timings": job.stopwatch.seconds}, files=files, model=None if job.recipe.looks_ahead else model
    )
