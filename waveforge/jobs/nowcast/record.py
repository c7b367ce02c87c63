"""The nowcast of every time since its buoys began, which gives each site a long record and a climate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.diagnostics.freshness import Freshness
from waveforge.jobs.ensemble import check_size
from waveforge.jobs.nowcast.job import Nowcast
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.protocol import JobResult
from waveforge.jobs.reconstruct import ARCHIVE_AFTER
from waveforge.jobs.record_members import record_members
from waveforge.learning import observed_mean
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.series import SeriesSpec
from waveforge.results.datasets import forecast_dataset, result_dataset
from waveforge.results.members import members_dataset
from waveforge.store import Store
from waveforge.uncertainty.paths import ErrorPaths, PathsAt
from waveforge.uncertainty.prediction import Prediction


class NowcastRecord(Nowcast):
    """For `data.whole_record`. Its result has the form of a reconstruction's."""

    archived = False
    has_horizon = False

    def locate(self, store: Store, targets: list[str]) -> None:
        """Windows and operations are left to `climate`."""

    def freshness(self, store: Store, spec: SeriesSpec, now: np.datetime64) -> Freshness:
        found = super().freshness(store, spec, now)
        return replace(found, warning=None, failed=()) if found.age > ARCHIVE_AFTER else found

    def first_needed(self, origin: np.datetime64, reach: np.timedelta64) -> None:
        """The whole record is used."""

    def issue(self, state: Mapping[str, Any], frame: Frame, origin: np.datetime64) -> JobResult:
        """Every slot at every site. At an input buoy it is the reading, where there is one."""
        recipe, times = self.recipe, frame.times
        with self.stopwatch("predict"):
            nowcaster = Nowcaster.restore(recipe, state["nowcaster"])
            series, drivers = nowcaster.targets, nowcaster.driving(frame)
            prediction = nowcaster.prediction(nowcaster.states(frame, times))
            observed = np.full((len(series), len(times)), np.nan, np.float32)
            for label in set(series) & set(drivers.series):
                observed[series.index(label)] = drivers.pick([label]).values[:, 0]
            missing, no_input = np.isnan(observed), np.isnan(observed) & drivers.silent(times).all(axis=1)
            value = np.where(missing, prediction.values[..., 0], observed)
            quantiles = np.where(missing[..., None], prediction.quantiles_at(recipe.levels)[:, :, 0], value[..., None])
            whole = forecast_dataset(series, origin, times, np.zeros(len(times), int), value, quantiles, recipe.levels)
            whole = whole.assign(reconstructed=(("series", "time"), missing), no_input=(("series", "time"), no_input))
            positions = {site.name: (site.latitude, site.longitude) for site in nowcaster.sites}
            contents = {"result.nc": result_dataset(whole, positions)}
            if recipe.ensemble.save:
                check_size((len(series), recipe.members, len(times)))
                prediction = replace(prediction, paths=self._paths(nowcaster, state["errors"], prediction, frame))
                members = record_members(prediction, np.arange(len(times)), observed, no_input)
                contents["members.nc"] = members_dataset(whole, members)
        record = {"basis": nowcaster.basis(series, frame, times)}
        return JobResult(whole, frame.to_dataset(), record=record, contents=contents)

    def _paths(self, nowcaster: Nowcaster, errors: Mapping[str, Any], prediction: Prediction, frame: Frame) -> PathsAt:
        """ε through time, from the (series, time) `values` that it could have had in the hindcast at its `times`."""
        series, step, spread = nowcaster.targets, frame.step, prediction.scales[:, 0, :, 0]
        level = np.array([g(values[:, 0]) for g, values in zip(prediction.transforms, prediction.values)])
        level = (level - level.mean(axis=1, keepdims=True)) / (level.std(axis=1, keepdims=True) + 1e-9)
        level *= np.array([[variable_of(label).kind != "angle"] for label in series])
        slots = errors["times"][0] + (errors["times"] - errors["times"][0]) // np.timedelta64(step) * np.timedelta64(
            step
        )
        paths = ErrorPaths.fit(series, step, slots, errors["values"], *np.zeros((2, *errors["values"].shape)))
        # No reading has shown how far off a site is for good, so each member is off by as much as the prior allows.
        paths = replace(paths, fit_roots=ErrorPaths.prior(series, step).fit_roots)
        # What σ gains while every buoy is silent is weather, and no noise.
        blank = nowcaster.silent(frame, frame.times).all(axis=1)
        informed = np.where(blank, observed_mean(spread[:, ~blank], 1, True) / spread, 1).clip(max=1)
        return PathsAt(paths, step, self.recipe.seed, frame.times, level, informed)
