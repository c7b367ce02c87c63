"""The forecast job: the coming hours at a buoy, from its own past and any other series."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from waveforge.decisions.from_recipe import operations_of
from waveforge.diagnostics import disputed
from waveforge.diagnostics.freshness import Freshness
from waveforge.jobs.basis import basis
from waveforge.jobs.ensemble import saved_members
from waveforge.jobs.planning import exceedance, issue_calls, tested_calls, thresholds
from waveforge.jobs.protocol import JobResult
from waveforge.jobs.station import StationJob
from waveforge.ocean.series import SeriesId, stations_of
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.frame import Frame, last_slot
from waveforge.pipeline.guidance import GuidanceHistory, choose_guidance
from waveforge.pipeline.neighbours import in_store, split_wide, with_neighbours
from waveforge.pipeline.newcomers import with_considered
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import DEFAULT_INPUTS, SeriesSpec, expand
from waveforge.recipe.template import fill_in
from waveforge.results.datasets import forecast_dataset
from waveforge.results.operations import run_variables
from waveforge.store import DamageError, Store
from waveforge.uncertainty.prediction import Prediction

STARTER = """\
# `waveforge backtest` scores this recipe on the past, and `waveforge run` issues a forecast.
job = "forecast"
# max_age = "6h"    # refuse to forecast from older data (exit code 3)

[data]
targets = {targets}
# The model learns from this station, and from any others in the store that clearly help. To choose for yourself:
# inputs = {inputs}
# guidance = []    # by default, all that the store has for this station is used
step = {step}
horizon = {horizon}

# Possible seas, each a whole path, in members.nc:
# [ensemble]
# save = true

# Go, marginal or no-go for each start of a job at sea. Every variable that has a limit must be a target.
# [operations.transfer]
# confidence = 0.8    # the least chance that counts as go
# hours = "06:00-20:00"    # in the report's time zone, or "daylight"
# contingency = "1h"
#
# [[operations.transfer.steps]]
# name = "out"
# duration = "2h"
# limits = {{ {variable} = {transit} }}
#
# [[operations.transfer.steps]]
# name = "work"
# duration = "4h"
# limits = {{ {variable} = {work} }}    # or like wspd = "20 kn", tp = {{ max = 12 }}, dp = {{ from = 200, to = 320 }}

# How report.html reads. The data files stay in SI units and UTC.
# [report]
# title = "Harbour entrance"
# timezone = "Europe/London"
# units = "feet"
"""


class Forecast(StationJob):
    baselines = ("persistence", "ar")
    needs_every_target = True

    @classmethod
    def starter(cls, store: Store, target: str, step: timedelta, hindcast: str | None) -> str:
        station, variable = SeriesId.parse(target)
        inputs = [f"{station}:{name}" for name in store.info(station).variables if name in (*DEFAULT_INPUTS, variable)]
        angle = VARIABLES[variable].kind == "angle"
        text = STARTER.replace("{variable}", variable)
        for key, limit in {"{transit}": "2.5", "{work}": "1.5"}.items():
            text = text.replace(key, "{{ from = 200, to = 320 }}" if angle else limit)
        return fill_in(text, targets=[target], inputs=inputs, step=step, horizon=max(timedelta(hours=48), step))

    def station_patterns(self) -> list[str]:
        return [] if self.recipe.data.stations else self.recipe.fleet

    def searches_store(self) -> bool:
        return not self.recipe.data.inputs and self.recipe.wants_neighbours

    def select(self, store: Store, until: Any) -> SeriesSpec:
        """A target's own history is always an input."""
        data = self.recipe.data
        targets = expand(store, data.targets, "data.targets", self.recipe)
        inputs, candidates = split_wide(store, self.recipe, targets, expand(store, data.inputs, "data.inputs"))
        if whole_store := self.searches_store():
            candidates = in_store(store, targets)
        usual = [
            f"{station}:{name}"
            for station in stations_of(targets)
            for name in DEFAULT_INPUTS
            if name in store.info(station).variables
        ]
        self.locate(store, targets)  # this refuses a bad limit before anything is trained
        spec = SeriesSpec.of(
            store, targets, list(dict.fromkeys(targets + (inputs if data.inputs else usual))), data.flux, until
        )
        spec = with_neighbours(store, spec, self.recipe, candidates, until)
        if whole_store:
            spec = with_considered(store, spec, candidates, until)
        return replace(spec, guidance=choose_guidance(store, self.recipe, targets))

    def locate(self, store: Store, targets: list[str]) -> None:
        positions = {station: store.info(station).position for station in stations_of(targets)}
        stored = (store.guidance_info(name, station) for station in positions for name in store.guidance(station))
        with suppress(DamageError):  # a guidance that is used says so itself
            self.credits.update((f"{info.name}/{info.station}", info.credit) for info in stored if info.credit)
        self.operations = operations_of(self.recipe, targets, positions)
        thresholds(self.recipe.exceedance, targets)

    def freshness(self, store: Store, spec: SeriesSpec, now: np.datetime64) -> Freshness:
        """With a silent buoy or none, the forecast is issued from the present if guidance reaches that."""
        present = last_slot(now, self.recipe.data.step)
        unmeasured = [each for each in spec.guided if spec.last_reading(store, each, present) is None]
        measured = [each for each in spec.targets if each not in unmeasured]
        found = Freshness.of(self.recipe, store, spec, measured, now, every=True) if measured else None
        if found and not (found.warning and spec.guidance):
            return found
        frame = replace(spec.frame(store, self.recipe.data.step, present, present, now), now=now)
        history = GuidanceHistory(frame, spec.guidance, [1])
        if not found:
            return Freshness.of_guidance(self.recipe, history, unmeasured, now)
        if history.covered(spec.targets, np.array([present])).any():
            return replace(found, origin=present, from_guidance=True)
        return found

    def baseline_inputs(self, pipeline: Pipeline) -> list[str]:
        return pipeline.targets

    def forecast(self, pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> JobResult:
        prediction = disputed.predict(pipeline, frame, np.array([origin]))
        arrays = prediction.values[:, 0], prediction.quantiles_at(self.recipe.levels)[:, 0], self.recipe.levels
        found = forecast_dataset(
            pipeline.targets, origin, self.recipe.valid_times(origin), self.recipe.lead_hours, *arrays
        )
        if history := pipeline.guidance_history(frame):
            raw = history.series(np.array([origin]), pipeline.targets)
            found = found.assign_coords(source=list(raw))
            found["guidance"] = ("source", "series", "time"), np.stack(list(raw.values()))[:, :, 0]
        record = {"basis": basis(pipeline, disputed.trusted(frame, origin), np.array([origin]))}
        contents = saved_members(self.recipe, prediction, found)
        members = contents["members.nc"].variables["members"].values
        calls = issue_calls(self.operations, found, members, record["basis"])
        more = run_variables(calls, [*self.recipe.every_window]) | exceedance(self.recipe, pipeline.targets, members)
        return JobResult(found.assign(more) if more else found, record=record, contents=contents, calls=calls)

    def extend_test(self, dataset: xr.Dataset, pipeline: Pipeline, frame: Frame, prediction: Prediction) -> xr.Dataset:
        if not self.operations:
            return dataset
        return dataset.assign(tested_calls(self.recipe, self.operations, dataset, pipeline.screened(frame), prediction))
