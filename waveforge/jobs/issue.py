"""Running a forecast or a reconstruction now, training only when no saved model will do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError, explain
from waveforge.feedback import log
from waveforge.jobs.freshness import Freshness
from waveforge.jobs.product import Product, Stopwatch, Work, base_record, history_dataset
from waveforge.jobs.shelf import SavedModel, Shelf, reusing
from waveforge.jobs.training import JOBS, train
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame, format_time, last_slot
from waveforge.pipeline.series import Selection
from waveforge.pipeline.split import Periods
from waveforge.pipeline.weather import LIKELY
from waveforge.recipe import Recipe
from waveforge.report import page
from waveforge.results import datasets as results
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


def prepare(recipe: Recipe, store: Store, now: np.datetime64, retrain: bool, live: bool) -> Work:
    """A `live` run takes no backtest's model, which was kept from the newest readings on purpose."""
    job, step, stopwatch = JOBS[recipe.job], recipe.data.step, Stopwatch()
    with stopwatch("read"), store.reading():
        model = Shelf(store, recipe).newest(last_slot(now, step), backtests=not live)
        if model and not _readable(model, store):
            model = None
        selection = Selection(**model.state["selection"]) if model else job.select(recipe, store, now)
        freshness = job.freshness(recipe, store, selection, now)
        origin, saved, training = freshness.origin, None, None
        if model:
            saved = model, selection.frame(store, step, _first_needed(recipe, origin, model), origin)
        if needs_training(model, recipe, origin, retrain):
            with _keeping(model):
                chosen = job.select(recipe, store, now) if model else selection
                training = chosen, chosen.frame(store, step, last=origin)
        stations = {series.rpartition(":")[0] for series in selection.targets}
        positions = {station: store.info(station).position for station in stations}
    return partial(perform, Order(recipe, freshness, positions, saved, training, stopwatch))


def needs_training(model: SavedModel | None, recipe: Recipe, origin: np.datetime64, retrain: bool) -> bool:
    if retrain or model is None:
        return True
    reason = model.expiry(recipe, origin)
    if reason and model.command == "run":
        log.info("Training again, because %s.", reason)
    return bool(reason)


def train_or_keep(training: Callable[[], SavedModel], saved: SavedModel | None) -> SavedModel:
    """A new model; or, if training fails and there is one, the last good one with a warning."""
    with _keeping(saved):
        return training()
    assert saved
    return saved


@contextmanager
def _keeping(saved: SavedModel | None) -> Iterator[None]:
    """Let the block fail with a warning, if there is a model to fall back on."""
    try:
        yield
    except Exception as error:
        if saved is None:
            raise
        log.warning("training failed, so the model of %s is kept: %s", format_time(saved.until), explain(error)[0])


def _readable(model: SavedModel, store: Store) -> bool:
    """Whether the series that it needs can be read: a station that matched a pattern may have been removed since."""
    try:
        selection = Selection(**model.state["selection"])
        np.timedelta64(model.state["reach"][()])
        for station in {series.rpartition(":")[0] for series in selection.inputs}:
            store.info(station)
    except (KeyError, TypeError, ValueError, InputError) as error:
        log.warning("the saved model no longer fits (%s: %s). Training a new one.", type(error).__name__, error)
        return False
    return True


def _first_needed(recipe: Recipe, origin: np.datetime64, model: SavedModel) -> np.datetime64 | None:
    return JOBS[recipe.job].first_needed(recipe, origin, model.state["reach"][()])


def perform(order: Order) -> Product:
    if order.training:
        selection, whole = order.training
        # The first forecast is part of the training, so a new model that cannot make it displaces no good one.
        with _keeping(order.saved[0] if order.saved else None):
            with order.stopwatch("train"):
                periods = Periods.for_run(whole.pick(selection.targets).observed())
                model = train(order.recipe, selection, whole, periods).saved
            frame = whole.between(_first_needed(order.recipe, order.freshness.origin, model), None)
            return _issue(order, model, frame, reused=False)
    assert order.saved
    return _issue(order, *order.saved, reused=True)


def _issue(order: Order, model: SavedModel, frame: Frame, reused: bool) -> Product:
    recipe, origin, stopwatch = order.recipe, order.freshness.origin, order.stopwatch
    with stopwatch("predict"), nullcontext() if order.training else reusing():
        # A new model goes through its saved form too, so the first run gives what every later one will.
        chain = Chain.restore(recipe, model.state["chain"])
        answer = JOBS[recipe.job].answer(chain, frame, origin)
        record = base_record("run", recipe, frame, stopwatch) | model.state["about"] | order.freshness.describe()
        record["model"] = record["model"] | {"reused": reused}
        record["notes"] = [*model.state["selection"]["notes"], *_outages(frame.pick(chain.kept), origin)]
        history = history_dataset(frame, chain.components(frame, origin))
    return conclude(answer, results.result_dataset(answer, order.positions), record, history, model, stopwatch)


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
        files["report.html"] = page.run_page(answer, record, history, model.state.get("evidence", {}), maps)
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
