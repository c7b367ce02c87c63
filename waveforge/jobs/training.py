"""Training a forecast or a reconstruction beside its baselines."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from waveforge.jobs import forecast, reconstruct
from waveforge.jobs.product import describe_data, history_dataset, lead_hours
from waveforge.jobs.shelf import SavedModel
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame, format_time, last_slot
from waveforge.pipeline.series import Selection, expand
from waveforge.pipeline.split import Periods
from waveforge.recipe import Recipe
from waveforge.report import page
from waveforge.results.datasets import backtest_dataset, plain
from waveforge.store import Store
from waveforge.verification.summary import verify

JOBS = {"forecast": forecast, "reconstruct": reconstruct}


def read_for_backtest(recipe: Recipe, store: Store) -> tuple[Selection, Frame, Periods]:
    """The recipe's series up to the end of the split, with every choice of series made before the test period."""
    step, test = recipe.data.step, recipe.split.test
    end = None if recipe.split.end is None else last_slot(recipe.split.end, step)
    with store.reading():
        targets = expand(store, recipe.data.targets, "data.targets")
        until = np.datetime64(test, "ns") - np.timedelta64(step) if isinstance(test, datetime) else end
        alone = Selection.of(store, targets, [], recipe.data.flux, until)
        periods = Periods.of(recipe.split, alone.frame(store, step, last=end).observed())
        selection = JOBS[recipe.job].select(recipe, store, periods.validation[-1])
        frame = selection.frame(store, step, last=end)
    return selection, frame, Periods.of(recipe.split, frame.pick(targets).observed())


@dataclass(frozen=True)
class Trained:
    chain: Chain
    baselines: dict[str, Chain]
    saved: SavedModel


def train(recipe: Recipe, selection: Selection, frame: Frame, periods: Periods) -> Trained:
    """Fit on the training and validation periods. What validation showed is saved too, for later reports."""
    job = JOBS[recipe.job]
    chain = Chain(recipe, selection.targets, selection.inputs)
    held_out = chain.fit(frame, periods)
    bare = dict.fromkeys(["impute", "select", "decompose", "data.lookback"])
    baselines, compared = {}, {}
    for name in job.BASELINES:
        # The recipe's own model keeps its name, so a baseline that is the same plugin needs another.
        label = f"{name} (baseline)" if name == recipe.label else name
        plainly = recipe.changed(bare | {"model": {"use": name}})
        if plainly.key() == recipe.key():
            baselines[name], compared[name] = chain, held_out
        else:
            baselines[label] = Chain(plainly, selection.targets, job.baseline_inputs(chain))
            compared[label] = baselines[label].fit(frame, periods)
    until = periods.validation[-1]
    known = frame.between(None, until)
    validation = scored(chain, known, periods.validation, held_out, compared)
    about = plain(
        {
            "job": recipe.job,
            "model": chain.describe() | {"trained_until": format_time(until), "training_data": describe_data(known)},
            "periods": periods.without_test().describe(),
            "verification": verify(validation),
        }
    )
    state = {
        "selection": asdict(selection),
        "chain": chain.state(),
        "reach": np.array(chain.reach),
        "about": about,
        "evidence": page.evidence(validation, about, history_dataset(known)),
    }
    return Trained(chain, baselines, SavedModel.new(recipe, until, state))


def scored(chain: Chain, frame: Frame, origins: np.ndarray, values: np.ndarray, compared: dict[str, Any]) -> xr.Dataset:
    """Forecasts beside what was observed."""
    recipe = chain.recipe
    observed, quantiles = chain.observed(frame, origins), chain.quantiles(values)
    axes = chain.targets, origins, lead_hours(recipe)
    backtest = backtest_dataset(recipe.label, *axes, values, observed, quantiles, compared)
    if recipe.data.later:
        backtest.attrs["look_ahead"] = 1
    if recipe.job == "reconstruct":
        heard = ~np.isnan(frame.pick(chain.inputs).ahead(origins, [0])[:, 0])
        stations = np.array([series.rpartition(":")[0] for series in chain.inputs])
        everyone = np.logical_and.reduce([heard[:, stations == station].any(axis=1) for station in set(stations)])
        backtest["all_reporting"] = ("origin", everyone, {"long_name": "every input station has a reading"})
    return backtest
