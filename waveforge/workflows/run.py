"""Running any job now, training only when no saved model will do."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from waveforge.errors import InputError, explain
from waveforge.feedback import RunWarning, collecting_warnings, log
from waveforge.jobs import job_for
from waveforge.jobs.freshness import Freshness
from waveforge.jobs.protocol import Job, JobData
from waveforge.jobs.warnings import SHORT_DAYS, warn_of_model, warn_of_record
from waveforge.ocean.series import stations_of
from waveforge.pipeline import revisions
from waveforge.pipeline.frame import Frame, format_time, last_slot
from waveforge.pipeline.guidance import choose_guidance
from waveforge.pipeline.newcomers import newcomer
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe, parse_time
from waveforge.report import page
from waveforge.results import datasets
from waveforge.results.writers import csv_bytes, netcdf_bytes, plain
from waveforge.runner.dispatch import Dispatch
from waveforge.runner.job_result import JobResult, Work
from waveforge.runner.model_cache import ModelCache, SavedModel, wrap_saved_model_errors
from waveforge.runner.outcome import Outcomes
from waveforge.runner.plan import Overrides, PathLike, Recipes, load_recipes
from waveforge.store import DamageError, Store
from waveforge.workflows.records import run_record, saved_model


def run(
    recipes: Recipes,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    at: datetime | str | None = None,
    retrain: bool = False,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> Outcomes:
    """Do each recipe's job now, or as it would have been done at `at`.

    With one recipe for one station, a failure is raised. With several, each failure is told in its outcome.
    """
    try:
        now = np.datetime64(parse_time(datetime.now(UTC) if at is None else at), "ns")
    except ValueError as error:
        raise InputError(f"--at: {error}.") from None
    for recipe in (loaded := load_recipes(recipes, overrides)):
        if recipe.looks_ahead:
            raise InputError(
                f'{recipe.path}: decompose.scope: "whole-record" needs the future, so it cannot be run. '
                "Remove the key, or compare the two with `waveforge backtest`."
            )
    first, again = (partial(prepare, now=now, live=at is None, retrain=each) for each in (retrain, True))
    return Dispatch(loaded, store, out, "run", live=at is None).execute(first, jobs, scheduler, again)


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


def prepare(recipe: Recipe, store: Store, now: np.datetime64, retrain: bool, live: bool) -> Work:
    """A `live` run takes no backtest's model, which was kept from the newest readings on purpose."""
    job, step, saved, training = job_for(recipe), recipe.data.step, None, None
    with job.stopwatch("read"), store.reading():
        model, spec, freshness = _newest_model(job, store, now, live)
        origin, warnings = freshness.origin, freshness.warnings()
        if model:
            with collecting_warnings(warnings):
                saved = model, spec.frame(store, step, job.first_needed(origin, model.state["reach"][()]), origin, now)
        positions = {station: store.info(station).position for station in stations_of(spec.targets)}
    if retrain or not model or _expired(model, recipe, origin):
        with _falling_back_on(model, warnings), collecting_warnings(job.warnings):
            training = job.read_for_run(store, now, origin)
    return partial(perform, RunInputs(job, now, live, freshness, positions, saved, training, warnings, store.on_disk))


def _newest_model(
    job: Job, store: Store, now: np.datetime64, live: bool
) -> tuple[SavedModel | None, SeriesSpec, Freshness]:
    """The best saved model that learned nothing after the issue time, and nothing that has been corrected since."""
    cache, until, reason = ModelCache(store, job.recipe), last_slot(now, job.recipe.data.step), None
    while store.on_disk and (model := cache.newest(until, backtests=not live)) and _readable(model, store):
        spec = SeriesSpec(**model.state["selection"])
        if not job.can_reuse(model.state, store, now):
            break
        if reason := _outdated(model, spec, job.recipe, store):
            until = model.until - np.timedelta64(1, "s")
            continue
        if model.until <= (freshness := job.freshness(store, spec, now)).origin:
            return model, spec, freshness
        until = freshness.origin
    if reason:
        log.info("Training again, because %s.", reason)
    spec = job.select_once(store, now)
    return None, spec, job.freshness(store, spec, now)


def perform(inputs: RunInputs) -> JobResult:
    """Train if need be, and predict, here or on a worker."""
    job, data = inputs.job, inputs.training
    if data:
        # The first forecast is part of the training, so a new model that cannot make it displaces no good one.
        with _falling_back_on(inputs.saved[0] if inputs.saved else None, inputs.warnings):
            with collecting_warnings(job.warnings):
                warn_of_record(job.recipe, data.frame, data.spec.targets)
                model = saved_model(job, data, job.train(data))
            first = job.first_needed(inputs.freshness.origin, model.state["reach"][()])
            return _issue(inputs, model, data.frame.between(first, None), reused=False)
    assert inputs.saved
    with nullcontext() if data else wrap_saved_model_errors():
        return _issue(inputs, *inputs.saved, reused=True)


def _expired(model: SavedModel, recipe: Recipe, origin: np.datetime64) -> bool:
    reason = model.expiry(recipe, origin)
    if "readings" in model.state:
        first, short = model.state["readings"]["span"][0], np.timedelta64(SHORT_DAYS, "D")
        reason = reason or ("the record is no longer short" if model.until - first < short <= origin - first else None)
    if reason and model.command == "run":
        log.info("Training again, because %s.", reason)
    return bool(reason)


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


def _readable(model: SavedModel, store: Store) -> bool:
    """Whether the series that it needs can be read: a station that matched a pattern may have been removed since."""
    try:
        np.timedelta64(model.state["reach"][()])
        for station in stations_of((spec := SeriesSpec(**model.state["selection"])).inputs):
            store.info(station)
    except (KeyError, TypeError, ValueError, InputError, DamageError) as error:
        if isinstance(error, DamageError) and station not in spec.gains:
            raise
        log.warning("the saved model no longer fits (%s: %s). Training a new one.", type(error).__name__, error)
        return False
    return True


def _outdated(model: SavedModel, spec: SeriesSpec, recipe: Recipe, store: Store) -> str | None:
    """How the store differs from the one that it learned from, if that matters. Version 0.1.0 saved no readings."""
    if recipe.leads[-1] and choose_guidance(store, recipe, spec.targets) != spec.guidance:
        return "guidance has been added or removed"
    if station := newcomer(store, spec):
        return f"the store now has a record of {station}, which may help as a neighbour"
    if "readings" in model.state:
        return revisions.revision(model.state["readings"], spec, store, recipe.data.step)
    return None


def _issue(inputs: RunInputs, model: SavedModel, frame: Frame, reused: bool) -> JobResult:
    # A new model goes through its saved form too, so the first run gives what every later one will.
    job = inputs.job
    with collecting_warnings(inputs.warnings.copy()) as warnings:
        warn_of_model(model.state)
        output = job.issue(model.state, replace(frame, now=inputs.now), inputs.freshness.origin)
    with job.stopwatch("report"):
        forecast, record = output.dataset, run_record("run", job, frame, model, output, warnings)
        record |= {
            "model": record["model"] | {"reused": reused},
            "replay": None if inputs.live else format_time(inputs.now),
        }
        record = plain(record | inputs.freshness.describe() | datasets.describe(forecast, inputs.now))
        gridded = output.netcdf.get("result.nc") or datasets.result_dataset(forecast, inputs.positions)
        if not inputs.render:
            contents = {"result.nc": gridded, **datasets.tables(forecast)}
            return JobResult({}, record | {"timings": job.stopwatch.seconds}, contents=contents)
        charts = page.validation_charts(model.state, record)
        files = {name: csv_bytes(table) for name, table in datasets.tables(forecast).items()} | {
            "result.nc": netcdf_bytes(gridded, [*record["notes"], *(each.message for each in warnings)]),
            "report.html": page.run_page(forecast, record, output.history, charts, output.maps),
        }
    return JobResult(files, record | {"timings": job.stopwatch.seconds}, None if reused else model)
