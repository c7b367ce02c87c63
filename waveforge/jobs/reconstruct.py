"""The reconstruct job: a station's record, rebuilt from its neighbours'."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from waveforge.diagnostics import disputed
from waveforge.diagnostics.freshness import Freshness
from waveforge.errors import InputError
from waveforge.jobs.basis import basis
from waveforge.jobs.ensemble import check_size
from waveforge.jobs.hindsight import with_hindsight
from waveforge.jobs.overlap import beyond_overlap, overlap_notes, warn_of_missing_seasons, without_input
from waveforge.jobs.protocol import JobData, JobResult
from waveforge.jobs.rebuilt_climate import with_climates
from waveforge.jobs.record_members import record_members, slots_to_estimate
from waveforge.jobs.station import StationJob
from waveforge.ocean.series import SeriesId, station_of, stations_of, variable_of
from waveforge.pipeline.duplicates import Comparison
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.neighbours import MAX_KM, in_store, split_wide, with_neighbours
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import DEFAULT_INPUTS, SeriesSpec, expand
from waveforge.pipeline.split import MIN_ORIGINS, thin_record_notes
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.recipe.template import fill_in
from waveforge.results.datasets import forecast_dataset
from waveforge.results.members import members_dataset
from waveforge.store import Store
from waveforge.uncertainty.prediction import Prediction

ARCHIVE_AFTER = timedelta(days=30)
"""A record that ended this long ago is an archive to repair, and no feed that has stopped."""
FLUX_PARTS = {"hs", "tz", "tm01", "te"}
STARTER = """\
# `waveforge backtest` scores this recipe on the past, and `waveforge run` writes the record with its gaps filled.
job = "reconstruct"

[data]
targets = {targets}
# PROPOSAL
inputs = {inputs}
step = {step}
# later = {later}    # to repair an archive, also use the neighbours' later readings
"""
HINDCAST_STARTER = """\
# `waveforge run` writes the record over the hindcast's years, and `waveforge climate` gives its statistics.
job = "reconstruct"

[data]
targets = {targets}
hindcast = {hindcast}
step = {step}
"""


class Reconstruct(StationJob):
    baselines = ("climatology", "ridge")
    archived = False
    has_horizon = False

    @classmethod
    def starter(cls, store: Store, target: str, step: timedelta, hindcast: str | None) -> str:
        station, variable = SeriesId.parse(target)
        if hindcast:
            point = store.info(f"{hindcast}@{station}")
            step = max(step, ((point.last - point.first) // max(point.rows - 1, 1)).astype("m8[h]").item())
            return fill_in(HINDCAST_STARTER, targets=[target], hindcast=point.id.partition("@")[0], step=step)
        times, _ = store.readings(station, [variable])[variable]
        job = cls(Recipe.parse({"job": "reconstruct", "data": {"targets": [target], "step": step}}))
        # Neighbours are judged on the time before the default test period, like every other choice.
        chosen = job.select(store, times[len(times) * 3 // 4])
        text = fill_in(STARTER, targets=[target], inputs=chosen.inputs, step=step, later=max(timedelta(hours=6), step))
        return text.replace("PROPOSAL", chosen.neighbours["summary"])

    def searches_store(self) -> bool:
        data = self.recipe.data
        return not data.inputs and (not data.hindcast or bool(data.neighbours))

    def select(self, store: Store, until: Any) -> SeriesSpec:
        data = self.recipe.data
        targets = expand(store, data.targets, "data.targets")
        inputs = [
            series
            for pattern in data.inputs
            for series in expand(store, [pattern], "data.inputs")
            if _allowed(series, pattern, targets)
        ]
        if data.inputs and not inputs:
            raise InputError(
                "data.inputs: matches only the target's own readings. List another station, or ingest one."
            )
        inputs, candidates = split_wide(store, self.recipe, targets, list(dict.fromkeys(inputs)))
        candidates = in_store(store, targets) if self.searches_store() else candidates
        modelled, notes = _hindcast_inputs(store, data.hindcast, targets) if data.hindcast else ([], [])
        spec = SeriesSpec.of(store, targets, list(dict.fromkeys(inputs + modelled)), data.flux, until, notes)
        comparison = Comparison(store, spec, data.step, until)
        chosen = with_neighbours(store, spec, self.recipe, candidates, until, comparison.is_duplicate)
        spec = chosen if chosen.inputs else with_neighbours(store, spec, self.recipe, candidates, until)
        if not spec.inputs:
            raise InputError(
                f"data.inputs: no station within {MAX_KM:,} km clearly follows {comparison.station} while both "
                "report. List the inputs, or ingest a neighbour."
            )
        return replace(spec, notes=[*spec.notes, *comparison.duplicate_notes(spec.inputs)])

    def checked(self, data: JobData) -> JobData:
        known = data.without_test().frame
        both = np.intersect1d(known.pick(data.spec.targets).observed(), known.pick(data.spec.inputs).observed())
        notes = thin_record_notes("The target and its inputs have readings together", both)
        warn_of_missing_seasons(data)
        if vanishing := _vanishing(known, data.spec):
            notes.append(
                f"In a real outage {', '.join(vanishing)} would be missing too, so the model is trained and scored on "
                "simulated outages of 72 hours."
            )
        spec = replace(data.spec, notes=[*data.spec.notes, *notes])
        return replace(data, spec=spec, frame=replace(data.frame, outages=vanishing))

    def look_ahead(self) -> list[str]:
        later = self.recipe.data.later
        return [
            f"each value uses neighbours' readings up to {format_duration(later)} later than itself. "
            "This repairs an archive, and cannot be had in real time."
        ] * bool(later)

    def baseline_inputs(self, pipeline: Pipeline) -> list[str]:
        return pipeline.inputs

    def freshness(self, store: Store, spec: SeriesSpec, now: np.datetime64) -> Freshness:
        found = Freshness.of(self.recipe, store, spec, spec.targets + spec.inputs, now, every=False)
        return replace(found, warning=None, failed=()) if found.age > ARCHIVE_AFTER else found

    def first_needed(self, origin: np.datetime64, reach: np.timedelta64) -> None:
        """The whole record is written."""

    def paired(self, pipeline: Pipeline, frame: Frame, origins: np.ndarray, *more: Any, **named: Any) -> xr.Dataset:
        observed = ~np.isnan(frame.pick(pipeline.inputs).ahead(origins, [0])[:, 0])
        stations = np.array(list(map(station_of, pipeline.inputs)))
        everyone = np.logical_and.reduce([observed[:, stations == station].any(axis=1) for station in set(stations)])
        dataset = super().paired(pipeline, frame, origins, *more, **named)
        return dataset.assign(all_reporting=("origin", everyone, {"long_name": "every input station has a reading"}))

    def extend_test(self, dataset: xr.Dataset, pipeline: Pipeline, frame: Frame, prediction: Prediction) -> xr.Dataset:
        slots = frame.times.searchsorted(dataset.origin.values)
        return with_climates(dataset, prediction, ~without_input(pipeline, frame)[:, slots])

    def forecast(self, pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> JobResult:
        """Every slot of the record: the reading where there is one, and the estimate elsewhere."""
        frame, storms = with_hindsight(replace(frame, outages=()))  # the gaps to fill are real
        trusted = disputed.trusted(frame, origin)
        times, observed = frame.times, frame.pick(pipeline.targets).values.T
        missing = np.isnan(observed)
        levels = self.recipe.levels
        value, quantiles = observed.copy(), np.repeat(observed[..., None], len(levels), axis=-1)
        no_input, estimate = missing & without_input(pipeline, trusted), None
        if len(gaps := slots_to_estimate(missing)):
            estimate = disputed.predict(pipeline, frame, times[gaps])
            value[:, gaps] = np.where(missing[:, gaps], estimate.values[..., 0], value[:, gaps])
            spread = estimate.quantiles_at(levels)[:, :, 0]
            quantiles[:, gaps] = np.where(missing[:, gaps, None], spread, quantiles[:, gaps])
        found = forecast_dataset(pipeline.targets, origin, times, np.zeros(len(times), int), value, quantiles, levels)
        found = found.assign(reconstructed=(("series", "time"), missing), no_input=(("series", "time"), no_input))
        contents = {}
        if self.recipe.ensemble.save:
            check_size(shape := (len(observed), self.recipe.members, len(times)))
            members = record_members(estimate, gaps, observed, no_input) if estimate else observed[:, None]
            contents["members.nc"] = members_dataset(found, np.broadcast_to(members, shape))
        outside = beyond_overlap(pipeline, trusted, missing & ~no_input)
        record = {"basis": basis(pipeline, frame, times), "extrapolated": outside}
        return JobResult(found, notes=[*overlap_notes(outside, no_input), *storms], record=record, contents=contents)


def _hindcast_inputs(store: Store, hindcast: str, targets: list[str]) -> tuple[list[str], list[str]]:
    """The series of the sea point that is nearest to each target's station, and a note of where each point lies."""
    wanted = {*DEFAULT_INPUTS, *(variable_of(each).name for each in targets)}
    try:
        points = [store.info(f"{hindcast}@{station}") for station in stations_of(targets)]
    except InputError as error:
        raise InputError(f"data.hindcast: {error}") from None
    series = [f"{point.id}:{name}" for point in points for name in point.variables if name in wanted]
    return series, [f"{point.id} is {point.attrs['hindcast_point']}." for point in points]


def _allowed(series: str, pattern: str, targets: list[str]) -> bool:
    """The target's station is an input only where it is named, and a wildcard there never brings in the target."""
    station, variable = SeriesId.parse(series)
    wanted = {target.variable for target in map(SeriesId.parse, targets) if target.station == station}
    if not wanted or "*" not in pattern:
        return True
    leaks = variable in wanted or (variable == "flux" and bool(wanted & {"hs", "tz", "te"}))
    return "*" not in station_of(pattern) and not leaks


def _vanishing(known: Frame, spec: SeriesSpec) -> tuple[str, ...]:
    """The inputs that are a target or define one, unless the record shows them present in most of its gaps."""
    found = []
    for target in spec.targets:
        station, variable = SeriesId.parse(target)
        related = {variable} | (FLUX_PARTS if variable == "flux" else {"flux"} if variable in FLUX_PARTS else set())
        own = (
            known.between(*known.pick([target]).observed()[[0, -1]]) if len(known.pick([target]).observed()) else known
        )
        gaps = np.isnan(own.pick([target]).values[:, 0])
        for series in (f"{station}:{name}" for name in sorted(related)):
            if (
                series in spec.inputs
                and 2 * np.isfinite(own.pick([series]).values[gaps]).sum() <= gaps.sum() + MIN_ORIGINS
            ):
                found.append(series)
    return tuple(dict.fromkeys(found))
