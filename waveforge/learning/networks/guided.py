"""Guidance for a network: corrected first, then given to the decoder and made the forecast that it adjusts."""

from typing import Any

import numpy as np

from waveforge.learning.guidance.correction import corrections, merge
from waveforge.learning.networks.scaling import Scaler
from waveforge.plugin import Samples, Task, Windows

DROPOUT = 0.1
"""The share of the training windows that are shown again without guidance."""


class CorrectedGuidance:
    def __init__(self, task: Task, states: list[dict[str, Any]] | None = None) -> None:
        self._task = task
        self._corrections = corrections(task)
        for correction, state in zip(self._corrections, states or ()):
            correction.state = state

    def fit(self, samples: Samples) -> list[dict[str, Any]]:
        """Learn the linear corrections, and return their states."""
        for correction in self._corrections:
            correction.fit(samples)
        return [correction.state for correction in self._corrections]

    def __call__(self, windows: Windows) -> np.ndarray:
        """(origin, lead, target) in physical units; NaN where there is none."""
        values = np.full((len(windows), len(self._task.leads), len(self._task.targets)), np.nan, np.float32)
        for each in self._corrections:
            values[..., each.target.columns] = each.target.channels(each(windows))
        return values

    def merged(self, base: np.ndarray, guidance: np.ndarray, scaler: Scaler) -> np.ndarray:
        """The scaled skip path `base`, replaced by the corrected `guidance` as far as that reaches."""
        values = scaler.unscale(base)
        for target in (each.target for each in self._corrections):
            own = target.scalar(guidance[..., target.columns])[..., 0]
            values[..., target.columns] = merge(target, values[..., target.columns], own)
        return scaler.scale(values).astype(np.float32)
