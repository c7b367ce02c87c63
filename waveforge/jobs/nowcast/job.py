"""The nowcast as a `Job`. With a saved model, a run reads none of the hindcast."""

from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from waveforge.decisions.from_recipe import operations_of
from waveforge.diagnostics.audit import audited_prediction
from waveforge.diagnostics.warnings import warn_of_guidance, warn_of_readings, warn_of_unused_guidance
from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.jobs.ensemble import saved_members
from waveforge.jobs.nowcast import backtesting, training
from waveforge.jobs.nowcast.field import HindcastField
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.result_field import field_dataset, mapped_limits
from waveforge.jobs.nowcast.site_calls import measured
from waveforge.jobs.nowcast.spec import NowcastSpec
from waveforge.jobs.nowcast.split import NowcastSplit
from waveforge.jobs.nowcast.training_data import NowcastData, compress
from waveforge.jobs.planning import exceedance, issue_calls, thresholds
from waveforge.jobs.protocol import Job, JobResult, Trained
from waveforge.ocean.series import SeriesId
from waveforge.pipeline.frame import Frame, last_slot
from waveforge.pipeline.pretrained import run_origins, with_seen
from waveforge.pipeline.series import SeriesSpec, expand
from waveforge.pipeline.split import thin_record_notes
from waveforge.recipe.template import fill_in
from waveforge.report.maps import field_maps
from waveforge.report.text.display import Display
from waveforge.results.datasets import forecast_dataset
from waveforge.results.operations import run_variables
from waveforge.store import Store

STARTER = """\
# `waveforge backtest` scores this recipe on the past, and `waveforge run` writes the wave field.
job = "nowcast"

[data]
hindcast = {hindcast}
targets = {targets}
# The buoys that drive the field. Add any others that lie inside the hindcast and have a position.
inputs = {inputs}
# validate = ["station"]    # buoys that are used only to score the field
step = {step}
horizon = {horizon}

# Virtual buoys: places with no buoy, each of which gets a series with its intervals.
# [data.positions]
# farm = [52.9, 4.1]    # latitude, longitude

# [surrogate]
# use = "random-forest"
"""


class Nowcast(Job):
    needs_hindcast = True

    @classmethod
    def starter(cls, store: Store, target: str, step: timedelta, hindcast: str | None) -> str:
        (station, variable), names = SeriesId.parse(target), store.hindcasts()
        if not store.info(station).position:
            raise InputError(f"{station} has no position. Ingest one of its files again with --position LAT,LON.")
        if hindcast is None and len(names) != 1:
            choose = f"Choose among {', '.join(names)} with --hindcast."
            remedy = choose if names else "Add one with `waveforge ingest FILES --hindcast NAME`."
            raise InputError(f"a nowcast learns from one hindcast, and the store has {len(names)}. {remedy}")
        name, horizon = store.hindcast(hindcast or names[0], verify=False).name, max(timedelta(hours=12), step)
        return fill_in(STARTER, hindcast=name, targets=[variable], inputs=[target], step=step, horizon=horizon)

    def select(self, store: Store, until: Any) -> SeriesSpec:
        return NowcastSpec.of(self.recipe, store, until).spec

    def locate(self, store: Store, targets: list[str]) -> None:
        """Limits are on the series of the sites, and not on the drivers, which are the `targets`."""
        if (recipe := self.recipe).operations or recipe.every_window or recipe.exceedance:
            nowcast = NowcastSpec.of(recipe, store)
            positions = {place.name: (place.latitude, place.longitude) for place in nowcast.places}
            self.operations = operations_of(recipe, nowcast.series(), positions)
            thresholds(recipe.exceedance, nowcast.series())

    def can_reuse(self, state: Mapping[str, Any], store: Store, now: np.datetime64) -> bool:
        if not (same := state.get("layout") == NowcastSpec.of(self.recipe, store, now).layout()):
            log.info("Training again, because the hindcast's grid, the buoys or their positions have changed.")
        return same

    def read_for_run(self, store: Store, now: np.datetime64, origin: np.datetime64) -> NowcastData:
        nowcast, field, frame = self._read(store, now, origin, now)
        split = NowcastSplit.for_run(frame.pick(nowcast.spec.targets).observed(), field, origin)
        nowcast = self._checked(nowcast, store, split, run_origins(self.recipe, origin))
        with self.stopwatch("compress"):
            return compress(self.recipe, nowcast, field, frame, split)

    def read_for_backtest(self, store: Store) -> NowcastData:
        asked = self.recipe.split
        last = asked.end and last_slot(asked.end, self.recipe.data.step)
        self.locate(store, [])
        nowcast, field, frame = self._read(store, None if isinstance(asked.test, float) else asked.test, last)
        split = NowcastSplit.of(asked, frame.pick(nowcast.spec.targets).observed(), field)
        nowcast = self._checked(nowcast, store, split, split.buoys.test)
        checks = backtesting.read_checks(nowcast, store, frame, self.operations.values())
        with self.stopwatch("compress"):
            return replace(compress(self.recipe, nowcast, field, frame, split), checks=checks)

    def read_inputs(self, store: Store) -> Frame:
        with store.reading():
            inputs = expand(store, self.recipe.data.inputs, "data.inputs")
            return SeriesSpec.of(store, inputs, [], "auto", None).frame(store, self.recipe.data.step)

    def train(self, data: NowcastData) -> Trained:
        return training.train(self.recipe, data.without_test(), self.stopwatch)

    def validate(self, data: NowcastData, tables: Collection[str]) -> list[tuple[str, np.ndarray, np.ndarray]]:
        return training.validate(self.recipe, data, tables)

    def test(self, data: NowcastData, trained: Trained) -> Callable[[Store], JobResult]:
        assert data.checks
        nowcaster, again = (Nowcaster.restore(self.recipe, deepcopy(trained.state["nowcaster"])) for _ in range(2))
        origins = data.checks[0].between(*data.periods.test[[0, -1]]).observed()
        if not len(origins) or self.recipe.data.positions:
            origins = np.union1d(origins, data.periods.test)
        with self.stopwatch("predict"):
            prediction = audited_prediction(nowcaster, again, data.frame, origins)
        warn_of_unused_guidance(self.recipe, nowcaster.buoy_forecaster.pipelines)
        return partial(backtesting.compare_with_hindcast, self, data, trained, origins, prediction)

    def issue(self, state: Mapping[str, Any], frame: Frame, origin: np.datetime64) -> JobResult:
        recipe, origins = self.recipe, np.array([origin])
        with self.stopwatch("predict"):
            nowcaster = Nowcaster.restore(recipe, state["nowcaster"])
            [states] = nowcaster.states(frame, origins, nowcaster.buoy_forecaster.predict(frame, origins))
            prediction, series = nowcaster.prediction([states]), nowcaster.targets
            arrays = prediction.values[:, 0], prediction.quantiles_at(recipe.levels)[:, 0], recipe.levels
            dataset = forecast_dataset(series, origin, recipe.valid_times(origin), recipe.lead_hours, *arrays)
            contents = saved_members(recipe, prediction, dataset)
            members = contents["members.nc"].variables["members"].values
            # For a call, any input buoy's readings of a variable count as the site's own.
            nearby = np.array(series)[measured(nowcaster, series, frame, origins)[0]].tolist()
            calls = issue_calls(self.operations, dataset, members, {label: ["readings"] for label in nearby})
            chances = run_variables(calls, [*recipe.every_window])
            field = field_dataset(nowcaster, states, dataset, mapped_limits(nowcaster, self.operations.values()))
        with self.stopwatch("map"):
            display = Display.from_table(recipe.report.model_dump())
            html = field_maps.field_maps(nowcaster.grid, field, state["about"]["sites"], display)
        warn_of_readings(recipe, frame.pick(nowcaster.surrogate.drivers), [], origin, state)
        warn_of_unused_guidance(recipe, pipelines := nowcaster.buoy_forecaster.pipelines)
        for pipeline in pipelines:
            warn_of_guidance(pipeline, frame, origin)
        notes = []
        if out := ", ".join(np.array(nowcaster.surrogate.drivers)[nowcaster.silent(frame, origins)[0]]):
            notes.append(f"No reading in the last 6 hours from {out}, so the intervals are widened to allow for it.")
        dataset = dataset.assign(chances | exceedance(recipe, series, members))
        contents["result.nc"] = field.assign(chances)
        record = {"basis": nowcaster.basis(series, frame, origins)}
        return JobResult(dataset, frame.to_dataset(), notes, [], record, contents, html, calls=calls)

    def _checked(self, nowcast: NowcastSpec, store: Store, split: NowcastSplit, origins: np.ndarray) -> NowcastSpec:
        """With what the model's weights saw of `origins`, and a note on a record that is too short to trust."""
        notes = list(nowcast.spec.notes)
        for what, periods in (("The hindcast has fields", split.hindcast), ("The buoys have readings", split.buoys)):
            notes += thin_record_notes(f"{what} to learn from", np.concatenate([periods.train, periods.validation]))
        return replace(nowcast, spec=with_seen(replace(nowcast.spec, notes=notes), self.recipe, store, origins))

    def _read(self, store: Store, until: Any, last: Any, now: Any = None) -> tuple[NowcastSpec, HindcastField, Frame]:
        with self.stopwatch("read"), store.reading():
            nowcast = NowcastSpec.of(self.recipe, store, until)
            field = HindcastField(store, nowcast.hindcast)
            return nowcast, field, nowcast.spec.frame(store, self.recipe.data.step, last=last, now=now)
