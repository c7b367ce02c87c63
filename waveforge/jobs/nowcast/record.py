"""The nowcast of every time at which its buoys reported, for the climate of its sites."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.jobs.ensemble import check_size
from waveforge.jobs.nowcast.job import Nowcast
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.protocol import JobResult
from waveforge.jobs.record_members import record_members
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.paths import with_paths
from waveforge.results.datasets import forecast_dataset
from waveforge.results.members import members_dataset
from waveforge.uncertainty.paths import ErrorPaths
from waveforge.uncertainty.scale import Conditions


class NowcastRecord(Nowcast):
    """For a recipe with no horizon. Nothing was measured at most sites, so the errors' order in time is the prior's."""

    def first_needed(self, origin: np.datetime64, reach: np.timedelta64) -> None:
        """The whole record is used."""

    def issue(self, state: Mapping[str, Any], frame: Frame, origin: np.datetime64) -> JobResult:
        """As a nowcast's, but with members over the whole record. At an input buoy they hold its readings."""
        result, recipe, times = super().issue(state, frame, origin), self.recipe, frame.times
        nowcaster = Nowcaster.restore(recipe, state["nowcaster"])
        series, drivers = nowcaster.targets, nowcaster.surrogate.drivers
        check_size((len(series), recipe.members, len(times)))
        values = nowcaster.at_sites(frame, times, np.empty((len(times), 0, len(drivers))))
        assert nowcaster.errors
        paths, conditions = ErrorPaths.prior(series, frame.step), [Conditions.unknown(times, 1)] * len(series)
        prediction = nowcaster.with_errors(values, times)
        prediction = with_paths(prediction, nowcaster.errors, paths, conditions, frame.step, recipe.seed)
        observed = np.full(values.shape[:2], np.nan, np.float32)
        for label in set(series) & set(drivers):
            observed[series.index(label)] = frame.pick([label]).values[:, 0]
        no_input = np.isnan(observed) & nowcaster.silent(frame, times).all(axis=1)
        whole = forecast_dataset(
            series, origin, times, np.zeros(len(times), int), values[..., 0], prediction.quantiles[:, :, 0]
        )
        whole = whole.assign(
            reconstructed=(("series", "time"), np.isnan(observed)), no_input=(("series", "time"), no_input)
        )
        members = members_dataset(whole, record_members(prediction, np.arange(len(times)), observed, no_input))
        record = {"basis": nowcaster.basis(series, frame, times)}
        return replace(result, notes=[], record=record, contents=result.contents | {"members.nc": members})
