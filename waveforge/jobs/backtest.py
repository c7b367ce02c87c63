"""Backtesting a forecast or a reconstruction: train on the past, and score every origin of the test period."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from waveforge.jobs.product import Product, Stopwatch, Work, base_record, history_dataset
from waveforge.jobs.shelf import SavedModel
from waveforge.jobs.training import read_for_backtest, scored, train
from waveforge.pipeline.audit import audit
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.series import Selection
from waveforge.pipeline.split import Periods
from waveforge.pipeline.weather import Limits
from waveforge.recipe import Recipe
from waveforge.report import page
from waveforge.results.datasets import LOOK_AHEAD, csv_bytes, netcdf_bytes, plain
from waveforge.store import Store
from waveforge.verification.scores import score_table
from waveforge.verification.summary import verify

LOOK_AHEAD_NOTE = (
    'Look-ahead: "{}" decomposed the whole record first, so its inputs already held the future. '
    "No live forecast can match it. The other rows are causal."
)


def prepare(recipe: Recipe, store: Store) -> Work:
    stopwatch = Stopwatch()
    with stopwatch("read"):
        return partial(perform, recipe, *read_for_backtest(recipe, store), stopwatch)


def perform(recipe: Recipe, selection: Selection, frame: Frame, periods: Periods, stopwatch: Stopwatch) -> Product:
    causal = recipe.changed({"decompose.scope": "causal"}) if recipe.looks_ahead else recipe
    notes = list(selection.notes)
    with stopwatch("train"):
        trained = train(causal, selection, frame, periods)
    chain, origins = trained.chain, periods.test
    with stopwatch("predict"):
        forecast = chain.predict(frame, origins)
        audit(chain, frame, origins, forecast)
        compared = {
            name: forecast if each is chain else each.predict(frame, origins)
            for name, each in trained.baselines.items()
        }
    if recipe.looks_ahead:
        with stopwatch("look_ahead"):
            leaky = Chain(recipe, selection.targets, selection.inputs)
            leaky.fit(frame, periods)
            compared[recipe.label + LOOK_AHEAD] = leaky.predict(frame, origins)
        notes.append(LOOK_AHEAD_NOTE.format(recipe.label + LOOK_AHEAD))
    backtest = scored(chain, frame, origins, forecast, compared)
    if recipe.window:
        backtest = _with_windows(backtest, Limits.of(recipe.window, chain.targets, recipe.data.step), chain, frame)
    record = base_record("backtest", recipe, frame, stopwatch)
    record |= {"model": trained.saved.state["about"]["model"], "periods": periods.describe(), "notes": notes}
    history = history_dataset(frame, chain.components(frame, origins[-1]))
    return conclude(backtest, record, history, None if recipe.looks_ahead else trained.saved, stopwatch)


def conclude(
    backtest: xr.Dataset,
    record: dict[str, Any],
    history: xr.Dataset,
    model: SavedModel | None,
    stopwatch: Stopwatch,
    maps: str = "",
) -> Product:
    """Score any job's backtest, and make its files. `maps` is HTML for the report."""
    with stopwatch("score"):
        scores = score_table(backtest)
        overall = scores[scores.lead == "all"].drop(columns="lead").to_dict("records")
        record = plain(record | {"scores": overall, "verification": verify(backtest)})
    with stopwatch("report"):
        files = {
            "backtest.nc": netcdf_bytes(backtest, record["notes"]),
            "scores.csv": csv_bytes(scores),
            "report.html": page.backtest_page(backtest, record, history, maps),
        }
    return Product(files, record | {"timings": stopwatch.seconds}, model)


def _with_windows(backtest: xr.Dataset, limits: Limits, chain: Chain, frame: Frame) -> xr.Dataset:
    origins, axes = backtest.origin.values, ("origin", "start")
    probability = limits.probability(chain.errors, backtest.forecast.values)
    leads = np.array(chain.recipe.leads[: probability.shape[1]])
    starts = origins[:, None] + leads * np.timedelta64(frame.step)
    past = frame.between(None, origins[0])
    return backtest.assign(
        window_probability=(axes, probability, {"long_name": limits.describe()}),
        window_observed=(axes, limits.happened(backtest.observed.values)),
        window_climatology=(axes, limits.climatology(past, starts)),
        window_persistence=("origin", limits.persistence(frame, origins)),
    ).assign_coords(
        start=("start", backtest.lead.values[: len(leads)], {"long_name": "lead in hours at which the window starts"})
    )
