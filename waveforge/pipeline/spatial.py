"""The spatial model: from the recent sea at the buoys to the whole field, through a surrogate plugin."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.pipeline.blame import blame
from waveforge.pipeline.compression import Basis
from waveforge.pipeline.field import Field, Track
from waveforge.pipeline.frame import channels_of, to_channels
from waveforge.pipeline.learners import build_learner
from waveforge.pipeline.split import MIN_ORIGINS
from waveforge.plugin import Channel, Samples, Task, Windows
from waveforge.plugin.samples import batch_slices
from waveforge.plugin.state import dump_state
from waveforge.recipe import Recipe

CALM = 0.01
"""Models write a height of 0, which no buoy reports and no logarithm takes."""


class Spatial:
    """Scores are (time, component): those of each variable's basis, side by side."""

    def __init__(self, recipe: Recipe, drivers: Sequence[str], bases: Sequence[Basis], stride: int) -> None:
        """The surrogate's lags are `stride` of the recipe's steps apart, so none is finer than the hindcast."""
        self.drivers, self.stride = list(drivers), stride
        self.bases = {basis.variable: basis for basis in bases}
        ends = np.cumsum([len(basis) for basis in bases])
        self._columns = {basis.variable: slice(end - len(basis), end) for basis, end in zip(bases, ends)}
        targets = tuple(Channel("field", basis.variable, f"c{i + 1}") for basis in bases for i in range(len(basis)))
        self.task = Task(channels_of(drivers), targets, recipe.data.step * stride, component=True, seed=recipe.seed)
        self._plugin = recipe.stages()["surrogate"]
        self.learner = build_learner(self._plugin, recipe.options("surrogate"), self.task)

    @property
    def span(self) -> int:
        """The recipe's steps that one window covers."""
        return (self.learner.lookback - 1) * self.stride + 1

    def samples(self, field: Field, rows: np.ndarray, track: Track, period: str) -> Samples:
        """The field's scores at `rows`, with windows of the drivers' `track`. A time with a blank field is left out."""
        scores = np.empty((len(rows), len(self.task.targets)), np.float32)
        for variable, basis in self.bases.items():
            for part, values in field.blocks(variable, rows, "Compressing"):
                scores[part, self._columns[variable]] = basis.encode(values)
        whole = ~np.isnan(scores).any(axis=1)
        if whole.sum() < MIN_ORIGINS:
            raise InputError(
                f'hindcast "{field.name}" has {", ".join(self.bases)} together at {whole.sum()} times of the {period} '
                f"period, and needs {MIN_ORIGINS}. Drop a variable from data.targets, or move the split."
            )

        def cut(origins: np.ndarray, steps: int) -> np.ndarray:
            return self._channels(track.at(self._lags(origins, steps)))

        return Samples(field.times[rows[whole]], scores[whole, None], self.learner.lookback, len(self.task.inputs), cut)

    def refit(self, train: Samples, validation: Samples) -> None:
        both = {name: np.concatenate([vars(train)[name], vars(validation)[name]]) for name in ("origins", "targets")}
        self.learner.refit(replace(train, origins=both["origins"], targets=both["targets"]))

    def predict(self, windows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Scores from (time, lag, driver) values."""
        return self.learner.predict(Windows(self._channels(windows), times))[:, 0].astype(np.float32)

    def replay(self, track: Track, times: np.ndarray) -> np.ndarray:
        """Scores when the hindcast's own points stand in for the buoys."""
        steps = self.learner.lookback
        batches = (times[rows] for rows in batch_slices(len(times), steps * len(self.task.inputs)))
        return np.concatenate([self.predict(track.at(self._lags(batch, steps)), batch) for batch in batches])

    def decode(self, scores: np.ndarray, variable: str, points: Any = slice(None)) -> np.ndarray:
        """(time, point) in physical units."""
        return self.bases[variable].decode(scores[:, self._columns[variable]], points)

    def state(self) -> dict[str, Any]:
        with blame(self._plugin, "state"):
            learned = self.learner.state()
            dump_state(learned)  # fail here, where it is known whose state cannot be saved
        bases = [vars(basis) for basis in self.bases.values()]
        return {"drivers": self.drivers, "bases": bases, "stride": self.stride, "learned": learned}

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Spatial":
        spatial = cls(recipe, state["drivers"], [Basis(**basis) for basis in state["bases"]], state["stride"])
        spatial.learner.restore(state["learned"])
        return spatial

    def _lags(self, origins: np.ndarray, steps: int) -> np.ndarray:
        return origins[:, None] + np.arange(1 - steps, 1) * np.timedelta64(self.task.step, "ns")

    def _channels(self, windows: np.ndarray) -> np.ndarray:
        floors = np.array([CALM if channel.positive else -np.inf for channel in self.task.inputs], np.float32)
        return np.maximum(to_channels(windows, self.drivers), floors)
