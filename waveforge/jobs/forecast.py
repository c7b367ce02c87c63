"""The forecast job: the coming hours at a buoy, from its own past and any other series."""

from typing import Any

import numpy as np
import xarray as xr

from waveforge.jobs.freshness import Freshness
from waveforge.jobs.product import lead_hours
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame, last_slot
from waveforge.pipeline.series import DRIVERS, Selection, expand
from waveforge.pipeline.weather import Limits
from waveforge.recipe import Recipe
from waveforge.results.datasets import answer_dataset
from waveforge.store import Store

BASELINES = ("persistence", "ar")
SHOWN = np.timedelta64(7, "D")


def select(recipe: Recipe, store: Store, until: Any) -> Selection:
    """A target's own history is always an input."""
    targets = expand(store, recipe.data.targets, "data.targets")
    inputs = expand(store, recipe.data.inputs, "data.inputs")
    if not recipe.data.inputs:
        stations = dict.fromkeys(series.rpartition(":")[0] for series in targets)
        inputs = [
            f"{station}:{name}" for station in stations for name in DRIVERS if name in store.info(station).variables
        ]
    if recipe.window:
        Limits.of(recipe.window, targets, recipe.data.step)
    return Selection.of(store, targets, list(dict.fromkeys(targets + inputs)), recipe.data.flux, until)


def baseline_inputs(chain: Chain) -> list[str]:
    return chain.targets


def freshness(recipe: Recipe, store: Store, selection: Selection, now: np.datetime64) -> Freshness:
    return Freshness.of(recipe, store, selection, selection.targets, now, every=True)


def first_needed(recipe: Recipe, origin: np.datetime64, reach: np.timedelta64) -> np.datetime64 | None:
    """Only the tail of the record is read, so that a run is as quick after forty years as after four."""
    return last_slot(origin - max(reach, SHOWN), recipe.data.step)


def answer(chain: Chain, frame: Frame, origin: np.datetime64) -> xr.Dataset:
    recipe = chain.recipe
    forecast = chain.predict(frame, np.array([origin]))
    times = origin + np.array(recipe.leads) * np.timedelta64(recipe.data.step)
    found = answer_dataset(
        chain.targets, origin, times, lead_hours(recipe), forecast[:, 0], chain.quantiles(forecast)[:, 0]
    )
    if recipe.window:
        limits = Limits.of(recipe.window, chain.targets, recipe.data.step)
        # A window that starts in the last few leads would end beyond the horizon.
        chance = np.pad(limits.probability(chain.errors, forecast)[0], (0, limits.steps - 1), constant_values=np.nan)
        found["window_probability"] = ("time", chance, {"long_name": limits.describe(), "units": "1"})
    return found
