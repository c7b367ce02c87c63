"""Forecasting a task's targets with the pretrained network."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.learning import observed_mean
from waveforge.plugin import QUANTILES, Samples, Task, Windows, latest
from waveforge_builtin.models.pretrained import weights as files
from waveforge_builtin.models.pretrained.features import FAMILIES, HOURS
from waveforge_builtin.models.pretrained.weights import MAX_STEP, spread_over_leads

BELOW_MEDIAN = {"mae": 0.0, "maape": 0.7, "mape": 1.0}
"""For a log-normal error with variance σ², each metric is least about this many σ² below the median, in logs."""


def history_steps(task: Task) -> int:
    """The steps of history that the network reads."""
    return task.lookback or -(-timedelta(hours=HOURS) // task.step)


class Start:
    """A forecast that needs no local record: the network's for the targets that it covers, and else persistence."""

    def __init__(self, task: Task, content: bytes, name: str, covered: Sequence[int], means: np.ndarray) -> None:
        """`content` is a file of weights. The (target,) `means` stand in where a window has no reading."""
        self.task, self.covered, self.means = task, list(covered), means
        self.weights = files.parse(content, name) if covered else None
        self.state = {"content": content if covered else b"", "name": name, "covered": self.covered, "means": means}
        self._last: tuple[np.ndarray, tuple[np.ndarray, np.ndarray]] | None = None

    @classmethod
    def new(cls, task: Task, path: Path | None, samples: Samples, allowed: Sequence[bool]) -> "Start":
        """With the weights at `path`, for each `allowed` target whose variable and step they know."""
        content, name = files.read(path), (path or files.SHIPPED).name
        known = {FAMILIES[variable] for variable in files.parse(content, name).about["variables"]}
        covered = [
            index
            for index, (target, own) in enumerate(zip(task.targets, task.own))
            if allowed[index] and own is not None and not target.part and FAMILIES.get(target.variable) in known
        ]
        means = observed_mean(samples.targets, (0, 1))
        for index in np.flatnonzero(np.isnan(samples.targets).all(axis=(0, 1))):  # no reading follows another
            if (own := task.own[index]) is not None:
                means[index] = observed_mean(samples.last(1).windows().values[:, 0, own])
        return cls(task, content, name, covered if task.step <= MAX_STEP else [], means)

    def values(self, windows: Windows) -> np.ndarray:
        """(origin, lead, target), aimed at the task's metric."""
        return self._forecast(windows)[0]

    def quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray:
        """(origin, lead, target, level), moved to lie around `values`. NaN for a target that is not covered."""
        task, offsets = self.task, self._forecast(windows)[1]
        quantiles = np.full((*values.shape, len(QUANTILES)), np.nan, np.float32)
        for target, each in zip(self.covered, offsets):
            each = spread_over_leads(each, task.step, task.leads)
            quantiles[:, :, target] = values[:, :, target, None] * np.exp(each - self._shift(each)[..., None])
        return quantiles

    def describe(self) -> dict[str, Any]:
        """Names the weights, if any are used."""
        if not self.weights:
            return {}
        about = {key: self.weights.about[key] for key in ("name", "sha256", "until")}
        series = [self.task.targets[target].series for target in self.covered]
        return {"pretrained": about | {"stations": len(self.weights.about["stations"]), "series": series}}

    def _forecast(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """The values, and (covered target, origin, quantile lead, level) log offsets from the mean."""
        task = self.task
        own = windows.values[:, -history_steps(task) :, np.array(task.own)].astype(np.float32, copy=False)
        # The core asks for the quantiles of the windows whose values it has just had.
        if self._last and np.array_equal(self._last[0].view(np.uint32), own.view(np.uint32)):
            return self._last[1]
        newest = latest(own)
        values = np.repeat(np.where(np.isnan(newest), self.means, newest)[:, None], len(task.leads), axis=1)
        offsets = []
        for target in self.covered:
            assert self.weights
            mean, each = self.weights.forecast(own[..., target], task.targets[target].variable, task.step, task.leads)
            if task.metric in BELOW_MEDIAN:
                mean *= np.exp(self._shift(spread_over_leads(each, task.step, task.leads)))
            values[..., target] = np.where(np.isnan(mean), values[..., target], mean)
            offsets.append(each)
        self._last = own, (values.astype(np.float32), np.array(offsets))
        return self._last[1]

    def _shift(self, offsets: np.ndarray) -> np.ndarray:
        """From (..., level) log offsets to the log of the best value for the metric, over the mean."""
        if self.task.metric not in BELOW_MEDIAN:
            return np.zeros_like(offsets[..., 0])
        sigma = (offsets[..., 3] - offsets[..., 1]) / 1.349
        return offsets[..., 2] - BELOW_MEDIAN[self.task.metric] * sigma**2
