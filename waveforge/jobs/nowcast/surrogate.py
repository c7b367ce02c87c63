"""The spatial model: from the recent sea at the buoys to the whole field, through a surrogate plugin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from waveforge.jobs.nowcast.eof import EOF
from waveforge.jobs.nowcast.field import PointSeries
from waveforge.pipeline.frame import channels_of, to_channels
from waveforge.pipeline.learners import build_learner
from waveforge.pipeline.plugin_errors import saved_state
from waveforge.plugin import Channel, Samples, Task, Windows
from waveforge.plugin.samples import batch_slices
from waveforge.recipe import Recipe

MIN_POSITIVE = 0.01
"""Models write a height of 0, which no buoy reports and no logarithm takes."""


class FieldSurrogate:
    """Principal components (`pcs`) are (time, component): those of each variable's EOFs, side by side."""

    def __init__(self, recipe: Recipe, drivers: Sequence[str], eofs: Sequence[EOF], stride: int) -> None:
        """The surrogate's lags are `stride` of the recipe's steps apart, so none is finer than the hindcast."""
        self.drivers, self.stride = list(drivers), stride
        self.eofs = {eof.variable: eof for eof in eofs}
        ends = np.cumsum([len(eof) for eof in eofs])
        self.columns = {eof.variable: slice(end - len(eof), end) for eof, end in zip(eofs, ends)}
        targets = tuple(Channel("field", eof.variable, f"c{i + 1}") for eof in eofs for i in range(len(eof)))
        self.task = Task(channels_of(drivers), targets, recipe.data.step * stride, component=True, seed=recipe.seed)
        self._plugin = recipe.stages()["surrogate"]
        self.learner = build_learner(self._plugin, recipe.options("surrogate"), self.task)

    @property
    def span(self) -> int:
        """The recipe's steps that one window covers."""
        return (self.learner.lookback - 1) * self.stride + 1

    def samples(self, times: np.ndarray, pcs: np.ndarray, drivers: PointSeries) -> Samples:
        """The field's `pcs` as targets, with windows of the drivers."""

        def cut(origins: np.ndarray, steps: int) -> np.ndarray:
            return self._channels(drivers.at(self._lags(origins, steps)))

        return Samples(times, pcs[:, None], self.learner.lookback, len(self.task.inputs), cut)

    def predict(self, windows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Principal components from (time, lag, driver) values."""
        return self.learner.predict(Windows(self._channels(windows), times))[:, 0].astype(np.float32)

    def replay(self, drivers: PointSeries, times: np.ndarray) -> np.ndarray:
        """Principal components when the hindcast's own points stand in for the buoys."""
        steps = self.learner.lookback
        batches = (times[rows] for rows in batch_slices(len(times), steps * len(self.task.inputs)))
        return np.concatenate([self.predict(drivers.at(self._lags(batch, steps)), batch) for batch in batches])

    def decode(self, pcs: np.ndarray, variable: str, points: np.ndarray) -> np.ndarray:
        """(time, place) in physical units, at sea points."""
        return self.eofs[variable].decode(pcs[:, self.columns[variable]], points)

    def state(self) -> dict[str, Any]:
        learned = saved_state(self._plugin, self.learner)
        eofs = [vars(eof) for eof in self.eofs.values()]
        return {"drivers": self.drivers, "eofs": eofs, "stride": self.stride, "learned": learned}

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "FieldSurrogate":
        surrogate = cls(recipe, state["drivers"], [EOF(**eof) for eof in state["eofs"]], state["stride"])
        surrogate.learner.restore(state["learned"])
        return surrogate

    def _lags(self, origins: np.ndarray, steps: int) -> np.ndarray:
        return origins[:, None] + np.arange(1 - steps, 1) * np.timedelta64(self.task.step, "ns")

    def _channels(self, windows: np.ndarray) -> np.ndarray:
        floors = np.array([MIN_POSITIVE if channel.positive else -np.inf for channel in self.task.inputs], np.float32)
        return np.maximum(to_channels(windows, self.drivers), floors)
