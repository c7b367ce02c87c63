"""A fitted nowcast. `states` and `estimate` are the one path that backtests and live runs both take."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from waveforge.feedback import progress
from waveforge.jobs.basis import basis
from waveforge.jobs.nowcast.bias_correction import Bias
from waveforge.jobs.nowcast.buoy_forecaster import Ahead, BuoyForecaster
from waveforge.jobs.nowcast.eof import RootTransform
from waveforge.jobs.nowcast.field_scale import Explained, FieldScale
from waveforge.jobs.nowcast.kriging import Decoder, Kriging, Places
from waveforge.jobs.nowcast.sites import Site
from waveforge.jobs.nowcast.states import States, states_of
from waveforge.jobs.nowcast.surrogate import FieldSurrogate
from waveforge.ocean.grid import Grid
from waveforge.ocean.series import station_of, variable_of
from waveforge.pipeline.frame import Frame
from waveforge.plugin import SILENT_AFTER
from waveforge.plugin.samples import batch_slices
from waveforge.recipe import Recipe
from waveforge.uncertainty.prediction import Prediction


class Shape(NamedTuple):
    """ε of one variable."""

    table: np.ndarray
    """(lead, level) its quantiles, which all places share."""
    blocks: np.ndarray
    """(block, lead) whole errors at any place."""


@dataclass
class Nowcaster:
    recipe: Recipe
    grid: Grid
    sites: list[Site]
    surrogate: FieldSurrogate
    biases: list[Bias]
    """One for each driver."""
    buoy_forecaster: BuoyForecaster
    krigings: dict[str, Kriging]
    scale: FieldScale = field(init=False)
    shapes: dict[str, Shape] = field(init=False)
    blocks: np.ndarray = field(init=False)
    """(block, series, lead) whole errors at the sites together."""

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

    @cached_property
    def at_sites(self) -> Places:
        own = [[station_of(series) == site.name for site in self.sites] for series in self.surrogate.drivers]
        return Places(np.array([site.point for site in self.sites]), np.array(own))

    def everywhere(self, variable: str) -> Places:
        return self.krigings[variable].everywhere(self.surrogate.eofs[variable], len(self.biases))

    def decoder(self, variable: str, places: Places, reporting: np.ndarray | None = None, bias: bool = True) -> Decoder:
        """By default with every driver reporting. Without `bias` it gives the hindcast's level, not the buoys'."""
        reporting = np.ones(len(self.biases), bool) if reporting is None else reporting
        eof = self.surrogate.eofs[variable]
        return self.krigings[variable].decoder(eof, places, reporting, self.biases if bias else ())

    def states(self, frame: Frame, origins: np.ndarray, ahead: Ahead | None = None) -> Iterator[States]:
        """Batches at lead 0, and at each lead of any forecast of the drivers."""
        surrogate, drivers = self.surrogate, self.driving(frame)
        ahead = ahead or Ahead(*np.empty((2, len(origins), 0, len(self.biases)), np.float32))
        size = surrogate.learner.lookback * len(surrogate.task.inputs) + len(surrogate.task.targets) + len(self.sites)
        for rows in progress(batch_slices(len(origins), (1 + ahead.values.shape[1]) * size), "Mapping"):
            yield states_of(surrogate, self.biases, drivers, origins[rows], *ahead.subset(rows))

    def estimate(self, variable: str, states: States, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """(origin, lead, place) values, and their σ."""
        values, spread = np.empty((2, len(states.leads), len(places.points)), np.float32)
        scale, kriging = self.scale, self.krigings[variable]
        for reporting, rows in states.patterns():
            decoder, leads = self.decoder(variable, places, reporting), states.leads[rows]
            parts = decoder.parts(states.values[rows])
            values[rows] = decoder.values(parts)
            variance = scale.factor(decoder, parts) ** 2 * scale.of_surrogate(decoder, reporting)
            variance += decoder.unexplained + kriging.error_variance(decoder, values[rows])
            variance += scale.of_lateness(decoder, states.ages[rows])
            variance += scale.growth(decoder, leads, states.widths[rows]) * scale.of_forecast(decoder, leads)
            spread[rows] = np.sqrt(variance)
        return values.reshape(*states.shape, -1), spread.reshape(*states.shape, -1)

    def predict(self, frame: Frame, origins: np.ndarray) -> Prediction:
        """At the sites."""
        return self.prediction(self.states(frame, origins, self.buoy_forecaster.predict(frame, origins)))

    def prediction(self, batches: Iterator[States] | Sequence[States]) -> Prediction:
        """At the sites, for the origins of all the batches."""
        found = [[self.estimate(name, states, self.at_sites) for name in self.krigings] for states in batches]
        # From (variable, 2, origin, lead, site) to (2, series, origin, lead).
        both = np.concatenate([np.array(each) for each in found], axis=2).transpose(1, 4, 0, 2, 3)
        values, spread = both.reshape(2, -1, *both.shape[-2:])
        tables = np.array([self.shapes[variable_of(series).name].table for series in self.targets])
        return Prediction(
            values,
            list(map(RootTransform, self.targets)),
            np.stack([spread, spread], axis=1),
            np.zeros(values.shape[1], int),
            tables[None],
            self.blocks[None],
            self.recipe.members,
        )

    def driving(self, frame: Frame) -> Frame:
        """The drivers' readings, as the surrogate may see them."""
        return (frame if self.recipe.data.use_suspect else frame.screened()).pick(self.surrogate.drivers)

    def silent(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """(origin, driver) where a buoy has not reported lately."""
        return self.driving(frame).silent(origins)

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

    def state(self) -> dict[str, Any]:
        return {
            "grid": asdict(self.grid),
            "sites": [asdict(site) for site in self.sites],
            "surrogate": self.surrogate.state(),
            "biases": [asdict(bias) for bias in self.biases],
            "buoy_forecaster": self.buoy_forecaster.state(),
            "krigings": {variable: asdict(each) for variable, each in self.krigings.items()},
            "scale": asdict(self.scale),
            "shapes": {variable: each._asdict() for variable, each in self.shapes.items()},
            "blocks": self.blocks,
        }

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Nowcaster":
        surrogate = FieldSurrogate.restore(recipe, state["surrogate"])
        nowcaster = cls(
            recipe,
            Grid(**state["grid"]),
            [Site(**site) for site in state["sites"]],
            surrogate,
            [Bias(**bias) for bias in state["biases"]],
            BuoyForecaster.restore(recipe, state["buoy_forecaster"]),
            {variable: Kriging(**state["krigings"][variable]) for variable in surrogate.eofs},
        )
        nowcaster.scale = FieldScale(**state["scale"] | {"explained": Explained(**state["scale"]["explained"])})
        nowcaster.shapes = {variable: Shape(**each) for variable, each in state["shapes"].items()}
        nowcaster.blocks = state["blocks"]
        return nowcaster
