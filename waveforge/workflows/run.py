"""Running any job now, training only when no saved model will do."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from waveforge.errors import InputError, explain
from waveforge.feedback import log
from waveforge.jobs import job_for
from waveforge.jobs.freshness import Freshness
from waveforge.jobs.protocol import Job, JobData
from waveforge.ocean.series import stations_of
from waveforge.pipeline.frame import Frame, format_time, last_slot
from waveforge.pipeline.guidance import choose_guidance
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe, parse_time
from waveforge.report import page
from waveforge.results import datasets
from waveforge.results.writers import csv_bytes, netcdf_bytes, plain
from waveforge.runner.dispatch import Dispatch, Outcomes
from waveforge.runner.job_result import JobResult, Work
from waveforge.runner.model_cache import ModelCache, SavedModel, wrap_saved_model_errors
from waveforge.runner.plan import Overrides, PathLike, Recipes, load_recipes
from waveforge.store import Store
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
    freshness: Freshness
    positions: dict[str, Any]
    saved: tuple[SavedModel, Frame] | None
    """The best saved model, with the readings that it needs."""
    training: JobData | None
    """The whole record, if a model is to be trained."""


def prepare(recipe: Recipe, store: Store, now: np.datetime64, retrain: bool, live: bool) -> Work:
    """A `live` run takes no backtest's model, which was kept from the newest readings on purpose."""
    job, step, saved, training = job_for(recipe), recipe.data.step, None, None
    with job.stopwatch("read"), store.reading():
        model = ModelCache(store, recipe).newest(last_slot(now, step), backtests=not live)
        if model and not (
            _readable(model, store) and job.can_reuse(model.state, store, now) and _same_guidance(model, recipe, store)
        ):
            model = None
        spec = SeriesSpec(**model.state["selection"]) if model else job.select(store, now)
        freshness = job.freshness(store, spec, now)
        origin = freshness.origin
        if model:
            saved = model, spec.frame(store, step, job.first_needed(origin, model.state["reach"][()]), origin, now)
        positions = {station: store.info(station).position for station in stations_of(spec.targets)}
    if retrain or not model or _expired(model, recipe, origin):
        with _falling_back_on(model):
            training = job.read_for_run(store, now, origin)
    return partial(perform, RunInputs(job, now, freshness, positions, saved, training))


def perform(inputs: RunInputs) -> JobResult:
    """Train if need be, and predict, here or on a worker."""
    job, data = inputs.job, inputs.training
    if data:
        # The first forecast is part of the training, so a new model that cannot make it displaces no good one.
        with _falling_back_on(inputs.saved[0] if inputs.saved else None):
            model = saved_model(job, data, job.train(data))
            first = job.first_needed(inputs.freshness.origin, model.state["reach"][()])
            return _issue(inputs, model, data.frame.between(first, None), reused=False)
    assert inputs.saved
    with nullcontext() if data else wrap_saved_model_errors():
        return _issue(inputs, *inputs.saved, reused=True)


def _expired(model: SavedModel, recipe: Recipe, origin: np.datetime64) -> bool:
    reason = model.expiry(recipe, origin)
    if reason and model.command == "run":
        log.info("Training again, because %s.", reason)
    return bool(reason)


@contextmanager
def _falling_back_on(saved: SavedModel | None) -> Iterator[None]:
    """Let the block fail with a warning, if there is a saved model."""
    try:
        yield
    except Exception as error:
        if saved is None:
            raise
        log.warning("training failed, so the model of %s is kept: %s", format_time(saved.until), explain(error)[0])


def _readable(model: SavedModel, store: Store) -> bool:
    """Whether the series that it needs can be read: a station that matched a pattern may have been removed since."""
    try:
        np.timedelta64(model.state["reach"][()])
        for station in stations_of(SeriesSpec(**model.state["selection"]).inputs):
            store.info(station)
    except (KeyError, TypeError, ValueError, InputError) as error:
        log.warning("the saved model no longer fits (%s: %s). Training a new one.", type(error).__name__, error)
        return False
    return True


def _same_guidance(model: SavedModel, recipe: Recipe, store: Store) -> bool:
    """Whether it was trained with the guidance that the store has now."""
    spec = SeriesSpec(**model.state["selection"])
    if recipe.leads[-1] and choose_guidance(store, recipe, spec.targets) != spec.guidance:
        log.info("Training again, because guidance has been added or removed.")
        return False
    return True


def _issue(inputs: RunInputs, model: SavedModel, frame: Frame, reused: bool) -> JobResult:
    # A new model goes through its saved form too, so the first run gives what every later one will.
    job = inputs.job
    output = job.issue(model.state, replace(frame, now=inputs.now), inputs.freshness.origin)
    output = replace(output, warnings=inputs.freshness.warnings() + output.warnings)
    with job.stopwatch("report"):
        forecast, record = output.dataset, run_record("run", job, frame, model, output)
        record |= {"model": record["model"] | {"reused": reused}}
        record = plain(record | inputs.freshness.describe() | datasets.describe(forecast))
        gridded = output.netcdf.get("result.nc") or datasets.result_dataset(forecast, inputs.positions)
        charts = page.validation_charts(model.state, record)
        files = {name: csv_bytes(table) for name, table in datasets.tables(forecast).items()} | {
            "result.nc": netcdf_bytes(gridded, [*record["notes"], *filter(None, [record["stale"]])]),
            "report.html": page.run_page(forecast, record, output.history, charts, output.maps),
        }
    for warning in output.warnings:
        log.warning("%s", warning.message)
    return JobResult(files, record | {"timings": job.stopwatch.seconds}, None if reused else model)
