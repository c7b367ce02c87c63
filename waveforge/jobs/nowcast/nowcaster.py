"""A fitted nowcast. `scores` is the one path that backtests and live runs both take."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from waveforge.feedback import progress
from waveforge.jobs.nowcast.outlook import Outlook
from waveforge.jobs.nowcast.plan import station_of
from waveforge.ocean.grid import Grid, kilometres
from waveforge.pipeline import intervals
from waveforge.pipeline.frame import Frame, cut_windows, variable_of
from waveforge.pipeline.gauges import Bias, restore_level
from waveforge.pipeline.sites import Site
from waveforge.pipeline.spatial import Spatial
from waveforge.plugin import previous_reading
from waveforge.plugin.samples import batch_slices
from waveforge.recipe import Recipe

SILENT_AFTER = np.timedelta64(6, "h")


@dataclass
class Nowcaster:
    recipe: Recipe
    grid: Grid
    sites: list[Site]
    spatial: Spatial
    biases: list[Bias]
    """One for each driver."""
    outlook: Outlook
    errors: list[intervals.Errors] = field(default_factory=list)

    @property
    def targets(self) -> list[str]:
        """Every variable at every site."""
        return [f"{site.name}:{variable}" for site in self.sites for variable in self.spatial.bases]

    @property
    def reach(self) -> np.timedelta64:
        """How far before an origin a reading can still change the field."""
        step = np.timedelta64(self.recipe.data.step, "ns")
        own = (self.spatial.span + self.spatial.stride) * step + SILENT_AFTER
        return max([own, *(chain.reach for chain in self.outlook.chains)])

    def predict(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """(series, origin, lead) at the sites."""
        return self.at_sites(frame, origins, self.outlook.predict(frame, origins))

    def at_sites(self, frame: Frame, origins: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        batches = [
            self.decode_sites(scores.reshape(-1, scores.shape[-1])).reshape(-1, *scores.shape[:2])
            for scores in self.scores(frame, origins, ahead)
        ]
        return np.concatenate(batches, axis=1)

    def decode(self, scores: np.ndarray, variable: str, points: Any = slice(None)) -> np.ndarray:
        """From (time, component) to (time, point), at the level of the buoys where that differs from the hindcast's."""
        values = self.spatial.decode(scores, variable, points)
        if not (biases := [bias for bias in self.biases if bias.pairs and variable_of(bias.series).name == variable]):
            return values
        point_of = {site.name: site.point for site in self.sites}
        buoys = self.grid.vectors[[point_of[station_of(bias.series)] for bias in biases]]
        return restore_level(variable, values, biases, kilometres(buoys[:, None], self.grid.vectors[points]))

    def decode_sites(self, scores: np.ndarray, corrected: bool = True) -> np.ndarray:
        """From (time, component) to (series, time)."""
        points, decode = np.array([site.point for site in self.sites]), (self if corrected else self.spatial).decode
        values = np.stack([decode(scores, variable, points) for variable in self.spatial.bases], axis=-1)
        return values.reshape(len(scores), -1).T

    def scores(self, frame: Frame, origins: np.ndarray, ahead: np.ndarray) -> Iterator[np.ndarray]:
        """Batches of (origin, lead, component), at lead 0 and at each lead of the drivers' forecast, `ahead`.

        The window for a lead holds the readings up to the origin, and from there on the forecasts issued at it.
        """
        spatial, step = self.spatial, np.timedelta64(frame.step, "ns")
        held = self._held(frame)
        # A silent buoy's forecast is dropped, since the surrogate does better to know that it is out.
        ahead = np.where(self.silent(frame, origins)[:, None], np.nan, ahead)
        leads = np.arange(1 + ahead.shape[1])
        lags = leads[:, None] + np.arange(0, spatial.span, spatial.stride)
        width = lags.size * len(spatial.task.inputs) + len(leads) * len(spatial.task.targets)
        for rows in progress(batch_slices(len(origins), width), "Mapping"):
            path = np.concatenate([cut_windows(held, frame.rows(origins[rows]), spatial.span), ahead[rows]], axis=1)
            path = np.stack([bias.remove(path[..., i]) for i, bias in enumerate(self.biases)], axis=-1)
            times = (origins[rows, None] + leads * step).ravel()
            order = np.argsort(times, kind="stable")  # plugins are promised ascending times
            scores = spatial.predict(path[:, lags].reshape(len(times), *lags.shape[1:], -1)[order], times[order])
            yield scores[np.argsort(order)].reshape(len(path), len(leads), -1)

    def silent(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """(origin, driver) where a buoy has not reported lately."""
        steps = int(SILENT_AFTER // np.timedelta64(frame.step)) + 1
        return np.isnan(cut_windows(frame.pick(self.spatial.drivers).values, frame.rows(origins), steps)).all(axis=1)

    def quantiles(self, forecast: np.ndarray) -> np.ndarray:
        return intervals.quantiles(self.errors, forecast)

    def state(self) -> dict[str, Any]:
        return {
            "grid": asdict(self.grid),
            "sites": [asdict(site) for site in self.sites],
            "spatial": self.spatial.state(),
            "biases": [asdict(bias) for bias in self.biases],
            "outlook": self.outlook.state(),
            "errors": [asdict(errors) for errors in self.errors],
        }

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Nowcaster":
        return cls(
            recipe,
            Grid(**state["grid"]),
            [Site(**site) for site in state["sites"]],
            Spatial.restore(recipe, state["spatial"]),
            [Bias(**bias) for bias in state["biases"]],
            Outlook.restore(recipe, state["outlook"]),
            [intervals.Errors(**errors) for errors in state["errors"]],
        )

    def _held(self, frame: Frame) -> np.ndarray:
        """(slot, driver): the last reading within one of the surrogate's steps, which may be several of the frame's."""
        values = frame.pick(self.spatial.drivers).values
        previous = previous_reading(values[None])[0]
        recent = (previous >= 0) & (np.arange(len(values))[:, None] - previous < self.spatial.stride)
        return np.where(recent, np.take_along_axis(values, previous.clip(0), axis=0), np.nan)
