"""What a plot needs besides the result: the readings around it, and axes."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.jobs.protocol import SHOWN
from waveforge.ocean.series import SeriesId
from waveforge.pipeline.frame import last_slot
from waveforge.pipeline.series import SeriesSpec, offered
from waveforge.recipe import Recipe
from waveforge.store import Store


def readings_around(forecast: xr.Dataset, recipe: Recipe, store: Store) -> xr.Dataset | None:
    """The `readings` that led up to a forecast, and any that have followed. A nowcast's sites may have none."""
    issued, last, series = forecast.issued.values[()], forecast.time.values[-1], []
    for label in forecast.series.values.tolist():
        with suppress(InputError):
            station, variable = SeriesId.parse(label)
            series += [label] * (variable in offered(store, station))
    if not series:
        return None
    first = last_slot(issued - max(SHOWN, 2 * (last - issued)), recipe.data.step)
    with store.reading():
        spec = SeriesSpec.of(store, series, [], recipe.data.flux, issued)
        return spec.frame(store, recipe.data.step, first, last, bare=True).to_dataset()


def axes_for(count: int, ax: Any) -> np.ndarray:
    """(count,) the axes that were given, or else those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(count, figsize=(9, 1 + 2.8 * count), layout="constrained")[1]
    if len(axes := np.ravel(ax)) != count:
        raise InputError(f"ax: {count} series need as many axes, and {len(axes)} were given. Choose with series=.")
    return axes
