"""A fitted learner on one record: its forecasts in physical units, and the conditions in which each was made."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from waveforge.feedback import progress
from waveforge.ocean.series import variable_of
from waveforge.pipeline.conditions import Outages, of_inputs, reading_ages
from waveforge.pipeline.frame import Frame, series_of, to_series
from waveforge.pipeline.guidance import GuidanceHistory
from waveforge.pipeline.history import History
from waveforge.pipeline.leads import interpolate_leads
from waveforge.plugin import QUANTILES, Learner, Task, Windows
from waveforge.plugin.samples import batch_slices, guidance_width
from waveforge.uncertainty.scale import Conditions

OWN_MEMBERS = 100
"""How many of its own members a model is asked for, to measure their spread."""


@dataclass(frozen=True)
class Predictor:
    learner: Learner
    task: Task
    """With the series as they were read, and not the components that the learner may be given."""
    learned: np.ndarray | None
    """(lead, channel) where the model had observations to learn from, unless that is everywhere."""
    history: History
    """What the learner is given."""
    readings: History
    """The same inputs, with no gap filled."""
    frame: Frame
    guidance: GuidanceHistory | None

    def values(self, origins: np.ndarray) -> np.ndarray:
        """(series, origin, lead)."""
        return self.series(np.concatenate([self._mean(windows) for windows in self._windows(origins)]))

    def forecast(self, origins: np.ndarray, outages: Outages | None = None) -> tuple[np.ndarray, list[Conditions]]:
        """The `values` and each series' conditions, if need be with some inputs hidden."""
        means, ends, run_ages, targets = [], [], [], series_of(self.task.targets)
        for windows in self._windows(origins, outages):
            means.append(mean := self._mean(windows))
            ends.append(self._own_interval(windows, mean))
            run_ages.append(self._run_age(windows))
        ages, inputs = (
            reading_ages(self.readings, self.task.step, origins),
            self.frame.pick(series_of(self.task.inputs)),
        )
        ages = np.maximum(ages, outages.hours) if outages else ages
        run_age, own = np.concatenate(run_ages, axis=1), np.concatenate(ends, axis=1)
        conditions, delay = [], outages.delay if outages else None
        for row, label in enumerate(targets):
            readings = of_inputs(label, inputs, origins, ages, ahead=bool(self.task.leads[0]))
            spread = self.guidance.spread(label, origins, delay) if self.guidance else np.zeros((len(origins), 1))
            conditions.append(Conditions(origins, *readings, run_age[row], own[row], spread))
        return self.series(np.concatenate(means)), conditions

    def own_members(self, origins: np.ndarray, rows: np.ndarray | slice, count: int) -> np.ndarray | None:
        """(series, origin, member, lead) the model's own members at some of the origins, if it has any."""
        found = []
        for windows in self._windows(origins[rows]):
            if (members := self._members(windows, self._mean(windows), count)) is None:
                return None
            found.append(members)
        return np.concatenate(found, axis=1)

    def series(self, channels: np.ndarray) -> np.ndarray:
        """From (origin, lead, channel) to (series, origin, lead)."""
        return to_series(channels.astype(np.float32), series_of(self.task.targets)).transpose(2, 0, 1)

    def _windows(self, origins: np.ndarray, outages: Outages | None = None) -> Iterator[Windows]:
        steps = self.learner.lookback
        width = steps * len(self.history.channels) + (guidance_width(len(self.task.leads)) if self.guidance else 0)
        for rows in progress(batch_slices(len(origins), width), "Predicting"):
            batch, hidden = origins[rows], outages and outages.subset(rows)
            runs = self.guidance.cut(batch, hidden.delay if hidden else None) if self.guidance else None
            windows = Windows(self.history.cut(batch, steps), batch, runs)
            yield hidden.hide(windows, self.history.channels, self.task) if hidden else windows

    def _mean(self, windows: Windows) -> np.ndarray:
        """(origin, lead, channel), with any components added up."""
        parts = self.learner.predict(windows)
        summed = parts.reshape(*parts.shape[:2], -1, len(self.task.targets)).sum(axis=2)
        return summed if self.learned is None else interpolate_leads(summed, self.learned, windows, self.task)

    def _members(self, windows: Windows, mean: np.ndarray, count: int) -> np.ndarray | None:
        if (members := self.learner.predict_members(windows, mean, count)) is None:
            return None
        return to_series(members.swapaxes(2, 3), series_of(self.task.targets)).transpose(3, 0, 2, 1)

    def _own_interval(self, windows: Windows, mean: np.ndarray) -> np.ndarray:
        """(series, origin, lead, 2) the ends of the model's own 90% interval. Half of a direction gives none."""
        labels = [channel.series for channel in self.task.targets]
        first = [labels.index(label) for label in dict.fromkeys(labels)]
        if (quantiles := self.learner.predict_quantiles(windows, mean)) is not None:
            ends = quantiles[:, :, first][..., [0, -1]].transpose(2, 0, 1, 3)
        elif (members := self._members(windows, mean, OWN_MEMBERS)) is not None:
            ends = np.moveaxis(np.quantile(members, QUANTILES[[0, -1]], axis=2).astype(np.float32), 0, -1)
        else:
            ends = np.full((len(first), *mean.shape[:2], 2), np.nan, np.float32)
        ends[[variable_of(labels[index]).kind == "angle" for index in first]] = np.nan
        return ends

    def _run_age(self, windows: Windows) -> np.ndarray:
        """(series, origin, lead) hours since the newest run that reaches each lead."""
        targets = series_of(self.task.targets)
        ages = np.full((len(targets), len(windows), len(self.task.leads)), np.nan, np.float32)
        for column, channel in enumerate(self.task.guidance if windows.guidance else ()):
            if windows.guidance and channel.series in targets:
                row = targets.index(channel.series)
                ages[row] = np.fmin(ages[row], windows.guidance.age[..., column])
        return ages
