"""The check that a model's pretrained weights did not see the period that it is to forecast."""

from dataclasses import replace

import numpy as np

from waveforge.ocean.grid import distance_km
from waveforge.ocean.series import stations_of
from waveforge.pipeline.plugin_errors import wrap_plugin_errors
from waveforge.pipeline.series import SeriesSpec
from waveforge.plugin import Coverage
from waveforge.recipe import Recipe
from waveforge.store import Store

SAME_SEA_KM = 50


def with_seen(spec: SeriesSpec, recipe: Recipe, store: Store, origins: np.ndarray) -> SeriesSpec:
    """Note in `spec` the targets' stations at or near which the weights saw what follows `origins`."""
    model = recipe.stages()["model"]
    with wrap_plugin_errors(model, "pretrained_on"):
        learned = model.pretrained_on(recipe.options("model"))
    end = recipe.valid_times(origins[-1])[-1]
    overlapping = [each for each in learned if each.last > origins[0] and each.first <= end]
    seen, look_ahead = [], []
    for station in stations_of(spec.targets) if overlapping and recipe.leads[-1] else ():
        position = store.info(station).position
        near = [each for each in overlapping if _is_near(each, station, position)]
        seen += [station] * bool(near)
        if used := dict.fromkeys(each.station for each in near if not each.optional):
            look_ahead.append(
                f'the weights of "{recipe.label}" learned from this period at {", ".join(used)}, which is {station} or '
                f'within {SAME_SEA_KM} km of it. Choose a later period, or model.use = "auto", which leaves them out.'
            )
    return replace(spec, seen=seen, look_ahead=look_ahead)


def run_origins(recipe: Recipe, origin: np.datetime64) -> np.ndarray:
    """The first and last origins that a model trained at `origin` may serve."""
    return np.array([origin, origin + np.timedelta64(recipe.retrain_after)])


def _is_near(coverage: Coverage, station: str, position: tuple[float, float] | None) -> bool:
    if coverage.station == station:
        return True
    return bool(position and coverage.position and distance_km(position, coverage.position) <= SAME_SEA_KM)
