"""The content of a run's result.nc: the field, its interval, and the chances of its limits."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from waveforge.decisions.limits import Range
from waveforge.decisions.operations import Operation, share
from waveforge.jobs.nowcast.eof import RootTransform
from waveforge.jobs.nowcast.nowcaster import Nowcaster, Shape
from waveforge.jobs.nowcast.states import States
from waveforge.jobs.planning import thresholds
from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin import QUANTILES
from waveforge.plugin.samples import batch_slices
from waveforge.results.datasets import time_coordinates
from waveforge.uncertainty.residuals import quantiles_of, shuffle, some_blocks

MOST_LIMITS = 4
"""Of those that come from operations. Every threshold of `[exceedance]` is mapped."""
CHANCES = {
    "exceedance": "probability that the threshold is exceeded",
    "stays_under": "probability of staying at or under the threshold from the issue time until this time",
}


def mapped_limits(nowcaster: Nowcaster, operations: Iterable[Operation]) -> list[tuple[str, float]]:
    """Each variable and value whose chance is mapped: the recipe's thresholds, and its operations' upper limits."""
    series = nowcaster.targets
    asked = [(variable_of(series[row]).name, value) for row, value in thresholds(nowcaster.recipe.exceedance, series)]
    ranges = (each.limit for operation in operations for each in operation.conditions if isinstance(each.limit, Range))
    upper = dict.fromkeys((variable_of(each.series).name, each.high) for each in ranges if np.isfinite(each.high))
    return sorted({*asked, *list(upper)[:MOST_LIMITS]})


def field_dataset(
    nowcaster: Nowcaster, states: States, forecast: xr.Dataset, limits: list[tuple[str, float]]
) -> xr.Dataset:
    """For the one origin of `states`, at the times of the sites' `forecast_dataset`."""
    grid, recipe, arrays = nowcaster.grid, nowcaster.recipe, dict[str, Any]()
    levels, bounds = np.union1d(QUANTILES[[0, -1]], recipe.quantiles), sorted({value for _, value in limits})

    def add(name: str, values: np.ndarray, points: np.ndarray, attrs: dict[str, Any]) -> None:
        whole = np.full((*values.shape[:-1], grid.size), np.nan, np.float32)
        whole[..., points] = values
        dims = ("threshold", "time")[3 - values.ndim :]
        arrays[name] = (*dims, *grid.dims), whole.reshape(*values.shape[:-1], *grid.shape), attrs

    for name, shape in nowcaster.shapes.items():
        variable, places, g = VARIABLES[name], nowcaster.everywhere(name), RootTransform(name)
        [values], [spread] = nowcaster.estimate(name, states, places)
        add(name, values, places.points, variable.attrs)
        for level, errors in zip(levels, quantiles_of(shape.table, levels).T):
            attrs = {"long_name": f"{100 * level:g}% quantile of {variable.long_name}", "units": variable.units}
            label = f"{name}_q{100 * level:05.2f}".rstrip("0").rstrip(".")
            add(label, g.add(values, spread * errors[:, None]), places.points, attrs)
        if own := [value for limited, value in limits if limited == name]:
            chances = np.full((len(CHANCES), len(bounds), *values.shape), np.nan, np.float32)
            for value in own:
                room = g.residual(np.full(1, value, np.float32), values) / spread
                chances[:, bounds.index(value)] = limit_chances(room, shape, recipe.members)
            for (kind, words), each in zip(CHANCES.items(), chances):
                add(f"{name}_{kind}", each, places.points, {"long_name": words, "units": "1"})
    coordinates = time_coordinates(forecast) | grid.coordinates() | ({"threshold": bounds} if bounds else {})
    return xr.Dataset(arrays, coordinates)


def limit_chances(room: np.ndarray, shape: Shape, count: int) -> np.ndarray:
    """(2, lead, place) the `CHANCES`, from the (lead, place) `room` under a limit in units of σ.

    The members' ε is compared with the room, a lead and a few places at a time, so no member's field is ever made.
    """
    errors, found = shuffle(shape.table, some_blocks(shape.blocks, count)), np.empty((2, *room.shape), np.float32)
    for places in batch_slices(room.shape[1], count):
        exceeded = np.zeros((count, room[:, places].shape[1]), bool)
        for lead, own in enumerate(room[:, places]):
            exceeded |= (over := errors[:, lead, None] > own)
            found[:, lead, places] = share(over), 1 - share(exceeded)
    return found
