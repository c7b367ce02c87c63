"""Weather windows: stretches of a given length in which every limit holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.ocean.seasons import calendar_month
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.intervals import PATHS, Prediction
from waveforge.plugin.base import format_duration
from waveforge.plugin.samples import batch_slices
from waveforge.recipe import WeatherWindow

LEAST_CHANCE = 0.01
"""A few hundred error paths cannot show that anything is certain, or impossible."""


@dataclass(frozen=True)
class WindowLimits:
    """A window that starts at a lead covers that slot and the ones after it, `steps` in all."""

    targets: list[str]
    below: dict[int, float]
    """The limit, alpha applied, for each position in `targets` that has one."""
    steps: int
    duration: timedelta

    @classmethod
    def of(cls, window: WeatherWindow, targets: Sequence[str], step: timedelta) -> "WindowLimits":
        below: dict[int, float] = {}
        for name, limit in window.limits.items():
            rows = [row for row, series in enumerate(targets) if name.lower() in (series, variable_of(series).name)]
            if not rows:
                raise InputError(f'window.limits: "{name}" is not in data.targets. {suggest(name, targets)}')
            if variable_of(targets[rows[0]]).kind == "angle":
                raise InputError(f'window.limits: "{name}" is a direction, which has no upper limit. Remove it.')
            below |= {row: min(limit * window.alpha, below.get(row, np.inf)) for row in rows}
        return cls(list(targets), below, -(-window.duration // step), window.duration)

    def probability(self, prediction: Prediction) -> np.ndarray:
        """(origin, start): the share of the prediction's error paths that stay under the limits."""
        shares, (_, origins, leads) = [], prediction.values.shape
        for rows in batch_slices(origins, PATHS * leads):
            calm = [prediction.paths_below(row, limit, rows) for row, limit in self.below.items()]
            shares.append(self._throughout(np.logical_and.reduce(calm)).mean(axis=1))
        return np.concatenate(shares).clip(LEAST_CHANCE, 1 - LEAST_CHANCE).astype(np.float32)

    def happened(self, observed: np.ndarray) -> np.ndarray:
        """From (series, origin, lead) to (origin, start): 1 or 0, and NaN where a reading in the window is missing."""
        complete = self._throughout(~np.isnan(observed[list(self.below)]).any(axis=0))
        return np.where(complete, self._throughout(self._calm(observed)), np.nan).astype(np.float32)

    def persistence(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """(origin,) 1 if the limits hold at the origin."""
        return self._calm(frame.pick(self.targets).ahead(origins, [0])[:, 0].T).astype(np.float32)

    def climatology(self, past: Frame, starts: np.ndarray) -> np.ndarray:
        """For each time in `starts`, how often a window began in that calendar month of `past`."""
        happened = self.happened(past.pick(self.targets).values.T[:, None])[0]
        known = ~np.isnan(happened)
        months = calendar_month(past.times[: len(happened)][known])
        counts = np.bincount(months, minlength=12)
        overall = happened[known].mean() if known.any() else 0.5
        shares = np.where(counts > 0, np.bincount(months, happened[known], 12) / np.maximum(counts, 1), overall)
        return shares[calendar_month(starts)].astype(np.float32)

    def describe(self) -> str:
        limits = [
            f"{self.targets[row]} under {limit:g} {variable_of(self.targets[row]).symbol}"
            for row, limit in self.below.items()
        ]
        return f"{' and '.join(limits)} for {format_duration(self.duration)}"

    def _calm(self, values: Any) -> np.ndarray:
        # Readings are single precision, in which 1.3 is a shade under the double-precision 1.3.
        return np.logical_and.reduce([values[row] < np.float32(limit) for row, limit in self.below.items()])

    def _throughout(self, holds: np.ndarray) -> np.ndarray:
        """Whether `holds` is true for `steps` in a row, from each start along the last axis."""
        starts = max(0, holds.shape[-1] - self.steps + 1)
        result = holds[..., :starts].copy()
        for offset in range(1, self.steps):
            result &= holds[..., offset : offset + starts]
        return result
