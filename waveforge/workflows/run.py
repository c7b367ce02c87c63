"""Running any job now, training only when no saved model will do."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from waveforge.diagnostics.agreement import first_needed, with_disputes
from waveforge.diagnostics.dispute_warnings import warn_of_disputes
from waveforge.diagnostics.freshness import Freshness
from waveforge.diagnostics.misfiled_guidance import warn_of_misfiled_guidance
from waveforge.diagnostics.warnings import warn_of_extremes, warn_of_model, warn_of_record
from waveforge.errors import InputError, explain
from waveforge.feedback import RunWarning, collecting_warnings
from waveforge.jobs import job_for
from waveforge.jobs.protocol import Job, JobData, JobResult, Work
from waveforge.ocean.series import stations_of
from waveforge.pipeline.frame import Frame, format_time, last_slot
from waveforge.pipeline.guidance import split_label
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe, parse_time
from waveforge.report import page
from waveforge.results import datasets
from waveforge.results.operations import call_tables, describe_calls
from waveforge.results.writers import csv_bytes, netcdf_bytes, plain
from waveforge.runner import run_log
from waveforge.runner.dispatch import Dispatch
from waveforge.runner.failed_run import marking_failure
from waveforge.runner.model_cache import SavedModel, wrap_saved_model_errors
from waveforge.runner.outcome import Outcomes
from waveforge.runner.plan import Overrides, PathLike, Recipes, each_recipe, load_recipes
from waveforge.store import Store
from waveforge.workflows.live import LiveRun
from waveforge.workflows.records import run_record, train
from waveforge.workflows.reuse import expired, newest_model
from waveforge.workflows.update import FailedUpdates, update_for


def run(
    recipes: Recipes,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    at: datetime | np.datetime64 | str | None = None,
    retrain: bool = False,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
    update: bool = False,
) -> Outcomes:
    """Do each recipe's job, and write its results.

    With one recipe for one station, a failure is raised. With several, each failure is told in its outcome. A run
    without `at` is live: it is recorded for `status` and `audit`, and the recipes' publishers are told of it.

    Parameters
    ----------
    recipes
        A path, a dict or a `Recipe`, or several.
    store
        A `Store` or its path. By default the recipe's, `WAVEFORGE_STORE` or ./waveforge.zarr.
    out
        The folder for the files. By default the recipe's `out`, or results/NAME.
    at
        Run as if it were this time, in UTC unless it has a zone.
    retrain
        Train again, even if a saved model would do.
    overrides
        Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.
    jobs
        How many recipes or stations to do at once, in local processes.
    scheduler
        The address of a Dask cluster to work on.
    update
        First download what is new for the recipes.

    Returns
    -------
    outcomes
        An `Outcome` for each recipe, or for each station of a fleet.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> _ = waveforge.ingest(hs, "buoys.zarr", station="pier")
    >>> recipe = {"job": "forecast", "data": {"targets": ["pier:hs"], "horizon": "6h"}, "model": {"use": "ridge"}}
    >>> [issued] = waveforge.run(recipe, "buoys.zarr", "issued", at="2020-02-10")
    >>> len(issued.to_dataframe()), (issued.out / "report.html").exists()
    (6, True)
    """
    try:
        replayed = None if at is None else np.datetime64(parse_time(at), "ns")
    except ValueError as error:
        raise InputError(f"--at: {error}.") from None
    sources, overrides = each_recipe(recipes), overrides if isinstance(overrides, Mapping) else list(overrides)
    live = LiveRun(sources, store, overrides)
    with live if at is None else nullcontext(), marking_failure(sources, out) as loaded:
        loaded += load_recipes(sources, overrides, store)
        live.watch(loaded)
        for recipe in loaded:
            if recipe.looks_ahead:
                raise InputError(
                    f'{recipe.path}: decompose.scope: "whole-record" needs the future, so it cannot be run. '
                    "Remove the key, or compare the two with `waveforge backtest`."
                )
        dispatch = Dispatch(loaded, store, out, "run", at is None, live.ended if at is None else None)
        live.expect(dispatch.planned)
        with FailedUpdates(update_for(loaded, store, retrain) if update else []) as failed:
            # Only now, since a forecast that has just been downloaded is available from that moment.
            now = np.datetime64(parse_time(run_log.utc_now()), "ns") if replayed is None else replayed
            first, again = (
                partial(prepare, now=now, live=at is None, retrain=r, failed=failed) for r in (retrain, True)
            )
            return dispatch.execute(first, jobs, scheduler, again)


@dataclass(frozen=True)
class RunInputs:
    """Everything that a run needs from the store."""

    job: Job
    now: np.datetime64
    live: bool
    freshness: Freshness
    positions: dict[str, Any]
    saved: tuple[SavedModel, Frame] | None
    """The best saved model, with the readings that it needs."""
    training: JobData | None
    """The whole record, if a model is to be trained."""
    warnings: list[RunWarning]
    """Those of this run alone."""
    render: bool = True
    """Make the files, and not only their contents."""
    quiet: bool = False
    """Leave the warnings for the caller to print."""


def prepare(
    recipe: Recipe, store: Store, now: np.datetime64, retrain: bool, live: bool, failed: FailedUpdates | None = None
) -> Work:
    """A `live` run takes no backtest's model, which was kept from the newest readings on purpose."""
    return partial(perform, read_inputs(job_for(recipe), store, now, retrain, live, failed))


def read_inputs(
    job: Job, store: Store, now: np.datetime64, retrain: bool, live: bool, failed: FailedUpdates | None = None
) -> RunInputs:
    """Find the best saved model, and read what it needs, or what training does."""
    recipe, step, saved, training = job.recipe, job.recipe.data.step, None, None
    with job.stopwatch("read"), store.reading():
        if not (found := newest_model(job, store, now, live)):
            spec = job.select_once(store, now)
        model, spec, freshness = found or (None, spec, job.freshness(store, spec, now))
        origin, warnings = freshness.origin, freshness.warnings()
        if model:
            with collecting_warnings(warnings):
                saved = model, spec.frame(store, step, _first_needed(job, model, origin), origin, now)
        positions = {station: store.info(station).position for station in stations_of(spec.targets)}
        job.locate(store, spec.targets)
        with collecting_warnings(warnings):
            warn_of_misfiled_guidance(store, recipe, spec)
    if retrain or not model or expired(model, recipe, origin):
        with _falling_back_on(model, warnings), collecting_warnings(job.warnings):
            training = job.read_for_run(store, now, origin)
    if failed:
        with collecting_warnings(warnings):
            failed.degrade(store, [spec, *([training.spec] if training else [])])
    return RunInputs(job, now, live, freshness, positions, saved, training, warnings, store.on_disk)


def perform(inputs: RunInputs) -> JobResult:
    """Train if need be, and predict, here or on a worker."""
    job, data = inputs.job, inputs.training
    if data:
        # The first forecast is part of the training, so a new model that cannot make it displaces no good one.
        with _falling_back_on(inputs.saved[0] if inputs.saved else None, inputs.warnings):
            with collecting_warnings(job.warnings):
                warn_of_record(job.recipe, data.frame, data.spec)
                _, model = train(job, data)
            first = _first_needed(job, model, inputs.freshness.origin)
            return _issue(inputs, model, data.frame.between(first, None), reused=False)
    assert inputs.saved
    with nullcontext() if data else wrap_saved_model_errors():
        return _issue(inputs, *inputs.saved, reused=True)


def _first_needed(job: Job, model: SavedModel, origin: np.datetime64) -> np.datetime64 | None:
    first = job.first_needed(origin, model.state["reach"][()])
    return (
        None if first is None else min(first, last_slot(first_needed(model.state["agreement"]), job.recipe.data.step))
    )


@contextmanager
def _falling_back_on(saved: SavedModel | None, warnings: list[RunWarning]) -> Iterator[None]:
    """Let the block fail with a warning, if there is a saved model."""
    try:
        yield
    except Exception as error:
        if saved is None:
            raise
        message = f"training failed, so the model of {format_time(saved.until)} is kept: {explain(error)[0]}"
        warnings.append(RunWarning("training_failed", message))


def _validity(job: Job, freshness: Freshness, now: np.datetime64) -> dict[str, Any]:
    """A forecast is valid to its last lead, or if that is sooner until its newest reading is older than `max_age`."""
    if not job.has_horizon:
        return {}
    ends = [job.recipe.valid_times(freshness.origin)[-1]]
    ends += [freshness.last_reading + np.timedelta64(job.recipe.max_age)] if job.recipe.max_age else []
    return {"valid_until": format_time(min(ends)), "expired": min(ends) < now}


def _guidance_runs(frame: Frame, now: np.datetime64) -> dict[str, Any]:
    """For run.json: by guidance, when the newest run that could be used was issued, and became available."""
    newest: dict[str, Any] = {}
    for label, runs in frame.runs.items():
        if (arrived := runs.available <= now).any():
            name, last = split_label(label)[0], (runs.issued[arrived][-1], runs.available[arrived][-1])
            newest[name] = min(newest.get(name, last), last)
    found = {name: dict(zip(("issued", "available"), map(format_time, times))) for name, times in newest.items()}
    return {"guidance_runs": found} if found else {}


def _issue(inputs: RunInputs, model: SavedModel, frame: Frame, reused: bool) -> JobResult:
    # A new model goes through its saved form too, so the first run gives what every later one will.
    job, origin = inputs.job, inputs.freshness.origin
    with collecting_warnings(inputs.warnings.copy()) as warnings:
        warn_of_model(model.state)
        with job.stopwatch("check"):
            spec = SeriesSpec(**model.state["selection"])
            frame = with_disputes(job.recipe, spec, model.state["agreement"], replace(frame, now=inputs.now))
            warn_of_disputes(frame, origin, widened=not job.needs_hindcast)
        output = job.issue(model.state, frame, origin)
        warn_of_extremes(output.dataset, origin, model.state["highest"])
    with job.stopwatch("report"):
        forecast, record = output.dataset, run_record("run", job, frame, model, output, warnings, inputs.quiet)
        record |= (
            output.record
            | _guidance_runs(frame, inputs.now)
            | _validity(job, inputs.freshness, inputs.now)
            | describe_calls(calls := [each.from_time(inputs.now) for each in output.calls])
            | {
                "model": record["model"] | {"reused": reused},
                "replay": None if inputs.live else format_time(inputs.now),
            }
        )
        record = plain(record | inputs.freshness.describe() | datasets.describe(forecast, inputs.now))
        gridded = output.contents.get("result.nc") or datasets.result_dataset(forecast, inputs.positions)
        tables = datasets.tables(forecast) | call_tables(output.calls, inputs.freshness.origin)
        if not inputs.render:
            contents = {**output.contents, "result.nc": gridded, **tables}
            return JobResult(
                record=record | {"timings": job.stopwatch.seconds}, contents=contents, model=None if reused else model
            )
        members = {name: each for name, each in output.contents.items() if name == "members.nc"}
        charts = page.validation_charts(model.state, record)
        files = {name: csv_bytes(table) for name, table in tables.items()} | {
            **{name: netcdf_bytes(each) for name, each in members.items() if job.recipe.ensemble.save},
            "result.nc": netcdf_bytes(gridded, [*record["notes"], *(each.message for each in warnings)]),
            "report.html": page.run_page(
                forecast, record, output.history, charts, output.maps, inputs.positions, inputs.now, calls
            ),
        }
    return JobResult(
        record=record | {"timings": job.stopwatch.seconds},
        contents=members,
        files=files,
        model=None if reused else model,
        calls=calls,
    )
