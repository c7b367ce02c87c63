"""Backtesting a nowcast: against buoys that it never used, and against hindcast that it never learned."""

from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.jobs.backtest import conclude
from waveforge.jobs.nowcast.calibration import held, observed_after
from waveforge.jobs.nowcast.held_out import FieldError, field_errors
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.plan import Plan, counterpart, station_of
from waveforge.jobs.nowcast.schedule import Schedule
from waveforge.jobs.nowcast.training import train
from waveforge.jobs.product import Product, Stopwatch, base_record, history_dataset, lead_hours
from waveforge.ocean.grid import Grid
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.audit import audit
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.field import Field
from waveforge.pipeline.frame import Frame, last_slot, variable_of
from waveforge.pipeline.split import Periods
from waveforge.recipe import Recipe
from waveforge.report import maps
from waveforge.results.datasets import backtest_dataset, netcdf_bytes
from waveforge.store import Store

UNCHECKED = (
    "The recipe has no data.validate, so the series scored are the input buoys, which are no independent check at "
    "lead 0. Judge the field by the held-out hindcast."
)
COMPARED = '"persistence" holds the lead-0 field. "hindcast" is the model\'s own value at each time, not a forecast.'


def backtest(recipe: Recipe, store: Store) -> Product:
    stopwatch, step = Stopwatch(), recipe.data.step
    with stopwatch("read"), store.reading():
        plan = Plan.of(recipe, store, recipe.split.test if not isinstance(recipe.split.test, float) else None)
        field = Field(store, str(recipe.data.hindcast))
        frame = plan.selection.frame(store, step, last=recipe.split.end and last_slot(recipe.split.end, step))
        schedule = Schedule.of(recipe.split, frame.pick(plan.selection.targets).observed(), field)
        checks, notes = _checks(plan, store, frame)
    model = train(recipe, plan, field, frame, schedule, stopwatch)
    nowcaster = Nowcaster.restore(recipe, model.state["nowcaster"])
    origins = checks.between(*schedule.buoys.test[[0, -1]]).observed()
    origins = origins if len(origins) else schedule.buoys.test
    with stopwatch("predict"):
        forecast = nowcaster.predict(frame, origins)
        audit(cast(Chain, nowcaster), frame, origins, forecast)
    with stopwatch("map"):
        rows = np.searchsorted(field.times, schedule.hindcast.test)
        first = np.searchsorted(field.times, field.times[rows[0]] - nowcaster.reach)
        track = field.track(plan.points(nowcaster.sites), np.arange(first, rows[-1] + 1))
        errors = field_errors(nowcaster, plan.drivers, field, rows, track)
        mapped, about = _error_dataset(field.grid, errors), model.state["about"]
        fragment = maps.error_maps(field.grid, mapped, about["sites"], {each.variable: each.rmse for each in errors})

    scored = [nowcaster.targets.index(series) for series in checks.series]
    compared = {"persistence": held(forecast[scored])}
    valid = origins[:, None] + np.array(recipe.leads) * np.timedelta64(step, "ns")
    if np.isfinite(modelled := track.pick(checks.series).at(valid)).any():
        compared["hindcast"] = modelled.transpose(2, 0, 1)
    observed, quantiles = observed_after(checks, origins, recipe.leads), nowcaster.quantiles(forecast)[scored]
    axes = checks.series, origins, lead_hours(recipe)
    dataset = backtest_dataset(recipe.label, *axes, forecast[scored], observed, quantiles, compared)

    summary = {error.variable: error.summary() for error in errors}
    record = base_record("backtest", recipe, frame, stopwatch) | {
        "model": about["model"] | {"notes": [*about["model"]["notes"], *(error.describe() for error in errors)]},
        "periods": Periods(schedule.buoys.train, schedule.buoys.validation, origins).describe(),
        "hindcast": about["hindcast"] | {"periods": schedule.hindcast.describe(), "held_out": summary},
        "sites": about["sites"],
        "notes": [*plan.selection.notes, *notes, *([COMPARED] if "hindcast" in compared else [])],
    }
    extra = [series for series in checks.series if series not in frame.series]
    both = replace(frame, series=(*frame.series, *extra), values=np.hstack([frame.values, checks.pick(extra).values]))
    product = conclude(dataset, record, history_dataset(both), model, stopwatch, fragment)
    return replace(product, files=product.files | {"field_errors.nc": netcdf_bytes(mapped)})


def _checks(plan: Plan, store: Store, frame: Frame) -> tuple[Frame, list[str]]:
    """The readings to score against, on the frame's slots, and what to say about them."""
    independent = plan.series("validate")
    sources = {}
    for series in independent or plan.series("input"):
        if name := counterpart(variable_of(series).name, store.info(station_of(series)).variables):
            sources[series] = f"{station_of(series)}:{name}"
    if idle := set(map(station_of, independent)) - set(map(station_of, sources)):
        raise InputError(
            f"data.validate: {min(idle)} has no readings of {' or '.join(plan.variables)} to check against. "
            "Move it to data.positions."
        )
    sources = sources or {series: series for series in plan.series("input")}
    first, last = frame.times[[0, -1]]
    readings = plan.selection.readings(store, list(sources.values()), first - np.timedelta64(frame.step), last)
    checks = Frame.align({series: readings[source] for series, source in sources.items()}, frame.step, first, last)
    notes = [f"{series} is scored against {source}." for series, source in sources.items() if series != source]
    return checks, notes if independent else [UNCHECKED, *notes]


def _error_dataset(grid: Grid, errors: list[FieldError]) -> xr.Dataset:
    arrays = {}
    for error in errors:
        variable = VARIABLES[error.variable]
        attrs = {"long_name": f"RMSE of {variable.long_name} on held-out hindcast", "units": variable.units}
        arrays[f"{variable.name}_rmse"] = (grid.dims, error.by_point.reshape(grid.shape), attrs)
    return xr.Dataset(arrays, grid.coordinates())
