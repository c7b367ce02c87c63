"""Backtesting a nowcast: against buoys that it never used, and against hindcast that it never learned."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from waveforge.decisions.operations import Operation
from waveforge.errors import InputError
from waveforge.jobs.ensemble import distribution_scores, saved_members
from waveforge.jobs.nowcast.baselines import EXPLAINED, baseline, observed_after
from waveforge.jobs.nowcast.field import HindcastField
from waveforge.jobs.nowcast.field_errors import FieldError, field_errors
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.site_calls import tested_at_sites
from waveforge.jobs.nowcast.spec import NowcastSpec, counterpart
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.jobs.protocol import Job, JobResult, Trained
from waveforge.ocean.grid import Grid
from waveforge.ocean.series import station_of, variable_of
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.frame import Frame
from waveforge.report.maps import field_maps
from waveforge.report.text.display import Display
from waveforge.results.datasets import backtest_dataset
from waveforge.store import Store
from waveforge.uncertainty.prediction import Prediction

UNCHECKED = (
    "The recipe has no data.validate, so the series scored are the input buoys, which are no independent check: at "
    "lead 0 the field holds their readings. Judge the field by the held-out hindcast."
)


def compare_with_hindcast(
    job: Job, data: NowcastData, trained: Trained, origins: np.ndarray, prediction: Prediction, store: Store
) -> JobResult:
    """Finish a backtest beside the store, by streaming the hindcast's test period."""
    assert data.checks
    recipe, (checks, notes), frame = job.recipe, data.checks, data.frame
    nowcaster = Nowcaster.restore(recipe, trained.state["nowcaster"])
    with job.stopwatch("map"):
        field = HindcastField(store, data.nowcast.hindcast, data.version)
        rows = np.searchsorted(field.times, data.split.hindcast.test)
        first = np.searchsorted(field.times, field.times[rows[0]] - nowcaster.reach)
        modelled = field.point_series(data.nowcast.points(data.sites), np.arange(first, rows[-1] + 1))
        errors = field_errors(nowcaster, data, field, rows, modelled)
        mapped = _error_dataset(field.grid, errors)
        rmse, display = {each.variable: each.rmse for each in errors}, Display.from_table(recipe.report.model_dump())
        html = field_maps.error_maps(field.grid, mapped, trained.record["sites"], rmse, display)

    scored = [nowcaster.targets.index(series) for series in checks.series]
    forecast, quantiles = prediction.values[scored], prediction.quantiles_at(recipe.levels)[scored]
    compared = baseline(nowcaster, checks.series, forecast, frame, origins)
    if np.isfinite(own := modelled.pick(checks.series).at(recipe.valid_times(origins))).any():
        compared["hindcast"], notes = (
            own.transpose(2, 0, 1),
            [*notes, " ".join(EXPLAINED[each] for each in (*compared, "hindcast"))],
        )
    leaky = [recipe.label] * bool(data.spec.look_ahead)
    arrays = forecast, observed_after(checks, origins, recipe.leads), quantiles
    dataset = backtest_dataset(
        recipe.label, checks.series, origins, recipe.lead_hours, *arrays, compared, leaky, (), recipe.levels
    )
    dataset = dataset.assign(distribution_scores(prediction, dataset, scored))
    if job.operations:
        dataset = dataset.assign(tested_at_sites(nowcaster, job.operations, dataset, frame, prediction))
    record = {
        "basis": nowcaster.basis(checks.series, frame, origins),
        "model": {"notes": [*trained.record["model"]["notes"], *(error.describe() for error in errors)]},
        "periods": replace(data.periods, test=origins).describe(),
        "hindcast": {
            "periods": data.split.hindcast.describe(),
            "held_out": {error.variable: error.summary() for error in errors},
        },
    }
    contents = {"field_errors.nc": mapped} | saved_members(recipe, prediction, dataset, scored)
    extra = [series for series in checks.series if series not in frame.series]
    both = replace(frame, series=(*frame.series, *extra), values=np.hstack([frame.values, checks.pick(extra).values]))
    return JobResult(dataset, both.to_dataset(), notes, [], record, contents, html)


def read_checks(
    nowcast: NowcastSpec, store: Store, frame: Frame, operations: Iterable[Operation]
) -> tuple[Frame, list[str]]:
    """The series of a backtest with their readings, on the frame's slots, and what to say about them.

    Those that are scored come first. The positions, and any other series that has a limit, follow with no readings.
    """
    independent = nowcast.series("validate")
    sources = {}
    for series in independent or nowcast.series("input"):
        if name := counterpart(variable_of(series).name, store.info(station_of(series)).variables):
            sources[series] = f"{station_of(series)}:{name}"
    if idle := set(map(station_of, independent)) - set(map(station_of, sources)):
        raise InputError(
            f"data.validate: {min(idle)} has no readings of {' or '.join(nowcast.variables)} to check against. "
            "Move it to data.positions."
        )
    sources = sources or {series: series for series in nowcast.series("input")}
    first, last = frame.times[[0, -1]]
    readings = nowcast.spec.readings(store, list(sources.values()), first - np.timedelta64(frame.step), last)
    checks = Frame.align({series: readings[source] for series, source in sources.items()}, frame.step, first, last)
    further = [*nowcast.series("position"), *(series for each in operations for series in each.series)]
    further = [series for series in dict.fromkeys(further) if series not in sources]
    blank = np.pad(checks.values, ((0, 0), (0, len(further))), constant_values=np.nan)
    checks = replace(checks, series=(*checks.series, *further), values=blank)
    notes = [f"{series} is scored against {source}." for series, source in sources.items() if series != source]
    return checks, notes if independent else [UNCHECKED, *notes]


def _error_dataset(grid: Grid, errors: list[FieldError]) -> xr.Dataset:
    arrays = {}
    for error in errors:
        variable = VARIABLES[error.variable]
        attrs = {"long_name": f"RMSE of {variable.long_name} on held-out hindcast", "units": variable.units}
        arrays[f"{variable.name}_rmse"] = (grid.dims, error.by_point.reshape(grid.shape), attrs)
    return xr.Dataset(arrays, grid.coordinates())
