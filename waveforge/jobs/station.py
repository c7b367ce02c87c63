"""What a forecast and a reconstruction share: one pipeline, trained beside its baselines."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from waveforge.diagnostics import disputed
from waveforge.diagnostics.audit import audited_prediction
from waveforge.diagnostics.input_warnings import warn_of_doubtful_inputs, warn_of_silent_neighbours
from waveforge.diagnostics.warnings import warn_of_guidance, warn_of_readings, warn_of_unused_guidance
from waveforge.jobs.basis import basis
from waveforge.jobs.ensemble import distribution_scores, saved_members
from waveforge.jobs.protocol import Job, JobData, JobResult, Trained
from waveforge.ocean.series import station_of
from waveforge.pipeline.frame import Frame, last_slot
from waveforge.pipeline.pipeline import Pipeline, fewest_origins
from waveforge.pipeline.pretrained import run_origins, with_seen
from waveforge.pipeline.series import SeriesSpec, expand
from waveforge.pipeline.split import FEWEST_FOR_RUN, Periods
from waveforge.results.datasets import backtest_dataset
from waveforge.store import Store
from waveforge.uncertainty.prediction import Prediction

WHOLE_RECORD = (
    '"{}" decomposed the whole record first, so its inputs already held the future. '
    "No live forecast can match it. The other rows are causal."
)


class StationJob(Job):
    baselines: ClassVar[tuple[str, ...]]
    """Skill is measured against the first."""

    @abstractmethod
    def baseline_inputs(self, pipeline: Pipeline) -> list[str]:
        """The series that the baselines learn from."""

    @abstractmethod
    def forecast(self, pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> JobResult:
        """The `forecast_dataset` of a run, with its basis and any members."""

    def look_ahead(self) -> list[str]:
        """The ways in which every result of the recipe uses the future."""
        return []

    def read_for_run(self, store: Store, now: np.datetime64, origin: np.datetime64) -> JobData:
        with self.stopwatch("read"), store.reading():
            spec = self.select_once(store, now)
            frame = spec.frame(store, self.recipe.data.step, last=origin, now=now)
            spec = with_seen(spec, self.recipe, store, run_origins(self.recipe, origin))
        origins = frame.pick(spec.targets).observed()
        if len(origins) < FEWEST_FOR_RUN and spec.guided == spec.targets:
            origins = np.union1d(origins, frame.times[-FEWEST_FOR_RUN:])
        periods = Periods.for_run(origins, fewest_origins(self.recipe))
        return self.checked(JobData(spec, frame, periods))

    def read_for_backtest(self, store: Store) -> JobData:
        data, split, fewest = self.recipe.data, self.recipe.split, fewest_origins(self.recipe)
        end = None if split.end is None else last_slot(split.end, data.step)
        until = np.datetime64(split.test - data.step, "ns") if isinstance(split.test, datetime) else end
        with self.stopwatch("read"), store.reading():
            targets = expand(store, data.targets, "data.targets", self.recipe)
            alone = SeriesSpec.of(store, targets, [], data.flux, until).frame(store, data.step, last=end)
            spec = self.select(store, Periods.of(split, alone.observed(), fewest).validation[-1])
            frame = spec.frame(store, data.step, last=end)
            periods = Periods.of(split, frame.pick(targets).observed(), fewest)
            spec = with_seen(spec, self.recipe, store, np.array([periods.validation[-1], periods.test[-1]]))
        return self.checked(JobData(spec, frame, periods))

    def checked(self, data: JobData) -> JobData:
        """The data, with a note if it is too little to trust the job on."""
        return data

    def train(self, data: JobData) -> Trained:
        recipe = self.recipe.changed({"decompose.scope": "causal"}) if self.recipe.looks_ahead else self.recipe
        bare = dict.fromkeys(["impute", "select", "decompose", "data.lookback", "data.guidance", "data.neighbours"])
        baselines, compared = {}, {}
        with self.stopwatch("train"):
            pipeline = Pipeline.of(recipe, data.spec)
            held_out = pipeline.fit(data.frame, data.periods)
            for name in self.baselines:
                baseline = recipe.changed(bare | {"model": {"use": name}})
                if baseline.key() == recipe.key():
                    baselines[name], compared[name] = pipeline, held_out.values
                    continue
                # The recipe's own model keeps its name, so a baseline that is the same plugin needs another.
                label = f"{name} (baseline)" if name == recipe.label else name
                baselines[label] = Pipeline(baseline, data.spec.targets, self.baseline_inputs(pipeline))
                baselines[label].unmeasured = pipeline.unmeasured
                compared[label] = baselines[label].fit(data.frame, data.periods, intervals=False).values
            origins = data.periods.validation
            validation = self.paired(pipeline, data.without_test().frame, origins, held_out, compared)
            state, record = {"chain": pipeline.state()}, {"model": pipeline.describe()}
        return Trained(state, pipeline.reach, origins[-1], validation, record, (pipeline, baselines))

    def validate(self, data: JobData, tables: Collection[str]) -> list[tuple[str, np.ndarray, np.ndarray]]:
        pipeline = Pipeline.of(self.recipe, data.spec)
        held_out = pipeline.fit(data.frame, data.periods, refit=False, intervals=False)
        return list(zip(pipeline.targets, held_out.values, pipeline.observed(data.frame, data.periods.validation)))

    def test(self, data: JobData, trained: Trained) -> JobResult:
        (pipeline, baselines), frame, origins = trained.fitted, data.frame, data.periods.test
        with self.stopwatch("predict"):
            restored = Pipeline.restore(pipeline.recipe, deepcopy(trained.state["chain"]))
            prediction = audited_prediction(pipeline, restored, frame, origins)
            prediction = disputed.predict(pipeline, frame, origins, prediction)
            compared = {
                name: (prediction if each is pipeline else each.predict(frame, origins)).values
                for name, each in baselines.items()
            }
        warn_of_unused_guidance(self.recipe, [pipeline])
        leaky = {}
        if self.recipe.looks_ahead:
            with self.stopwatch("look_ahead"):
                whole = Pipeline.of(self.recipe, data.spec)
                whole.fit(frame, data.periods, intervals=False)
                leaky[f"{self.recipe.label} (look-ahead)"] = whole.predict(frame, origins).values
        by_weights = [pipeline.recipe.label] * bool(data.spec.look_ahead)
        dataset = self.paired(pipeline, frame, origins, prediction, compared | leaky, [*leaky, *by_weights])
        history = frame.to_dataset(pipeline.components(frame, origins[-1]))
        dataset = self.extend_test(dataset, pipeline, frame, prediction)
        look_ahead = [*self.look_ahead(), *map(WHOLE_RECORD.format, leaky)]
        record = {"basis": basis(pipeline, frame, origins)}
        return JobResult(dataset, history, [], look_ahead, record, saved_members(self.recipe, prediction, dataset))

    def extend_test(self, dataset: xr.Dataset, pipeline: Pipeline, frame: Frame, prediction: Prediction) -> xr.Dataset:
        """Add whatever else is scored on the test period."""
        return dataset

    def paired(
        self,
        pipeline: Pipeline,
        frame: Frame,
        origins: np.ndarray,
        prediction: Prediction,
        compared: Mapping[str, np.ndarray],
        leaky: Collection[str] = (),
    ) -> xr.Dataset:
        """Forecasts beside what was observed. The methods in `leaky` used the future."""
        axes, label = (pipeline.targets, origins, self.recipe.lead_hours), pipeline.recipe.label
        arrays = prediction.values, pipeline.observed(frame, origins), prediction.quantiles_at(self.recipe.levels)
        raw = history.series(origins, pipeline.targets) if (history := pipeline.guidance_history(frame)) else {}
        raw = {name + " (guidance)" * (name in (label, *compared)): values for name, values in raw.items()}
        leaky = [label, *compared] if self.look_ahead() else leaky
        dataset = backtest_dataset(label, *axes, *arrays, {**compared, **raw}, leaky, raw, self.recipe.levels)
        return dataset.assign(distribution_scores(prediction, dataset))

    def issue(self, state: Mapping[str, Any], frame: Frame, origin: np.datetime64) -> JobResult:
        with self.stopwatch("predict"):
            pipeline = Pipeline.restore(self.recipe, state["chain"])
            result = self.forecast(pipeline, frame, origin)
            trusted = disputed.trusted(frame, origin)
            history = pipeline.screened(trusted).to_dataset(pipeline.components(frame, origin))
        no_sensor = [series for series in pipeline.unmeasured if series in state["dead"]]
        measured = [series for series in pipeline.kept if series not in no_sensor]
        out = np.array(measured)[pipeline.screened(frame).pick(measured).silent(np.array([origin]))[0]].tolist()
        asked_for = [series for series in measured if station_of(series) not in pipeline.neighbours]
        warn_of_readings(self.recipe, frame.pick(asked_for), pipeline.targets, origin, state)
        warn_of_silent_neighbours(pipeline, frame, origin)
        warn_of_doubtful_inputs(pipeline, trusted, origin)
        warn_of_unused_guidance(self.recipe, [pipeline])
        warn_of_guidance(pipeline, frame, origin)
        notes = [
            f"No reading in the last 6 hours, so the intervals are widened to allow for it: {', '.join(out)}."
        ] * bool(out)
        return replace(result, history=history, notes=[*notes, *result.notes], look_ahead=self.look_ahead())
