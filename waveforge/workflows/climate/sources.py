"""Getting a long record: from a station's readings, or from the members of a job."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.feedback import degrade, log
from waveforge.jobs import job_for
from waveforge.ocean.series import is_hindcast_point, stations_of
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.series import SeriesSpec, expand
from waveforge.recipe import Recipe, parse_time
from waveforge.results.climate.record import LongRecord
from waveforge.results.datasets import ORIGINS
from waveforge.runner.model_cache import UnusableModelError
from waveforge.runner.plan import Overrides
from waveforge.runner.publish import save_model
from waveforge.store import Store
from waveforge.workflows import run
from waveforge.workflows.init import usual_step

STUDIED = ("hs", "hmax", "te", "tp", "tm01", "tz", "dp", "dm", "wspd", "gust")
"""The variables of a station that are summarised, besides a recipe's targets."""
LASTING = {"missing_season", "short_record", "lost_to_baseline", "level_shift", "training_failed", "damaged_neighbour"}
"""A job's warnings that bear on its whole record. The others are of its newest readings."""


@dataclass(frozen=True)
class Source:
    record: LongRecord
    recipe: Recipe
    """It has the windows, the operations and the report's settings."""
    positions: Mapping[str, Any]
    about: dict[str, Any]
    """For run.json: the `source`, its `notes`, and what a job recorded."""
    members: xr.Dataset | None = field(default=None, repr=False)
    """The content of members.nc, if the recipe saves it."""


def station_recipe(store: Store, station: str, overrides: Overrides) -> Recipe:
    """A recipe that names a station's variables and step, so that `overrides` can add windows and settings."""
    with store.reading():
        info = store.info(station)
        if not (names := [name for name in STUDIED if name in info.variables]):
            raise InputError(f"{info.id} has no readings of waves or wind. See `waveforge stations`.")
        step = usual_step(store.readings(info.id, names[:1])[names[0]][0])
    data = {"targets": [f"{info.id}:{name}" for name in names], "step": step}
    return Recipe.parse({"job": "reconstruct", "data": data}, overrides, info.id)


def of_readings(recipe: Recipe, store: Store) -> Source:
    """The readings at the stations of the recipe's targets, without those that failed the spike or flat-line test."""
    with store.reading():
        targets = expand(store, recipe.data.targets, "data.targets")
        infos = [store.info(station) for station in stations_of(targets)]
        wanted = {*targets, *(f"{info.id}:{name}" for info in infos for name in STUDIED if name in info.variables)}
        series = [label for info in infos for name in VARIABLES if (label := f"{info.id}:{name}") in wanted]
        spec = SeriesSpec.of(store, series, [], recipe.data.flux, None)
        frame = spec.frame(store, recipe.data.step)
    frame = frame if recipe.data.use_suspect else frame.screened()
    points = [f"{info.id} is {info.attrs['hindcast_point']}." for info in infos if is_hindcast_point(info.id)]
    record = LongRecord(frame.times, {label: values[None] for label, values in zip(series, frame.values.T)})
    about = {"source": "hindcast" if points else "readings", "notes": [*spec.notes, *points], "data": frame.describe()}
    return Source(record, recipe, {info.id: info.position for info in infos}, about)


def of_job(recipe: Recipe, store: Store, retrain: bool) -> Source:
    """The members of a reconstruction or a nowcast, from the saved model if one will do."""
    changes: dict[str, Any] = {"ensemble.save": True, "max_age": None}
    if recipe.job == "nowcast":
        changes |= {"data.whole_record": True}
    whole, now = recipe.changed(changes), np.datetime64(parse_time(datetime.now(UTC)), "ns")
    if whole.looks_ahead:
        raise InputError('decompose.scope: "whole-record" is only for a backtest. Remove the key.')
    job = job_for(whole)
    try:
        result = run.perform(replace(run.read_inputs(job, store, now, retrain, live=True), render=False, quiet=True))
    except UnusableModelError as error:
        log.warning("%s Training a new one.", error)
        return of_job(recipe, store, retrain=True)
    save_model(result, whole, store)
    members = result.contents["members.nc"]
    sites = result.record.get("sites", ())
    positions: dict[str, Any] = {site["name"]: (site["latitude"], site["longitude"]) for site in sites}
    positions = positions or {id: store.info(id).position for id in stations_of(members.series.values.tolist())}
    return of_members(members, result.record, recipe, positions, recipe.ensemble.save)


def of_members(
    members: xr.Dataset, run_record: Mapping[str, Any], recipe: Recipe, positions: Mapping[str, Any], save: bool = False
) -> Source:
    """From the content of members.nc and run.json. A slot with no input is a gap, since its weather is made up."""
    origins, series = members.origin_of_value.values, members.series.values.tolist()
    blank = origins == ORIGINS.index("no_input")
    sea = {label: np.where(out, np.nan, own) for label, out, own in zip(series, blank, members.members.values)}
    for warning in run_record["warnings"]:
        if warning["code"] in LASTING:
            degrade(warning["code"], warning["message"])
    about = {key: run_record[key] for key in ("model", "data", "basis", "extrapolated", "seed") if key in run_record}
    about |= {
        "source": {"reconstruct": "reconstruction"}.get(recipe.job, recipe.job),
        "notes": [note for note in run_record["notes"] if "`value`" not in note and "no_input" not in note],
        "values": {label: dict(zip(ORIGINS, np.bincount(own, minlength=3))) for label, own in zip(series, origins)},
    }
    return Source(LongRecord(members.time.values, sea), recipe, positions, about, members if save else None)
