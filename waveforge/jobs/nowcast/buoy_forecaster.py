"""The temporal model: a forecast pipeline for each input buoy, as Chen et al. have it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log, progress
from waveforge.jobs.nowcast.eof import RootTransform
from waveforge.ocean.series import station_of, stations_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.pipeline.split import MIN_ORIGINS, Periods
from waveforge.plugin import QUANTILES
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.uncertainty.prediction import Prediction

ENDS = QUANTILES[[0, -1]]


class Ahead(NamedTuple):
    """The drivers' forecasts. Both are (origin, lead, driver) from one step ahead, and NaN for a driver with none."""

    values: np.ndarray
    widths: np.ndarray
    """Of the 90% interval, on the scale of `RootTransform`."""

    def subset(self, rows: np.ndarray | slice) -> "Ahead":
        return Ahead(self.values[rows], self.widths[rows])


@dataclass(frozen=True)
class BuoyForecaster:
    drivers: list[str]
    leads: int
    pipelines: list[Pipeline]

    @classmethod
    def fit(cls, recipe: Recipe, spec: SeriesSpec, frame: Frame, periods: Periods) -> tuple["BuoyForecaster", Ahead]:
        """Also return the held-out forecast of the validation period, which has widths in its second half."""
        buoy_forecaster = cls(spec.targets, recipe.leads[-1], [])
        usable = _forecastable(frame.pick(buoy_forecaster.drivers), periods) if buoy_forecaster.leads else []
        held_out = []
        for station in progress(stations_of(usable), "Training by buoy"):
            targets = [series for series in usable if station_of(series) == station]
            inputs, guidance = (
                dict.fromkeys(targets + spec.inputs),
                [each for each in spec.guidance if f"/{station}:" in each],
            )
            pipeline = Pipeline(_forecast_recipe(recipe, targets), targets, list(inputs), guidance, spec.seen)
            own = np.intersect1d(periods.train, frame.pick(targets).observed())
            held_out.append(pipeline.fit(frame, replace(periods, train=own)))
            buoy_forecaster.pipelines.append(pipeline)
        return buoy_forecaster, buoy_forecaster._ahead(held_out, len(periods.validation))

    def predict(self, frame: Frame, origins: np.ndarray) -> Ahead:
        return self._ahead([pipeline.predict(frame, origins) for pipeline in self.pipelines], len(origins))

    def describe(self) -> dict[str, Any]:
        members = {
            f"{station_of(pipeline.targets[0])} ({pipeline.recipe.label})": pipeline.describe()
            for pipeline in self.pipelines
        }
        inputs = [series for pipeline in self.pipelines for series in pipeline.kept]
        return {"inputs": list(dict.fromkeys(self.drivers + inputs)), "members": members}

    def state(self) -> dict[str, Any]:
        return {"drivers": self.drivers, "chains": [pipeline.state() for pipeline in self.pipelines]}

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "BuoyForecaster":
        pipelines = [
            Pipeline.restore(_forecast_recipe(recipe, pipeline["targets"]), pipeline) for pipeline in state["chains"]
        ]
        return cls(state["drivers"], recipe.leads[-1], pipelines)

    def _ahead(self, predictions: Sequence[Prediction], origins: int) -> Ahead:
        values, widths = np.full((2, origins, self.leads, len(self.drivers)), np.nan, np.float32)
        for pipeline, prediction in zip(self.pipelines, predictions):
            for series, own, ends in zip(pipeline.targets, prediction.values, prediction.quantiles_at(ENDS)):
                column, halves = self.drivers.index(series), RootTransform(series).residual(ends, own[..., None])
                values[..., column], widths[..., column] = own, np.abs(halves).sum(axis=-1)
        return Ahead(values, widths)


def _forecast_recipe(recipe: Recipe, targets: Sequence[str]) -> Recipe:
    horizon = format_duration(recipe.leads[-1] * recipe.data.step)
    surrogate = dict.fromkeys(["surrogate", "data.hindcast", "data.validate", "data.positions", "data.input_noise"])
    surrogate |= dict.fromkeys(["window", "windows", "operations", "exceedance"])
    return recipe.changed(surrogate | {"job": "forecast", "data.targets": list(targets), "data.horizon": horizon})


def _forecastable(drivers: Frame, periods: Periods) -> list[str]:
    """A buoy with too short a record still drives the present field, and the others carry the forecast."""
    counts = [np.isfinite(drivers.ahead(each, [0])[:, 0]).sum(axis=0) for each in (periods.train, periods.validation)]
    usable = [series for series, count in zip(drivers.series, np.minimum(*counts)) if count >= MIN_ORIGINS]
    if not usable:
        raise InputError(
            "data.inputs: none has readings in both the training and the validation period, so none can be forecast. "
            'Move the split, or set data.horizon = "0h".'
        )
    if left_out := [series for series in drivers.series if series not in usable]:
        log.info("Not forecast, for lack of readings in training or validation: %s.", ", ".join(left_out))
    return usable
