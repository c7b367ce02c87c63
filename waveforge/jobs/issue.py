"""Running a forecast or a reconstruction now, training only when no saved model will do."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.jobs.freshness import Freshness
from waveforge.jobs.product import Product, Stopwatch, Work, base_record, history_dataset
from waveforge.jobs.shelf import SavedModel, Shelf
from waveforge.jobs.training import JOBS, train
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame, format_time, last_slot
from waveforge.pipeline.series import Selection
from waveforge.pipeline.split import Periods
from waveforge.pipeline.weather import LIKELY
from waveforge.recipe import Recipe
from waveforge.report import page, results
from waveforge.store import Store


@dataclass(frozen=True)
class Order:
    """Everything that a run needs from the store."""

    recipe: Recipe
    freshness: Freshness
    positions: dict[str, Any]
    saved: tuple[SavedModel, Frame] | None
    """The best saved model, with the readings that it needs."""
    training: tuple[Selection, Frame] | None
    """The whole record, if a model is to be trained."""
    stopwatch: Stopwatch


def prepare(recipe: Recipe, store: Store, now: np.datetime64, retrain: bool) -> Work:
    job, step, stopwatch = JOBS[recipe.job], recipe.data.step, Stopwatch()
    with stopwatch("read"), store.reading():
        model = Shelf(store, recipe).newest(last_slot(now, step))
        selection = Selection(**model.state["selection"]) if model else job.select(recipe, store, now)
        freshness = job.freshness(recipe, store, selection, now)
        origin, saved, training = freshness.origin, None, None
        if model:
            first = job.first_needed(recipe, origin, model.state["reach"][()])
            saved = model, selection.frame(store, step, first, origin)
        if needs_training(model, recipe, origin, retrain):
            selection = job.select(recipe, store, now) if model else selection
            training = selection, selection.frame(store, step, last=origin)
        stations = {series.rpartition(":")[0] for series in selection.targets}
        positions = {station: store.info(station).position for station in stations}
    return partial(perform, Order(recipe, freshness, positions, saved, training, stopwatch))


def needs_training(model: SavedModel | None, recipe: Recipe, origin: np.datetime64, retrain: bool) -> bool:
    if model and (reason := model.expiry(recipe, origin)):
        log.info("Training again, because %s.", reason)
        return True
    return retrain or model is None


def train_or_keep(training: Callable[[], SavedModel], saved: SavedModel | None) -> SavedModel:
    """A new model; or, if training fails and there is one, the last good one with a warning."""
    try:
        return training()
    except Exception as error:
        if saved is None:
            raise
        log.warning("training failed, so the model that learned up to %s is kept. %s", format_time(saved.until), error)
        return saved


def perform(order: Order) -> Product:
    recipe, origin, stopwatch = order.recipe, order.freshness.origin, order.stopwatch
    kept, frame = order.saved or (None, None)
    model = kept
    if order.training:
        selection, whole = order.training

        def training() -> SavedModel:
            return train(recipe, selection, whole, Periods.for_run(whole.pick(selection.targets).observed())).saved

        with stopwatch("train"):
            model = train_or_keep(training, kept)
        if model is not kept:
            frame = whole.between(JOBS[recipe.job].first_needed(recipe, origin, model.state["reach"][()]), None)
    assert model and frame
    with stopwatch("predict"):
        # A new model goes through its saved form too, so the first run gives what every later one will.
        chain = Chain.restore(recipe, model.state["chain"])
        answer = JOBS[recipe.job].answer(chain, frame, origin)
    record = base_record("run", recipe, frame, stopwatch) | model.state["about"] | order.freshness.describe()
    record["model"] = record["model"] | {"reused": model is kept}
    record["notes"] = [*model.state["selection"]["notes"], *_outages(frame.pick(chain.kept), origin)]
    history = history_dataset(frame, chain.components(frame, origin))
    field = results.result_dataset(answer, order.positions)
    return conclude(answer, field, record, history, model, stopwatch)


def conclude(
    answer: xr.Dataset,
    field: xr.Dataset,
    record: dict[str, Any],
    history: xr.Dataset,
    model: SavedModel,
    stopwatch: Stopwatch,
    maps: str = "",
) -> Product:
    """Make any job's result files. `field` becomes result.nc, and `maps` is HTML for the report."""
    with stopwatch("report"):
        table = results.result_table(answer)
        files = {"result.csv": results.csv_bytes(table)}
        if "reconstructed" in answer:
            made = answer.reconstructed.sum("time").values
            record["values"] = {
                name: {"observed": answer.sizes["time"] - count, "reconstructed": count}
                for name, count in zip(answer.series.values.tolist(), made)
            }
        if "window_probability" in answer:
            files["windows.csv"] = results.csv_bytes(results.window_table(answer))
            record["window"] = _next_window(answer)
        record = results.plain(record)
        files["result.nc"] = results.netcdf_bytes(field, [*record["notes"], *filter(None, [record["stale"]])])
        files["report.html"] = page.run_page(answer, record, history, model.state["evidence"], maps)
    return Product(files, record | {"timings": stopwatch.seconds}, None if record["model"]["reused"] else model)


def refuse_look_ahead(recipe: Recipe) -> None:
    if recipe.looks_ahead:
        raise InputError(
            f'{recipe.path}: decompose.scope: "whole-record" needs the future, so it cannot be run. '
            "Remove the key, or compare the two with `waveforge backtest`."
        )


def _outages(inputs: Frame, origin: np.datetime64) -> list[str]:
    recent = inputs.between(origin - np.timedelta64(6, "h"), origin).values
    out = [series for series, column in zip(inputs.series, recent.T) if np.isnan(column).all()]
    return [f"No reading in the last 6 hours, so the intervals may be too narrow: {', '.join(out)}."] if out else []


def _next_window(answer: xr.Dataset) -> dict[str, Any]:
    chance, times = answer.window_probability.values, answer.time.values

    def at(index: Any) -> dict[str, Any]:
        return {"start": format_time(times[index]), "probability": round(float(chance[index]), 4)}

    likely = np.flatnonzero(chance >= LIKELY)
    return {
        "definition": answer.window_probability.attrs["long_name"],
        "next_likely": at(likely[0]) if len(likely) else None,
        "best": at(np.nanargmax(chance)),
    }
