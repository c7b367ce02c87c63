"""A fitted nowcast. `pcs` is the one path that backtests and live runs both take."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from waveforge.feedback import progress
from waveforge.jobs.basis import basis
from waveforge.jobs.nowcast.bias_correction import Bias, remove_hindcast_bias
from waveforge.jobs.nowcast.buoy_forecaster import BuoyForecaster
from waveforge.jobs.nowcast.sites import Site
from waveforge.jobs.nowcast.surrogate import FieldSurrogate
from waveforge.ocean.grid import Grid, kilometres
from waveforge.ocean.series import station_of, variable_of
from waveforge.pipeline.frame import Frame, cut_windows
from waveforge.plugin import SILENT_AFTER, previous_reading
from waveforge.plugin.samples import batch_slices
from waveforge.recipe import Recipe
from waveforge.uncertainty.error_model import ErrorModel
from waveforge.uncertainty.prediction import Prediction
from waveforge.uncertainty.scale import Conditions


@dataclass
class Nowcaster:
    recipe: Recipe
    grid: Grid
    sites: list[Site]
    surrogate: FieldSurrogate
    biases: list[Bias]
    """One for each driver."""
    buoy_forecaster: BuoyForecaster
    errors: ErrorModel | None = None

    @property
    def targets(self) -> list[str]:
        """Every variable at every site."""
        return [f"{site.name}:{variable}" for site in self.sites for variable in self.surrogate.eofs]

    @property
    def reach(self) -> np.timedelta64:
        """How far before an origin a reading can still change the field."""
        step = np.timedelta64(self.recipe.data.step, "ns")
        own = (self.surrogate.span + self.surrogate.stride) * step + np.timedelta64(SILENT_AFTER)
        return max([own, *(pipeline.reach for pipeline in self.buoy_forecaster.pipelines)])

    def predict(self, frame: Frame, origins: np.ndarray) -> Prediction:
        """At the sites."""
        return self.with_errors(self.at_sites(frame, origins, self.buoy_forecaster.predict(frame, origins)), origins)

    def at_sites(self, frame: Frame, origins: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """(series, origin, lead), given the drivers' forecast `ahead`."""
        batches = [
            self.decode_sites(pcs.reshape(-1, pcs.shape[-1])).reshape(-1, *pcs.shape[:2])
            for pcs in self.pcs(frame, origins, ahead)
        ]
        return np.concatenate(batches, axis=1)

    def decode(self, pcs: np.ndarray, variable: str, points: Any = slice(None)) -> np.ndarray:
        """From (time, component) to (time, point), at the level of the buoys where that differs from the hindcast's."""
        values = self.surrogate.decode(pcs, variable, points)
        if not (biases := [bias for bias in self.biases if bias.pairs and variable_of(bias.series).name == variable]):
            return values
        point_of = {site.name: site.point for site in self.sites}
        buoys = self.grid.vectors[[point_of[station_of(bias.series)] for bias in biases]]
        return remove_hindcast_bias(variable, values, biases, kilometres(buoys[:, None], self.grid.vectors[points]))

    def decode_sites(self, pcs: np.ndarray, corrected: bool = True) -> np.ndarray:
        """From (time, component) to (series, time)."""
        points, decode = np.array([site.point for site in self.sites]), (self if corrected else self.surrogate).decode
        values = np.stack([decode(pcs, variable, points) for variable in self.surrogate.eofs], axis=-1)
        return values.reshape(len(pcs), -1).T

    def pcs(self, frame: Frame, origins: np.ndarray, ahead: np.ndarray) -> Iterator[np.ndarray]:
        """Batches of (origin, lead, component), at lead 0 and at each lead of the drivers' forecast, `ahead`.

        The window for a lead holds the readings up to the origin, and from there on the forecasts issued at it.
        """
        surrogate, step = self.surrogate, np.timedelta64(frame.step, "ns")
        filled = self._forward_filled(frame := frame if self.recipe.data.use_suspect else frame.screened())
        # A silent buoy's forecast is dropped, since the surrogate does better to know that it is out.
        ahead = np.where(self.silent(frame, origins)[:, None], np.nan, ahead)
        leads = np.arange(1 + ahead.shape[1])
        lags = leads[:, None] + np.arange(0, surrogate.span, surrogate.stride)
        width = lags.size * len(surrogate.task.inputs) + len(leads) * len(surrogate.task.targets)
        for rows in progress(batch_slices(len(origins), width), "Mapping"):
            path = np.concatenate([cut_windows(filled, frame.rows(origins[rows]), surrogate.span), ahead[rows]], axis=1)
            path = np.stack([bias.remove(path[..., i]) for i, bias in enumerate(self.biases)], axis=-1)
            times = (origins[rows, None] + leads * step).ravel()
            order = np.argsort(times, kind="stable")  # plugins are promised ascending times
            pcs = surrogate.predict(path[:, lags].reshape(len(times), *lags.shape[1:], -1)[order], times[order])
            yield pcs[np.argsort(order)].reshape(len(path), len(leads), -1)

    def silent(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """(origin, driver) where a buoy has not reported lately."""
        return frame.pick(self.surrogate.drivers).silent(origins)

    def basis(self, series: Sequence[str], frame: Frame, origins: np.ndarray) -> dict[str, Any]:
        """What the field rests on for each of the sites' `series`, at any of the origins."""
        drivers = np.array(self.surrogate.drivers)[~self.silent(frame, origins).all(axis=0)]
        pipelines, buoys = self.buoy_forecaster.pipelines, set(map(station_of, drivers))
        guided = any("guidance" in each for pipeline in pipelines for each in basis(pipeline, frame, origins).values())
        found = {}
        for label in series:
            own, others = station_of(label) in buoys, buoys - {station_of(label)}
            found[label] = ["readings"] * own + ["neighbours"] * bool(others) + ["guidance"] * guided + ["hindcast"]
        return found

    def with_errors(self, values: np.ndarray, origins: np.ndarray) -> Prediction:
        """(series, origin, lead) values at the sites, with their uncertainty."""
        assert self.errors
        prediction = self.errors.around(values, [Conditions.unknown(origins, values.shape[2])] * len(values))
        return replace(prediction, count=self.recipe.members)

    def state(self) -> dict[str, Any]:
        return {
            "grid": asdict(self.grid),
            "sites": [asdict(site) for site in self.sites],
            "spatial": self.surrogate.state(),
            "biases": [asdict(bias) for bias in self.biases],
            "outlook": self.buoy_forecaster.state(),
            "errors": self.errors and self.errors.state(),
        }

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Nowcaster":
        return cls(
            recipe,
            Grid(**state["grid"]),
            [Site(**site) for site in state["sites"]],
            FieldSurrogate.restore(recipe, state["spatial"]),
            [Bias(**bias) for bias in state["biases"]],
            BuoyForecaster.restore(recipe, state["outlook"]),
            ErrorModel.restore(state["errors"]),
        )

    def _forward_filled(self, frame: Frame) -> np.ndarray:
        """(slot, driver): the last reading within one of the surrogate's steps, which may be several of the frame's."""
        values = frame.pick(self.surrogate.drivers).values
        previous = previous_reading(values[None])[0]
        recent = (previous >= 0) & (np.arange(len(values))[:, None] - previous < self.surrogate.stride)
        return np.where(recent, np.take_along_axis(values, previous.clip(0), axis=0), np.nan)
